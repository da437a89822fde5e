// The keyboard's focus is never dropped when the control that had it goes away.

/** The control that last had the focus, and then those of its ancestors that can take it. */
let trail = /** @type {Element[]} */ ([]);

addEventListener("focusin", (event) => {
  if (!(event.target instanceof Element) || event.target.closest("dialog")) return;
  const path = event.composedPath().filter((step) => step instanceof Element);
  trail = path.filter((element, i) => !i || element.hasAttribute("tabindex"));
});

/** @param {Element | null} element */
const usable = (element) =>
  Boolean(element?.isConnected && element.getClientRects().length && !element.matches(":disabled"));

/** Hand the focus to the control's successor, or to the panel that it was in, or to the drawing. */
export function keepFocus() {
  const [last, ...around] = trail;
  const lost = document.activeElement === document.body || document.activeElement === last;
  if (!last || !lost || document.querySelector("dialog[open]") || usable(last)) return;
  const heirs = [document.getElementById(last.id), ...around, document.getElementById("drawing")];
  /** @type {HTMLElement | undefined} */ (heirs.find(usable))?.focus({ preventScroll: true });
}
