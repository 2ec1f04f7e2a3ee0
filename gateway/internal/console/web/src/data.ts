import { type IriCount, messageOf, statistics, type Statistics, upload } from "./api";
import { button, byId, figures, html, mark } from "./dom";
import { count, size, whole } from "./format";
import { shorten, withNamespaces } from "./prefixes";

const listed = 25;

/** The page with the store's counts and the upload form. */
export class DataPage {
  statistics?: Statistics;

  constructor(private readonly onquery: (text: string) => void) {
    byId("upload").onsubmit = (event) => {
      event.preventDefault();
      void this.upload();
    };
  }

  async refresh(): Promise<void> {
    try {
      this.draw((this.statistics = await statistics()));
    } catch (error) {
      this.statistics = undefined;
      byId("counts").replaceChildren(html("p", "error", messageOf(error)));
      byId("vocabulary").replaceChildren();
    }
  }

  private draw({ triples, namedGraphs, predicates, terms, sizeBytes, topPredicates, topClasses }: Statistics): void {
    byId("counts").replaceChildren(figures(["triples", whole(triples)], ["named graphs", whole(namedGraphs)],
      ["predicates", whole(predicates)], ["terms, about", whole(terms)], ["on disk", size(Number(sizeBytes))]));
    const prefixes = withNamespaces(new Map(), [...topPredicates, ...topClasses].map(({ iri }) => iri));
    const list = (title: string, items: IriCount[], pattern: (iri: string) => string) => {
      const most = Math.max(1, ...items.map((item) => Number(item.count)));
      const query = (iri: string) => {
        const where = Number(namedGraphs) ? `{ ${pattern(iri)} } UNION { GRAPH ?graph { ${pattern(iri)} } }` : pattern(iri);
        this.onquery(`SELECT * WHERE {\n  ${where}\n}\nLIMIT 100`);
      };
      return html("section", "card padded",
        html("div", "heading", html("h2", "", title), html("span", "muted", "most used; counts are approximate")),
        items.length === 0 && html("p", "empty", "None yet."),
        ...items.slice(0, listed).map((item) => html("div", "usage",
          button({ class: "link", title: item.iri }, () => query(item.iri), shorten(item.iri, prefixes)),
          html("span", "track", mark("span", 0, Number(item.count) / most)), html("span", "value", whole(item.count)))));
    };
    byId("vocabulary").replaceChildren(list("Predicates", topPredicates, (iri) => `?s <${iri}> ?o`), list("Classes", topClasses, (iri) => `?s a <${iri}>`));
  }

  private async upload(): Promise<void> {
    const [input, progress, send] = [byId<HTMLInputElement>("files"), byId<HTMLProgressElement>("progress"), byId<HTMLButtonElement>("send")];
    const [stop, status, failure] = [byId("stop"), byId("uploaded"), byId("upload-error")];
    const controller = new AbortController();
    const setBusy = (busy: boolean) => {
      send.disabled = busy;
      stop.hidden = progress.hidden = !busy;
    };
    stop.onclick = () => controller.abort();
    status.textContent = failure.textContent = "";
    progress.value = 0;
    setBusy(true);
    try {
      const graph = byId<HTMLInputElement>("graph").value.trim();
      const { parsed, inserted } = await upload([...(input.files ?? [])], graph, controller.signal, (sent, total) => {
        status.textContent = sent < total ? `Sent ${size(sent)} of ${size(total)}` : "Storing…";
        if (sent < total) progress.value = sent / total;
        else progress.removeAttribute("value");
      });
      status.textContent = `Read ${count(parsed, "statement")}, ${whole(inserted)} of them new.`;
      input.value = "";
    } catch (error) {
      status.textContent = "";
      failure.textContent = messageOf(error);
    }
    setBusy(false);
    await this.refresh();
  }
}
