// Drawing a part of the page anew without disturbing the person who is using it.

import { present } from "./dom.js";
import { keepFocus } from "./focus.js";

/** @type {WeakMap<Element, string>} */
const madeFrom = new WeakMap();

/**
 * The page's element of this id if it was made from the same inputs, and otherwise a new one.
 * @param {string} id
 * @param {unknown[]} inputs all that `make` depends on
 * @param {(id: string) => Element} make
 */
export function reusing(id, inputs, make) {
  const [old, key] = [document.getElementById(id), JSON.stringify(inputs)];
  const element = old && madeFrom.get(old) === key ? old : make(id);
  madeFrom.set(element, key);
  return element;
}

/**
 * Make these the children of an element. One that has not changed, by its id, stays as it is.
 * @param {Element} parent
 * @param {(Element | null)[]} children
 */
export function reconcile(parent, children) {
  const focused = parent.contains(document.activeElement) && document.activeElement?.id;
  const old = new Map([...parent.children].map((child) => [child.id, child]));
  const wanted = children.flatMap((child) => {
    const twin = child && old.get(child.id);
    return twin && (twin === child || twin.isEqualNode(child)) ? twin : (child ?? []);
  });
  const kept = new Set(wanted);
  for (const child of old.values()) if (!kept.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of wanted) {
    if (child === next) next = child.nextElementSibling;
    else parent.insertBefore(child, next);
  }
  if (focused) {
    const heir = /** @type {HTMLElement} */ (document.getElementById(focused) ?? parent);
    heir.focus({ preventScroll: true });
  }
}

/**
 * Replace an element's content. The control that has the focus, or one that the pointer is
 * pressing, is known by its id and stays.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function fill(parent, ...children) {
  if (pressed && parent.contains(pressed) && parent instanceof HTMLElement) {
    waiting.set(parent, children);
    return;
  }
  const old = document.activeElement;
  const inside = old !== parent && parent.contains(old);
  const typing = inside && old instanceof HTMLInputElement && old.type === "text";
  const unsent = typing && old.value !== (old.dataset.sent ?? old.defaultValue);
  replacing = true;
  parent.replaceChildren(...present(children));
  replacing = false;
  if (!inside) return;
  const twin = (/** @type {Element} */ other) => other.textContent === old?.textContent;
  const now = old?.id
    ? document.getElementById(old.id)
    : [...parent.querySelectorAll(old?.localName ?? "button")].find(twin);
  if (now instanceof HTMLElement) now.focus({ preventScroll: true });
  keepFocus();
  if (typing && now instanceof HTMLInputElement) {
    if (unsent) {
      now.value = old.value;
      // The browser reports a change only from the value that the box had when it got the focus.
      const send = () => now.dataset.sent === now.value || now.dispatchEvent(new Event("change"));
      now.addEventListener("blur", send, { once: true });
      now.addEventListener("keydown", (event) => event.key === "Enter" && send());
    }
    now.setSelectionRange(old.selectionStart, old.selectionEnd);
  }
}

let replacing = false;
/** @type {Node | null} */
let pressed = null;
/** @type {Map<Element, Child[]>} */
const waiting = new Map();

for (const type of ["change", "blur"]) {
  addEventListener(
    type,
    (event) => {
      if (replacing) event.stopPropagation();
      else if (type === "change" && event.target instanceof HTMLInputElement) {
        event.target.dataset.sent = event.target.value;
      }
    },
    true,
  );
}
addEventListener("pointerdown", ({ target }) => {
  pressed = target instanceof Element ? target.closest("button, label, a, summary") : null;
});
for (const type of ["pointerup", "pointercancel"]) {
  addEventListener(type, () =>
    setTimeout(() => {
      pressed = null;
      for (const [parent, children] of waiting) fill(parent, ...children);
      waiting.clear();
    }),
  );
}
