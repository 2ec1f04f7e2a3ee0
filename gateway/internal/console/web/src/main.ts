// Wires the page together. One request runs at a time, and starting another cancels it.
import { ask } from "./answer";
import { analyze, type Explanation, messageOf, Problem, type Query, strategies, update } from "./api";
import { compare } from "./compare";
import { DataPage } from "./data";
import { byId, html, tabs } from "./dom";
import { download, type Format } from "./download";
import { Editor } from "./editor";
import { count, time, whole } from "./format";
import { remember, setUpHistory } from "./history";
import { keep, recall } from "./memory";
import { showPlan } from "./plan";
import { isUpdate, prefixesOf } from "./prefixes";
import { showAnswer } from "./results";
import { setUpKey, setUpTheme } from "./settings";

const firstQuery = "SELECT * WHERE {\n  ?s ?p ?o\n}\nLIMIT 100";

const [status, failure, cancel, strategy] = [byId("status"), byId("error"), byId("cancel"), byId<HTMLSelectElement>("strategy")];
const data = new DataPage((text) => open({ text, strategy: strategy.value }));
const showPage = tabs(byId("pages"), () => void data.refresh());
const showView = tabs(byId("views"));
const editor = new Editor(byId("editor"), { run, explain, changed, store: () => data.statistics });
const hints = new Map(["results", "plan", "strategies"].map((id) => [byId(id), [...byId(id).children]]));
let shownText = "";
let running: { controller: AbortController; done: Promise<void>; writes: boolean } | undefined;

const linked = () => new URLSearchParams(location.hash.slice(1));
const current = (): Query => ({ text: editor.text, strategy: strategy.value });

/** Does some work for a query, and shows what it returns or throws. */
function perform(query: Query, work: (signal: AbortSignal) => Promise<string>): void {
  // Only the Cancel button stops an update, so that pressing Run twice does not apply it twice.
  if (running?.writes) return;
  const previous = running;
  const controller = new AbortController();
  const writes = isUpdate(query.text);
  previous?.controller.abort();
  const attempt = async () => {
    await previous?.done;
    [status.textContent, failure.textContent, cancel.hidden] = ["Running…", "", false];
    try {
      status.textContent = await work(controller.signal);
    } catch (error) {
      if (controller.signal.aborted) {
        status.textContent = writes ? "Cancelled. An update that was already committing may still commit." : "Cancelled";
      } else {
        [status.textContent, failure.textContent] = ["", messageOf(error)];
        if (error instanceof Problem && editor.text === query.text) editor.point(error);
      }
    }
    // This ends an answer that was not read to its end.
    controller.abort();
    cancel.hidden = true;
    if (running?.controller === controller) running = undefined;
  };
  running = { controller, writes, done: attempt() };
}

/** Performs the editor's query for a view. The other views go back to their hints if they showed another query. */
function start(view: string, work: (query: Query, panel: HTMLElement, signal: AbortSignal) => Promise<string>): void {
  const query = current();
  perform(query, (signal) => {
    if (query.text !== shownText) hints.forEach((hint, panel) => panel.replaceChildren(...hint));
    shownText = query.text;
    remember(query);
    showView(view);
    byId(view).replaceChildren();
    return work(query, byId(view), signal);
  });
}

function run(): void {
  start("results", async (query, panel, signal) => {
    const began = performance.now();
    const took = () => time(performance.now() - began);
    if (isUpdate(query.text)) {
      const { inserted, deleted } = await update(query, signal);
      panel.append(html("p", "empty", `Added ${count(inserted, "triple")} and removed ${whole(deleted)}.`));
      void data.refresh();
      return `Updated in ${took()}`;
    }
    const save = (format: Format) => perform(query, (signal) => download(query, format, signal).then(() => "Downloaded"));
    return `${await showAnswer(panel, await ask(query, signal), prefixesOf(query.text), save)} in ${took()}`;
  });
}

function explain(): void {
  if (isUpdate(editor.text)) return;
  start("plan", async (query, panel, signal) => {
    showPlan(panel, await analyze(query, signal), prefixesOf(query.text));
    return "";
  });
}

function compareStrategies(): void {
  start("strategies", async (query, panel, signal) => {
    await compare(panel, query.text, signal, (plan: Explanation) => {
      showPlan(byId("plan"), plan, prefixesOf(query.text));
      showView("plan");
      byId("plan-tab").focus();
    });
    return "";
  });
}

function changed(text: string): void {
  keep("draft", text);
  // A reload should bring back what was typed, not the link that was opened.
  if (location.hash && linked().get("query") !== text) history.replaceState(null, "", location.pathname);
  const writes = isUpdate(text);
  byId("run").textContent = writes ? "Run update" : "Run";
  for (const id of ["explain", "compare"]) byId<HTMLButtonElement>(id).disabled = writes;
}

function open(query: Query): void {
  editor.text = query.text;
  strategy.value = Object.hasOwn(strategies, query.strategy) ? query.strategy : "";
  showPage("query");
  editor.focus();
}

/** Opens the query of a shared link, and never runs it. A fragment is not sent to the server, so no log has it. */
function openLink(): boolean {
  const link = linked();
  const text = link.get("query");
  if (text === null) return false;
  open({ text, strategy: link.get("strategy") ?? "" });
  return true;
}

async function share(): Promise<void> {
  const fragment = new URLSearchParams({ query: editor.text, ...(strategy.value && { strategy: strategy.value }) });
  history.replaceState(null, "", `#${fragment.toString()}`);
  try {
    await navigator.clipboard.writeText(location.href);
    status.textContent = "Link copied";
  } catch {
    // There is no clipboard on a page that is neither HTTPS nor local.
    status.textContent = "The link is in the address bar";
  }
}

strategy.append(...Object.entries(strategies).map(([name, title]) => html("option", { title }, name)));
byId("run").onclick = run;
byId("explain").onclick = explain;
byId("compare").onclick = compareStrategies;
byId("share").onclick = () => void share();
cancel.onclick = () => running?.controller.abort();
onhashchange = openLink;
setUpTheme();
setUpKey(() => void data.refresh());
setUpHistory(open);
showView("results");
if (!openLink()) open({ text: recall("draft") || firstQuery, strategy: "" });
