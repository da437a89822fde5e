// The page's state. The graph's text is the truth; the server turns it, or an edit of it, into a view.

import { ask, Gone, Refusal } from "./api.js";
import { complain, messageOf, say } from "./dom.js";
import { keepFocus } from "./focus.js";

const MOST_STEPS = 200;
const PAUSE = 1200; // milliseconds without typing that end one step of the history

export const setup = /** @type {Setup} */ (await ask("start"));

export const state = {
  /** @type {Snapshot} */ now: { text: "", drawn: "", places: {} },
  /** @type {Snapshot[]} */ past: [],
  /** @type {Snapshot[]} */ future: [],
  saved: "",
  revision: "",
  /** @type {View} */ view: await ask("view", { text: "" }),
  /** Why the text cannot be read, if it cannot. */
  mistake: "",
  /** Whether the server failed to answer for the text. */
  gone: false,
  /** What a box that has the focus will send once it is left. @type {Edit | null} */
  pending: null,
  /** @type {Advice | null} */ advice: null,
  /** Whether `advice` is still that of an earlier graph. */
  advising: false,
  adviceFault: "",
  /** @type {Item | null} */ selected: null,
  /** @type {PathView | null} */ spotlight: null,
  tool: "select",
  ghosts: false,
};

/** @typedef {"graph" | "typed" | "layout" | "advice" | "focus" | "file" | "table" | "question" | "keystroke"} Change */
/** @type {((change: Change) => void)[]} */
const listeners = [];

/** @param {(change: Change) => void} listener */
export const watch = (listener) => listeners.push(listener);

/**
 * @param {Partial<typeof state>} changes
 * @param {Change} change
 */
export function update(changes, change = "focus") {
  Object.assign(state, changes);
  for (const listener of listeners) listener(change);
  keepFocus();
}

/** @param {Item | null} item */
export const keyOf = (item) => JSON.stringify(item);

/** @param {Edge} edge */
export const spelt = ([a, arrow, b]) => `${a} ${arrow === "->" ? "→" : "↔"} ${b}`;

/** @param {string} text */
export const arrows = (text) =>
  text.replaceAll(" <-> ", " ↔ ").replaceAll(" -> ", " → ").replaceAll(" <- ", " ← ");

/** @type {Promise<unknown>} */
let queue = Promise.resolve();

/**
 * Each change starts from the result of the one before, however fast they come.
 * @template T
 * @param {() => Promise<T>} work
 */
export function inTurn(work) {
  const done = queue.then(work).catch((error) => {
    complain(error);
    update({});
  });
  queue = done;
  return done;
}

let lastStep = { kind: "", time: 0 };

/** @param {string} kind steps of one kind that follow closely are undone together */
function remember(kind = "") {
  if (!kind || kind !== lastStep.kind || Date.now() - lastStep.time > PAUSE) {
    state.past = [...state.past.slice(1 - MOST_STEPS), state.now];
  }
  state.future = [];
  lastStep = { kind, time: Date.now() };
}

/**
 * @param {View} view
 * @param {Change} change
 * @param {{ text: string, mistake: string }} typed
 */
function show(view, change, typed = { text: view.text, mistake: "" }) {
  const places = Object.fromEntries(view.nodes.map((node) => [node.name, node.at]));
  const item = view.subject ?? state.selected;
  const ends = typeof item === "string" ? [item] : item ? [item[0], item[2]] : [];
  const selected = ends.every((name) => Object.hasOwn(places, name)) ? item : null;
  const isNews = view.meaning !== state.view.meaning;
  if (isNews) Object.assign(state, { advising: !!view.verdict, adviceFault: "", spotlight: null });
  if (!view.verdict) state.advice = null;
  const now = { text: typed.text, drawn: view.text, places };
  update({ view, now, selected, mistake: typed.mistake }, change);
  if (isNews && view.verdict) void advise(view);
}

/** @param {View} view */
async function advise(view) {
  const changes = await ask("advice", { text: view.text }).then(
    (advice) => advice && { advice },
    (error) => ({ advice: null, adviceFault: messageOf(error) }),
  );
  if (changes && view.meaning === state.view.meaning) {
    update({ ...changes, advising: false }, "advice");
  }
}

/**
 * Show a text. If it cannot be read, it stays as typed, and the drawing is that of `drawn`.
 * @param {Snapshot} snapshot
 * @param {Change} change
 */
async function display({ text, drawn, places }, change) {
  state.gone = false;
  try {
    show(await ask("view", { text, places, typed: change === "typed" }), change);
  } catch (error) {
    state.gone = error instanceof Gone;
    const answered = error instanceof Refusal && drawn !== state.view.text;
    const view = answered ? await ask("view", { text: drawn, places }) : state.view;
    show({ ...view, subject: null }, change, { text, mistake: messageOf(error) });
  }
}

/**
 * Change the graph. The result says whether the server allowed it.
 * @param {Edit | (() => Edit)} change a function is called when its turn has come
 * @param {string} kind as for `remember`
 */
export const edit = (change, kind = "") =>
  inTurn(async () => {
    if (state.gone) throw new Gone();
    if (state.mistake) throw new Error("The text has a mistake. Mend it or undo it, then draw on.");
    const edit = typeof change === "function" ? change() : change;
    const { text, places } = state.now;
    const view = /** @type {View} */ (await ask("view", { text, places, edit }));
    if (view.text !== text) remember(kind);
    if (edit.op.startsWith("remove")) state.selected = null;
    if (edit.op === "rename" && state.selected !== edit.node) view.subject = null;
    say(view.notes.join(" "));
    show(view, ["arrange", "add_nodes", "add_group"].includes(edit.op) ? "layout" : "graph");
    return true;
  });

/** @type {string | null} */
let unread = null;

export const isTyping = () => unread !== null;

/** The text with all that has been typed, although the server may not have read it yet. */
export const latestText = () => unread ?? state.now.text;

/** @param {string} text */
export function type(text) {
  const isWaiting = isTyping();
  unread = text;
  if (isWaiting) return;
  void inTurn(async () => {
    say("");
    while (unread !== null) {
      const text = unread;
      remember("typing");
      await display({ ...state.now, text }, "typed");
      if (unread === text) unread = null;
    }
  });
}

/**
 * Replace the whole graph, as one step of the history.
 * @param {string} text
 */
export const replace = (text) =>
  inTurn(async () => {
    remember();
    state.selected = null;
    await display({ text, drawn: state.now.drawn, places: {} }, "layout");
  });

/**
 * @param {"past" | "future"} from
 * @param {"past" | "future"} to
 */
const travel = (from, to) =>
  inTurn(async () => {
    const step = state[from].pop();
    if (!step) return;
    state[to].push(state.now);
    lastStep.kind = "";
    say("");
    if (typeof state.selected !== "string") state.selected = null;
    await display(step, "graph");
  });

export const undo = () => travel("past", "future");
export const redo = () => travel("future", "past");

/** @param {Partial<typeof state> & { now: Snapshot }} kept */
export const resume = (kept) => inTurn(() => display(Object.assign(state, kept).now, "layout"));
