// Unsaved work outlives a reload in the tab's own storage, and all else on the server's disk.

import { ask, Gone } from "./api.js";
import { byId, complain, input } from "./dom.js";
import { edit, latestText, setup, state, update, watch } from "./store.js";

const KEY = `causal-pmar ${setup.key}`;
const STEPS_KEPT = 30;

/** New at each loading, since a duplicated tab inherits the storage of the first. */
export const tab = crypto.randomUUID();

function keepInTab() {
  const { saved, revision, pending } = state;
  const now = { ...state.now, text: latestText() };
  for (const steps of [STEPS_KEPT, 0]) {
    const [past, future] = [state.past, state.future].map((all) =>
      steps ? all.slice(-steps) : [],
    );
    try {
      sessionStorage.setItem(KEY, JSON.stringify({ now, past, future, saved, revision, pending }));
      return;
    } catch {
      // The storage is full or forbidden. The server has the draft in any case.
    }
  }
}

/** @returns {Pick<typeof state, "now" | "past" | "future" | "saved" | "revision" | "pending"> | null} */
export function keptInTab() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY) ?? "null");
  } catch {
    return null;
  }
}

function draft() {
  const { saved, revision, pending, now } = state;
  return { tab, text: latestText(), saved, revision, edit: pending, places: pending && now.places };
}

let [timer, sent, started, stranded, count] = [0, "", false, false, 0];

/** Requests can overtake each other, so the server keeps the draft with the highest number. */
const numbered = () => ({ ...draft(), number: ++count });

export async function keep() {
  keepInTab();
  const news = JSON.stringify(draft());
  if (news === sent) return;
  sent = news;
  try {
    await ask("draft", numbered());
    stranded = false;
  } catch (error) {
    if (error instanceof Gone && !stranded) complain(error);
    [sent, stranded] = ["", true];
  }
}

/**
 * The page says that the text is saved only once the server has dropped this tab's draft.
 * @param {string} saved
 * @param {string} revision
 */
export async function markSaved(saved, revision) {
  Object.assign(state, { saved, revision });
  await keep();
  update({}, "file");
}

function keepSoon() {
  clearTimeout(timer);
  if (started) timer = setTimeout(keep, 150);
}

/** Until this is called, the page does not hold the user's work yet. */
export function startKeeping() {
  started = true;
  watch(keepSoon);
  addEventListener("pagehide", () => {
    keepInTab();
    const isSent = JSON.stringify(draft()) === sent;
    navigator.sendBeacon("api/leave", JSON.stringify(isSent ? { tab } : numbered()));
  });
  addEventListener("beforeunload", (event) => {
    if (stranded && latestText() !== state.saved) event.preventDefault();
  });
  return keep();
}

/** @param {Edit | null} pending what a box will send once it is left */
export function intend(pending) {
  state.pending = pending;
  if (pending) byId("file-state").textContent = "● Unsaved changes";
  keepSoon();
}

/**
 * A box whose value changes the graph when it is left, and is part of the draft before that.
 * @param {string} value
 * @param {(value: string) => Edit} change
 * @param {Record<string, string>} props
 * @param {() => void} [done] called if the change was made
 */
export function editBox(value, change, props = {}, done = undefined) {
  async function send(/** @type {string} */ value) {
    const { pending } = state;
    if (await edit(() => change(value))) done?.();
    if (state.pending === pending) intend(null);
  }
  /** @param {{ target: HTMLInputElement }} event */
  const oninput = ({ target }) => intend(target.value === value ? null : change(target.value));
  return input(value, send, { ...props, oninput });
}
