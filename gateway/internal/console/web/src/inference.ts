// Whether the repository has inference.
import { reasoning } from "./api";

/** It is unknown until the server has answered, and after a failure. */
export let inference: { profile: string; triples: string } | "off" | undefined;

const listeners: (() => void)[] = [];
let running = new AbortController();

export const onInferenceChange = (listener: () => void): void => void listeners.push(listener);

export async function refreshInference(): Promise<void> {
  running.abort();
  running = new AbortController();
  const { signal } = running;
  const found = await reasoning(signal).catch(() => undefined);
  if (signal.aborted) return;
  const profile = { REASONING_PROFILE_RDFS: "RDFS", REASONING_PROFILE_OWL_RL: "OWL RL" }[found?.reasoning?.profile ?? ""];
  inference = found && (profile ? { profile, triples: found.size?.inferred ?? "0" } : "off");
  for (const listener of listeners) listener();
}
