// Joins the parts of the page to its buttons and keys.

import { zoomBy } from "./camera.js";
import "./data.js";
import { byId, complain, dialog } from "./dom.js";
import { showAll } from "./drawing.js";
import { chooseExport, chooseStart, save, saveAs } from "./files.js";
import { addNode, useTool } from "./gestures.js";
import { chooseDraft, recover } from "./recovery.js";
import { edit, redo, setup, state, undo, watch } from "./store.js";
import { refresh } from "./table.js";
import { reveal } from "./text.js";
import "./verdict.js";

const TABS = ["why", "data"];

let hadText = true;

/**
 * The table's tab takes the room of the text.
 * @param {string} chosen
 */
function showTab(chosen) {
  if (!byId(chosen).hidden) return;
  if (chosen === "data") hadText = !byId("source").hidden;
  reveal(Boolean(state.mistake) || (chosen !== "data" && hadText));
  for (const name of TABS) {
    byId(name).hidden = name !== chosen;
    byId(`tab-${name}`).setAttribute("aria-selected", `${name === chosen}`);
    byId(`tab-${name}`).tabIndex = name === chosen ? 0 : -1;
  }
  void refresh();
}

const help = /** @type {HTMLTemplateElement} */ (byId("help-text"));
const clicks = {
  start: chooseStart,
  "welcome-start": chooseStart,
  "add-node": addNode,
  "welcome-add": addNode,
  undo,
  redo,
  save,
  "save-as": saveAs,
  drafts: chooseDraft,
  export: chooseExport,
  help: () => dialog("Help", () => [help.content.cloneNode(true)]),
  arrange: () => edit({ op: "arrange" }),
  fit: showAll,
  "zoom-in": () => zoomBy(1.25),
  "zoom-out": () => zoomBy(0.8),
};
for (const [id, work] of Object.entries(clicks)) byId(id).addEventListener("click", () => work());
for (const button of document.querySelectorAll("button[data-tool]")) {
  button.addEventListener("click", () => useTool(button.getAttribute("data-tool") ?? "select"));
}
for (const [i, name] of TABS.entries()) {
  byId(`tab-${name}`).addEventListener("click", () => showTab(name));
  byId(`tab-${name}`).addEventListener("keydown", ({ key }) => {
    if (key !== "ArrowLeft" && key !== "ArrowRight") return;
    showTab(TABS[1 - i]);
    byId(`tab-${TABS[1 - i]}`).focus();
  });
}

addEventListener("keydown", (event) => {
  if (!(event.ctrlKey || event.metaKey) || event.altKey || document.querySelector("dialog")) return;
  const [key, { target }] = [event.key.toLowerCase(), event];
  const inBox = target instanceof HTMLInputElement && target.type === "text";
  // A box that is being typed in keeps its own undo.
  const typing = inBox && target.value !== target.defaultValue;
  if (key === "s") void (event.shiftKey ? saveAs() : save());
  else if (key === "z" && !typing) void (event.shiftKey ? redo() : undo());
  else if (key === "y" && !typing) void redo();
  else return;
  event.preventDefault();
});

watch(() => {
  const unsaved = state.now.text !== state.saved;
  const name = setup.name || "Untitled";
  const words = unsaved ? "● Unsaved changes" : state.revision ? "Saved" : "";
  document.title = `${unsaved ? "● " : ""}${name} · causal-pmar`;
  byId("file-name").textContent = name;
  if (byId("file-state").textContent !== words) byId("file-state").textContent = words;
  byId("undo").setAttribute("aria-disabled", `${!state.past.length}`);
  byId("redo").setAttribute("aria-disabled", `${!state.future.length}`);
});

await recover().catch(complain);
