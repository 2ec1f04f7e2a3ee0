import { analyze, type Explanation, messageOf, milliseconds, Problem, strategies } from "./api";
import { button, html, mark } from "./dom";
import { count, time } from "./format";
import { replansOf, span } from "./plan";

/** One slow strategy should not keep the others waiting for long. */
const timeoutSeconds = 60;

interface Entry {
  name: string;
  about: string;
  /** The plan, or a word on why there is none. */
  outcome: Explanation | string;
}

function card({ name, about, outcome }: Entry, longest: number, onplan: (plan: Explanation) => void): HTMLElement {
  const element = html("section", "card padded", html("h2", "", name), html("p", "muted", about));
  if (typeof outcome === "string") {
    element.append(html("p", "", outcome));
    return element;
  }
  const took = milliseconds(outcome.duration);
  element.append(
    html("p", "large", time(took)),
    html("span", "track", mark("whole", 0, took / longest), ...outcome.steps.map((step) => span(step, longest))),
    html("p", "", [count(outcome.rows, "row"), count(outcome.steps.length, "step"), count(replansOf(outcome), "replan")].join(", ")),
    button({ "aria-label": `Open the plan of ${name}` }, () => onplan(outcome), "Open plan"));
  return element;
}

/** Runs a query under each strategy in turn, so that they don't compete, and shows them side by side. */
export async function compare(parent: HTMLElement, text: string, signal: AbortSignal, onplan: (plan: Explanation) => void): Promise<void> {
  const entries = Object.entries(strategies).map(([name, about]): Entry => ({ name, about, outcome: "Not run" }));
  const draw = () => {
    const longest = Math.max(...entries.map(({ outcome }) => (typeof outcome === "string" ? 0 : milliseconds(outcome.duration))));
    parent.replaceChildren(
      html("div", "strategies", ...entries.map((entry) => card(entry, longest, onplan))),
      html("p", "muted", "One run each, from first to last, timed on the server. The first may have paid for a cold cache: compare again to see."));
  };
  for (const entry of entries) {
    entry.outcome = "Running…";
    draw();
    try {
      entry.outcome = await analyze({ text, strategy: entry.name }, signal, timeoutSeconds);
    } catch (error) {
      entry.outcome = signal.aborted ? "Cancelled" : `Failed: ${messageOf(error)}`;
      // A timeout or a limit is one strategy's; a syntax error is everyone's.
      if (signal.aborted || !(error instanceof Problem) || error.line) throw error;
    } finally {
      draw();
    }
  }
}
