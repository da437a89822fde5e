// Starting from something, saving and exporting.

import { ask, Gone, Refusal } from "./api.js";
import { nodesFromTable } from "./columns.js";
import {
  button,
  chooseFile,
  complain,
  dialog,
  downloadText,
  field,
  h,
  messageOf,
  offer,
  say,
} from "./dom.js";
import { markSaved } from "./drafts.js";
import { inTurn, replace, setup, state } from "./store.js";

/** @type {Record<string, string>} */
const FORMATS = {
  svg: "SVG picture",
  png: "PNG picture",
  pdf: "PDF picture",
  dagitty: "dagitty text",
  dot: "Graphviz DOT",
  json: "JSON",
  tikz: "TikZ for LaTeX",
  mermaid: "Mermaid",
};

function requireReadable() {
  if (state.gone) throw new Gone();
  if (state.mistake) throw new Error("The text has a mistake. Mend it or undo it first.");
}

/** @param {string} format */
async function download(format) {
  requireReadable();
  const { text, places } = state.now;
  const { content, notes } = await ask("export", { text, places, format });
  const bytes = Uint8Array.from(atob(content), (sign) => sign.charCodeAt(0));
  const name = (setup.name.replace(/\.[^.]*$/, "") || "graph") + setup.formats[format];
  offer(bytes, name);
  say([`${name} is among your downloads.`, ...notes].join(" "));
}

/** Send what has been typed in the box that has the focus, which then gets it back. */
function commit() {
  const box = document.activeElement;
  if (!(box instanceof HTMLInputElement && box.type === "text")) return;
  box.blur();
  box.focus();
}

/** @param {string} [over] the revision on disk that the user has agreed to overwrite */
export function save(over) {
  commit();
  return inTurn(async () => {
    requireReadable();
    if (!setup.name) return askName();
    const { text } = state.now;
    try {
      const request = { text, revision: over ?? state.revision, shown_as: setup.name };
      const { revision } = await ask("save", request);
      say("");
      await markSaved(text, revision);
    } catch (error) {
      if (!(error instanceof Refusal && error.status === 409)) throw error;
      askAboutConflict(error);
    }
  });
}

export function saveAs() {
  commit();
  return inTurn(async () => {
    requireReadable();
    askName();
  });
}

function askName() {
  const value = setup.name ? setup.name.replace(/(\.[^.]*)?$/, "-2$1") : "study.dag";
  const box = h("input", { value, autocomplete: "off" });
  const fault = h("p", { class: "refusal", role: "alert", hidden: true });
  dialog("Save as", (close) => {
    async function write() {
      const { text } = state.now;
      try {
        const { name, revision } = await ask("save_as", { text, name: box.value });
        setup.name = name;
        close();
        say("");
        await markSaved(text, revision);
      } catch (error) {
        Object.assign(fault, { hidden: false, textContent: messageOf(error) });
      }
    }
    box.onkeydown = (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      void write();
    };
    return [
      h("p", {}, `A new file in ${setup.folder}. To put it elsewhere, download it.`),
      h(
        "div",
        { class: "row" },
        field("File name", box, "wide"),
        button("Save the file", write, { class: "primary" }),
        button("Download the text", closing(close, downloadText)),
      ),
      fault,
    ];
  });
  box.select();
}

export async function loadFromDisk() {
  const { text, revision } = await ask("file");
  await replace(text);
  await markSaved(text, revision);
  say("This is the version on disk. Undo brings yours back.");
}

/** @type {(close: () => void, work: () => unknown) => () => Promise<unknown>} */
const closing = (close, work) => async () => {
  close();
  try {
    await work();
  } catch (error) {
    complain(error);
  }
};

/** @param {Refusal} conflict */
function askAboutConflict({ message, revision }) {
  const overwrite = () => save(revision);
  dialog("The file has changed", (close) => [
    h("p", {}, `${message} Which version should stay?`),
    h(
      "div",
      { class: "row" },
      button("Cancel", close),
      revision && button("Load the one on disk", closing(close, loadFromDisk)),
      button("Overwrite it with mine", closing(close, overwrite), { class: "danger" }),
    ),
  ]);
}

export function chooseExport() {
  dialog("Export", (close) => [
    h(
      "div",
      { class: "tiles" },
      ...Object.entries(setup.formats).map(([format, suffix]) => {
        const work = () => {
          say("Exporting…");
          return inTurn(async () => {}).then(() => download(format));
        };
        const tile = button(h("b", {}, FORMATS[format] ?? format), closing(close, work));
        tile.append(" ", h("small", {}, suffix));
        return tile;
      }),
    ),
  ]);
}

/**
 * @param {string} text
 * @param {string[]} notes
 */
async function startFrom(text, notes = []) {
  const hadGraph = state.view.nodes.length > 0;
  await replace(text);
  const saving =
    state.revision && !state.mistake ? `Saving will write this graph to ${setup.name}.` : "";
  say([...notes, hadGraph ? "Undo brings your graph back." : "", saving].join(" ").trim());
}

/** @param {File} file */
async function open(file) {
  const { text, notes } = await ask("open", file);
  await startFrom(text, notes);
}

export function chooseStart() {
  const pasted = h("textarea", {
    rows: 2,
    placeholder: "dagitty, DOT, JSON, R or a list of edges",
  });
  const openFile = () => chooseFile((file) => open(file).catch(complain));
  const [empty, paste] = [() => startFrom("dag {\n}\n"), () => startFrom(pasted.value)];
  dialog("Start from", (close) => [
    h(
      "div",
      { class: "row" },
      button("An empty graph", closing(close, empty)),
      button("A graph file…", closing(close, openFile)),
      button("A table's columns…", closing(close, nodesFromTable)),
    ),
    h(
      "div",
      { class: "row" },
      field("Pasted text", pasted, "wide"),
      button("Use this text", closing(close, paste)),
    ),
    h("h3", {}, "The gallery"),
    h(
      "div",
      { class: "tiles" },
      ...setup.gallery.map(({ name, about, text }) => {
        const use = closing(close, () => startFrom(text));
        const tile = button(h("b", {}, name), use, { title: about, "aria-label": name });
        tile.append(h("small", {}, about));
        return tile;
      }),
    ),
  ]);
}
