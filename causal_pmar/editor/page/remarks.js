// The server's messages: a sentence, and a button for each of its mends.

import { button, fold, h, say } from "./dom.js";
import { arrows, edit } from "./store.js";

/** @param {Mend} mend */
async function apply(mend) {
  if (await edit({ op: "mend", ...mend }))
    say("That is now in the graph's text. Undo takes it out.");
}

/**
 * @param {Remark} said
 * @param {string} look
 * @param {string} [role]
 */
export function remark(said, look, role) {
  const start = look === "warning" && h("b", {}, "Warning: ");
  if (typeof said === "string") return h("p", { class: look, role }, start, arrows(said));
  const advice = h("p", {}, said.advice);
  return h(
    "div",
    { class: `remark ${look}`, role },
    h("p", {}, start, arrows(said.finding)),
    ...said.mends.map((mend) => button(mend.label, () => apply(mend))),
    said.advice && fold(`more ${said.finding}`, ["More"], advice),
  );
}

/** @param {Remark[]} all */
export const warnings = (all) => all.map((said) => remark(said, "warning"));
