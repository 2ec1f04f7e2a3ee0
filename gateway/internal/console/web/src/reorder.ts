import { svg } from "./dom";
import { clip } from "./format";
import { characterWidth } from "./graph";

const [left, chipHeight, lower] = [54, 22, 62];

function place(order: string[]) {
  let x = left;
  return order.map((name) => {
    const text = clip(name, 12);
    const width = 14 + characterWidth * text.length;
    x += width + 6;
    return { name, text, width, x: x - width - 6 };
  });
}

/** Draws the order before a replan above the order after it, with a thread from each pattern to its new place. */
export function drawReorder(before: string[], after: string[], describe: (name: string) => string): SVGElement {
  const [top, bottom] = [place(before), place(after)];
  const unmatched = new Set(top);
  const parts = bottom.flatMap((to, i) => {
    const from = [...unmatched].find(({ name }) => name === to.name);
    if (from) unmatched.delete(from);
    const kind = from && top.indexOf(from) > i ? "earlier" : "";
    if (!from) return [chip(to, lower, kind)];
    const [x1, x2, y] = [from.x + from.width / 2, to.x + to.width / 2, (chipHeight + lower) / 2];
    return [svg("path", { class: kind, d: `M${x1} ${chipHeight}C${x1} ${y + 8} ${x2} ${y - 8} ${x2} ${lower}` }), chip(from, 1, ""), chip(to, lower, kind)];
  });
  function chip({ name, text, x, width }: (typeof top)[number], y: number, kind: string) {
    return svg("g", `chip ${kind}`, svg("title", "", describe(name)), svg("rect", { x, y, width, height: chipHeight, rx: 5 }), svg("text", { x: x + 7, y: y + 15 }, text));
  }
  const width = 2 + Math.max(...[...top, ...bottom].map((end) => end.x + end.width));
  const label = `The order changed from ${before.join(", ")} to ${after.join(", ")}`;
  return svg("svg", { class: "reorder", width, height: lower + chipHeight + 2, role: "img", "aria-label": label },
    svg("text", { class: "caption", y: 16 }, "before"), svg("text", { class: "caption", y: lower + 15 }, "after"),
    ...parts, ...[...unmatched].map((gone) => chip(gone, 1, "")));
}
