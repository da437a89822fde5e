// The graph's text, beside the drawing.

import { button, byId, downloadText, h } from "./dom.js";
import { fill } from "./redraw.js";
import { warnings } from "./remarks.js";
import { isTyping, replace, state, type, watch } from "./store.js";

const box = /** @type {HTMLTextAreaElement} */ (byId("text"));

/** @param {number} line */
function goTo(line) {
  const lines = box.value.split("\n");
  const start = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
  box.focus();
  box.setSelectionRange(start, start + (lines[line - 1] ?? "").length);
  box.scrollTop = (box.scrollHeight * (line - 4)) / lines.length;
}

function mistake() {
  const line = Number(/^Line (\d+)/.exec(state.mistake)?.[1]);
  return h(
    "div",
    { class: "refusal" },
    h("p", {}, state.mistake),
    line > 0 && button(`Go to line ${line}`, () => goTo(line)),
    state.gone
      ? button("Download the text", downloadText)
      : state.now.drawn && button("Back to the drawing's text", () => replace(state.now.drawn)),
  );
}

/** @param {boolean} shown */
export function reveal(shown) {
  byId("source").hidden = !shown;
  byId("toggle-text").setAttribute("aria-pressed", `${shown}`);
}

box.addEventListener("input", () => type(box.value));
byId("wrap").addEventListener("change", () => {
  box.wrap = byId("wrap").matches(":checked") ? "soft" : "off";
});
byId("toggle-text").addEventListener("click", () => reveal(Boolean(byId("source").hidden)));

watch((change) => {
  if (change === "advice" || change === "table") return;
  if (!isTyping() && box.value !== state.now.text) {
    const { scrollTop, selectionStart } = box;
    box.value = state.now.text;
    if (document.activeElement === box) box.setSelectionRange(selectionStart, selectionStart);
    box.scrollTop = scrollTop;
  }
  box.setAttribute("aria-invalid", `${Boolean(state.mistake)}`);
  if (state.mistake) reveal(true);
  fill(byId("text-notes"), ...(state.mistake ? [mistake()] : warnings(state.view.doubts)));
});
