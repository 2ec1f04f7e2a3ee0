import type { Query } from "./api";
import { button, byId, html, words } from "./dom";
import { clip } from "./format";
import { keep, recall } from "./memory";
import { prologue } from "./prefixes";

const maxEntries = 50;
const maxLength = 50_000;

type Entry = Query & { at: number };

const entries = () => JSON.parse(recall("history") || "[]") as Entry[];

export function remember(query: Query): void {
  if (query.text.length > maxLength) return;
  const others = entries().filter(({ text }) => text !== query.text);
  keep("history", JSON.stringify([{ ...query, at: Date.now() }, ...others].slice(0, maxEntries)));
}

export function setUpHistory(onpick: (query: Query) => void): void {
  const dialog = byId<HTMLDialogElement>("history-dialog");
  const pick = (entry: Entry) => () => {
    dialog.close();
    onpick(entry);
  };
  const draw = () => {
    const items = entries().map((entry) => button("entry", pick(entry),
      words(clip(prologue(entry.text).rest.replace(/\s+/g, " "), 160)), html("small", "muted", new Date(entry.at).toLocaleString())));
    byId("history").replaceChildren(...(items.length ? items : [html("p", "empty", "The queries that you run are kept here, in this browser.")]));
  };
  byId("open-history").onclick = () => {
    draw();
    dialog.showModal();
  };
  byId("clear-history").onclick = () => {
    keep("history", "");
    keep("draft", "");
    draw();
  };
  byId("close-history").onclick = () => dialog.close();
}
