import { type Explanation, milliseconds, type Step } from "./api";
import { figures, html, mark, words } from "./dom";
import { amount, count, time, whole } from "./format";
import { drawGraph } from "./graph";
import { type Prefixes, shortenAll } from "./prefixes";
import { drawReorder } from "./reorder";

/** Laying out a larger graph would freeze the page. */
const maxVertices = 300;

const kinds = { STEP_KIND_PROBE: "Sample", STEP_KIND_MATERIALIZE: "Materialize", STEP_KIND_FINAL: "Finish" };

const strategyOf = (plan: Explanation) => plan.strategy.replace("STRATEGY_", "").toLowerCase();

export const replansOf = (plan: Explanation): number => plan.steps.filter((step) => step.replanned).length;

/** Draws when a step ran, on a track that is `total` milliseconds long. */
export function span(step: Step, total: number): HTMLElement {
  const start = milliseconds(step.start);
  const kind = `span${step.replanned ? " replanned" : ""}${step.kind === "STEP_KIND_PROBE" ? " probe" : ""}`;
  return mark(kind, start / total, Math.min(1, (start + milliseconds(step.duration)) / total));
}

/** Shows a step's bounds, estimate and actual rows on a logarithmic scale that ends at `most`. */
function rows(step: Step, most: number): HTMLElement[] {
  const [estimate, lower, upper, actual] = [Number(step.estimatedRows), Number(step.lowerBound), Number(step.upperBound), Number(step.actualRows)];
  const counted = step.actualRows !== undefined && !step.abandoned;
  const name = html("span", "muted", "rows");
  if (step.kind === "STEP_KIND_PROBE") {
    // These rows are a sample's, and say nothing of how good the estimate was.
    return counted ? [name, html("span", "wide", `${whole(actual)} in the sample`)] : [];
  }
  const at = (n: number) => Math.min(1, Math.log1p(n) / Math.log1p(most));
  const estimated = estimate > 0 || upper > 0;
  // The last step is estimated before grouping and LIMIT, and counted after them.
  const isFinal = step.kind === "STEP_KIND_FINAL";
  const factor = Math.max(1, actual) / Math.max(1, estimate);
  const missed = counted && estimated && !isFinal && (factor >= 2 || factor <= 0.5);
  return [
    name,
    html("span", "track scale",
      upper > 0 && mark("bounds", at(lower), at(upper)), estimated && mark("estimate", at(estimate)), counted && mark("actual", at(actual))),
    html("span", "value", counted ? whole(actual) : ""),
    html("span", "wide muted facts",
      estimated && `estimated ${amount(estimate)}`, upper > 0 && `, bounds ${amount(lower)} to ${amount(upper)}`,
      counted && `${estimated ? "; " : ""}${isFinal ? "answer" : "actual"}\u00a0${whole(actual)}`,
      missed && html("b", "", factor > 1 ? ` ${amount(factor)}× more` : ` ${amount(1 / factor)}× fewer`),
      step.abandoned && html("b", "", " abandoned, far past its estimate")),
  ];
}

function key(kind: string, name: string): HTMLElement {
  return html("span", "", html("span", "track swatch", mark(kind, kind === "bounds" ? 0 : 0.5, kind === "bounds" ? 1 : 0.5)), name);
}

export function showPlan(parent: HTMLElement, plan: Explanation, prefixes: Prefixes): void {
  const vertices = plan.graph?.vertices ?? [];
  const drawing = plan.graph && vertices.length > 0 && vertices.length <= maxVertices ? drawGraph(plan.graph, prefixes) : undefined;
  const describe = (name: string) => shortenAll(vertices.find(({ id }) => id === name)?.label ?? name, prefixes);
  const highlight = (sequence: string) => {
    const names = new Set(sequence.match(/\w+/g));
    for (const vertex of drawing?.querySelectorAll<SVGElement>(".is-pattern") ?? []) vertex.classList.toggle("lit", names.has(vertex.dataset.id ?? ""));
  };
  const total = milliseconds(plan.duration);
  const sizes = plan.steps.filter(({ kind }) => kind !== "STEP_KIND_PROBE").flatMap((step) => [step.upperBound, step.estimatedRows, step.actualRows ?? 0]);
  const most = Math.max(10, ...sizes.map(Number).filter(Number.isFinite));

  const steps = plan.steps.map((step, i) => {
    const item = html("li", { class: step.replanned ? "step replanned" : "step", "data-number": i + 1 },
      html("h3", "", step.replanned && html("span", "badge", "replanned"), kinds[step.kind], " ", words(shortenAll(step.sequence, prefixes)),
        step.kind === "STEP_KIND_MATERIALIZE" && !step.abandoned && html("code", "muted", ` → M${i + 1}`)),
      html("div", "measures",
        html("span", "muted", "time"), html("span", "track", span(step, total)), html("span", "value", time(milliseconds(step.duration))),
        ...rows(step, most)),
      step.replanned && html("div", "sideways", drawReorder(step.orderBefore, step.orderAfter, describe)),
      html("details", "", html("summary", "", step.reason ? "Why, and SQL" : "SQL"),
        step.reason && html("p", "", `${step.reason.charAt(0).toUpperCase()}${step.reason.slice(1)}.`),
        ...(step.sql.length ? step.sql.map((sql) => html("pre", "", sql)) : [html("p", "", "This step needed no SQL.")])));
    for (const event of ["pointerenter", "focusin"]) item.addEventListener(event, () => highlight(step.sequence));
    for (const event of ["pointerleave", "focusout"]) item.addEventListener(event, () => highlight(""));
    return item;
  });

  const replans = replansOf(plan);
  const unplanned = replans === 0 && strategyOf(plan) === "adaptive" && plan.steps.length === 1;
  parent.replaceChildren(
    figures(["strategy", strategyOf(plan)], ["time", time(total)], ["rows", whole(plan.rows)], ["steps", whole(steps.length)], ["replans", whole(replans)]),
    html("div", "pair plan",
      html("section", "card padded",
        html("div", "heading", html("h2", "", "Steps"), html("span", "legend muted", key("bounds", "bounds"), key("estimate", "estimated"), key("actual", "actual"))),
        html("ol", "steps", ...steps),
        unplanned && html("p", "muted", "This query ran in one step, with no sampling. The paper strategy stops to count more often.")),
      html("section", "card padded",
        html("h2", "", "Query relation graph"),
        drawing ? html("div", { class: "sideways", tabindex: 0 }, drawing) : html("p", "muted", `Not drawn: it has ${count(vertices.length, "node")}.`),
        plan.sequence && html("p", "", html("span", "muted", "First candidate sequence"), html("br"), words(shortenAll(plan.sequence, prefixes))),
        html("details", "", html("summary", "", "Algebra"), html("pre", "", shortenAll(plan.algebra, prefixes))))));
}
