import { byId } from "./dom";
import { keep, recall } from "./memory";

export function setUpKey(onchange: () => void): void {
  const [dialog, input] = [byId<HTMLDialogElement>("key-dialog"), byId<HTMLInputElement>("key")];
  const label = () => (byId("open-key").textContent = recall("key") ? "Key ✓" : "Key");
  byId("open-key").onclick = () => {
    input.value = recall("key");
    dialog.showModal();
  };
  byId("close-key").onclick = () => dialog.close();
  byId("key-form").onsubmit = (event) => {
    event.preventDefault();
    keep("key", input.value.trim());
    dialog.close();
    label();
    onchange();
  };
  label();
}

export function setUpTheme(): void {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const systemTheme = () => (system.matches ? "dark" : "light");
  const other = () => ((recall("theme") || systemTheme()) === "dark" ? "light" : "dark");
  const apply = () => {
    document.documentElement.style.colorScheme = recall("theme");
    byId("theme").textContent = other() === "dark" ? "Dark" : "Light";
  };
  byId("theme").onclick = () => {
    // Going back to the system's theme follows the system again.
    keep("theme", other() === systemTheme() ? "" : other());
    apply();
  };
  system.onchange = apply;
  apply();
}
