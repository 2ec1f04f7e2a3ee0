import { acceptCompletion, autocompletion } from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { bracketMatching, StreamLanguage, syntaxHighlighting } from "@codemirror/language";
import { sparql } from "@codemirror/legacy-modes/mode/sparql";
import { setDiagnostics } from "@codemirror/lint";
import { EditorView, keymap, lineNumbers } from "@codemirror/view";
import { tagHighlighter, tags } from "@lezer/highlight";

import type { Problem, Statistics } from "./api";
import { completions } from "./completion";
import { byId } from "./dom";

interface Hooks {
  run: () => void;
  explain: () => void;
  changed: (text: string) => void;
  store: () => Statistics | undefined;
}

const colours = tagHighlighter([
  { tag: [tags.keyword, tags.standard(tags.variableName)], class: "keyword" },
  { tag: tags.local(tags.variableName), class: "variable" },
  { tag: tags.atom, class: "iri" },
  { tag: [tags.string, tags.meta], class: "string" },
  { tag: tags.comment, class: "muted" },
]);

export class Editor {
  private readonly view: EditorView;

  constructor(parent: HTMLElement, hooks: Hooks) {
    const bind = (key: string, action: () => void) => ({ key, run: () => (action(), true) });
    this.view = new EditorView({
      parent,
      extensions: [
        EditorView.cspNonce.of(byId("script").nonce ?? ""),
        EditorView.contentAttributes.of({ "aria-label": "SPARQL query or update" }),
        lineNumbers(),
        history(),
        bracketMatching(),
        StreamLanguage.define(sparql),
        syntaxHighlighting(colours),
        autocompletion({ override: [completions(hooks.store)], icons: false }),
        // Tab does not indent, so that it leaves the editor.
        keymap.of([
          bind("Mod-Enter", hooks.run), bind("Mod-Shift-Enter", hooks.explain), { key: "Tab", run: acceptCompletion },
          ...defaultKeymap, ...historyKeymap,
        ]),
        EditorView.updateListener.of(({ docChanged }) => {
          if (!docChanged) return;
          this.view.dispatch(setDiagnostics(this.view.state, []));
          hooks.changed(this.text);
        }),
      ],
    });
  }

  get text(): string {
    return this.view.state.doc.toString();
  }

  set text(insert: string) {
    this.view.dispatch({ changes: { from: 0, to: this.view.state.doc.length, insert } });
  }

  focus(): void {
    this.view.focus();
  }

  /** Underlines the word that an error points at, and moves the cursor there. */
  point({ line, column = 1, message }: Problem): void {
    const { doc } = this.view.state;
    if (!line || line > doc.lines) return;
    const { from: start, text } = doc.line(line);
    // The server counts characters, and JavaScript counts UTF-16 units.
    const offset = [...text].slice(0, column - 1).join("").length;
    const from = start + offset;
    const to = from + text.slice(offset).search(/\s|$/);
    this.view.dispatch(setDiagnostics(this.view.state, [{ from, to, severity: "error", message }]), {
      selection: { anchor: from },
      scrollIntoView: true,
    });
    this.focus();
  }
}
