// Building elements. Text only ever becomes text nodes and attribute values, never markup.

import { Gone } from "./api.js";
import { keepFocus } from "./focus.js";

/** @typedef {Record<string, string | number | boolean | undefined | ((event: any) => unknown)>} Props */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Props} props
 * @param {Child[]} children
 */
function build(element, props, children) {
  for (const [key, value] of Object.entries(props)) {
    if (typeof value === "function") element.addEventListener(key.slice(2), value);
    else if (key.startsWith("aria-") && value !== undefined) element.setAttribute(key, `${value}`);
    else if (value || value === 0 || value === "") {
      element.setAttribute(key, value === true ? "" : `${value}`);
    }
  }
  element.append(...present(children));
  return element;
}

/** @param {Child[]} children */
export const present = (children) => /** @type {(Node | string)[]} */ (children.filter(Boolean));

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Props} props
 * @param {Child[]} children
 */
export const h = (tag, props = {}, ...children) =>
  build(document.createElement(tag), props, children);

/**
 * @param {string} tag
 * @param {Props} props
 * @param {Child[]} children
 */
export const svg = (tag, props = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), props, children);

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @param {Child} label
 * @param {() => unknown} onclick
 * @param {Props} props
 */
export const button = (label, onclick, props = {}) =>
  h("button", { type: "button", onclick: () => onclick(), ...props }, label);

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {string} className
 */
export function field(label, control, className = "") {
  control.id ||= `field-${label.toLowerCase().replace(/\W+/g, "-")}`;
  return h("div", { class: `field ${className}` }, h("label", { for: control.id }, label), control);
}

/**
 * @param {string} value
 * @param {(value: string) => unknown} change
 * @param {Props} props
 */
export const input = (value, change, props = {}) =>
  h("input", { value, autocomplete: "off", onchange: (e) => change(e.target.value), ...props });

/**
 * @param {string[][]} options pairs of a value and its label
 * @param {string} value
 * @param {(value: string) => unknown} change
 * @param {Props} props
 */
export const choice = (options, value, change, props = {}) =>
  h(
    "select",
    { onchange: (event) => change(event.target.value), ...props },
    ...options.map(([key, label]) =>
      h("option", { value: key, selected: key === value }, label ?? key),
    ),
  );

/**
 * @param {string} label
 * @param {boolean} checked
 * @param {(checked: boolean) => unknown} change
 * @param {Props} props
 */
export const checkbox = (label, checked, change, props = {}) =>
  h(
    "label",
    { class: "check" },
    h("input", {
      type: "checkbox",
      id: `check-${label}`,
      checked,
      onchange: (event) => change(event.target.checked),
      ...props,
    }),
    label,
  );

/**
 * The choices for `choice`, with the present value although it may be none of them.
 * @type {(names: string[], value: string, none: string) => string[][]}
 */
export const among = (names, value, none) => [
  ["", none],
  ...[...new Set([...names, value])].filter(Boolean).map((name) => [name]),
];

/** @type {Set<string>} */
const unfolded = new Set();

/**
 * A part that opens at a click, and stays open when it is drawn anew.
 * @param {string} id
 * @param {Child[]} title
 * @param {Child[]} children
 */
export function fold(id, title, ...children) {
  const onclick = () => unfolded.delete(id) || unfolded.add(id);
  const summary = h("summary", { id, onclick }, ...title);
  return h("details", { open: unfolded.has(id) }, summary, ...children);
}

/** @param {string} id of a `fold`, which is open from its next drawing on */
export const unfold = (id) => unfolded.add(id);

/**
 * @param {string} name
 * @param {Grid} grid
 */
export function gridOf(name, { head, rows, labels = head.length }) {
  const look = (/** @type {number} */ i) => ({ class: i >= labels && "number" });
  const cells = rows.map((row) => h("tr", {}, ...row.map((cell, i) => h("td", look(i), cell))));
  const titles = head.map((title, i) => h("th", { scope: "col", ...look(i) }, title));
  const heads = h("tr", {}, ...titles);
  const grid = h("table", { "aria-label": name }, h("thead", {}, heads), h("tbody", {}, ...cells));
  return rows.length > 0 && h("div", { class: "grid", tabindex: 0 }, grid);
}

/**
 * @param {BlobPart} content
 * @param {string} name
 */
export function offer(content, name) {
  const href = URL.createObjectURL(new Blob([content]));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** The text as it stands in its box, mistakes and all. This needs no server. */
export function downloadText() {
  const name = byId("file-name").textContent ?? "";
  const { value } = /** @type {HTMLTextAreaElement} */ (byId("text"));
  offer(value, name.includes(".") ? name : `${name}.dag`);
}

/**
 * A modal dialog. The content's buttons end it by calling `close`.
 * @param {string} title
 * @param {(close: () => void) => Child[]} content
 */
export function dialog(title, content) {
  const box = h("dialog", { "aria-label": title });
  box.onclose = () => {
    box.remove();
    keepFocus();
  };
  const close = () => box.close();
  const cross = button("×", close, { class: "close", "aria-label": "Close" });
  box.append(h("h2", {}, title), ...present(content(close)), cross);
  document.body.append(box);
  box.showModal();
}

/**
 * Ask for a file of the user's.
 * @param {(file: File) => unknown} chosen
 */
export function chooseFile(chosen) {
  const picker = h("input", { type: "file" });
  picker.onchange = () => picker.files?.[0] && chosen(picker.files[0]);
  picker.click();
}

let fading = 0;

/**
 * Show a message over the drawing. A refusal stays until the next change.
 * @param {string} text
 * @param {"note" | "refusal"} kind
 * @param {HTMLElement} [action] a button, with which a note stays too
 */
export function say(text, kind = "note", action = undefined) {
  clearTimeout(fading);
  const cross = button("×", () => say(""), { class: "close", "aria-label": "Dismiss" });
  byId("message").replaceChildren(...(text ? [h("p", { class: kind }, text, action, cross)] : []));
  keepFocus();
  if (text && kind === "note" && !action) {
    fading = setTimeout(() => say(""), 4000 + 60 * text.length);
  }
}

/** @param {unknown} error */
export function complain(error) {
  const action = error instanceof Gone ? button("Download the text", downloadText) : undefined;
  say(messageOf(error), "refusal", action);
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : `${error}`);
