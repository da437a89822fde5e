// The server's messages: a sentence, and a button for each of its mends.

import { button, fold, h, say } from "./dom.js";
import { arrows, edit } from "./store.js";

const BRIEF = 240; // characters of advice that are shown unasked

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
  const advice = h("p", {}, arrows(said.advice));
  const folded = said.mends.length > 0 || said.advice.length > BRIEF;
  const title = said.mends.length ? "More" : "What you can do";
  return h(
    "div",
    { class: `remark ${look}`, role },
    h("p", {}, start, arrows(said.finding)),
    ...said.mends.map((mend) => button(mend.label, () => apply(mend))),
    said.advice && (folded ? fold(`more ${said.finding}`, [title], advice) : advice),
  );
}

/** @param {Remark[]} all */
export const warnings = (all) => all.map((said) => remark(said, "warning"));
