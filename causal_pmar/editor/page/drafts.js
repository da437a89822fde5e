// Unsaved work outlives a reload in the tab's own storage, and a closed tab on the server.

import { ask } from "./api.js";
import { say } from "./dom.js";
import { resume, setup, state, watch } from "./store.js";

const KEY = `causal-pmar ${setup.key}`;
const STEPS_KEPT = 30;

function keepInTab() {
  const { now, saved, revision } = state;
  for (const steps of [STEPS_KEPT, 0]) {
    const [past, future] = [state.past, state.future].map((all) =>
      steps ? all.slice(-steps) : [],
    );
    try {
      sessionStorage.setItem(KEY, JSON.stringify({ now, past, future, saved, revision }));
      return;
    } catch {
      // The storage is full or forbidden. The server has the draft in any case.
    }
  }
}

/** @returns {Pick<typeof state, "now" | "past" | "future" | "saved" | "revision"> | null} */
function keptInTab() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY) ?? "null");
  } catch {
    return null;
  }
}

/** Show unsaved work if there is any, or else the file. */
export async function recover() {
  const file = await ask("file");
  const fresh = (/** @type {Draft} */ { text, saved, revision }) => ({
    now: { text, drawn: "", places: {} },
    saved,
    revision,
  });
  const kept = keptInTab() ?? (setup.draft && fresh(setup.draft));
  const unsaved = kept && kept.now.text !== kept.saved;
  const usable = kept && (unsaved || kept.revision === file.revision);
  await resume(usable ? kept : fresh({ ...file, saved: file.text }));
  say(unsaved ? "Your unsaved changes are back." : file.notes.join(" "));

  let [timer, sent] = [0, JSON.stringify(setup.draft)];
  const keep = () => {
    keepInTab();
    const draft = { text: state.now.text, saved: state.saved, revision: state.revision };
    // A tab that has changed nothing must not clear another's draft.
    const news = JSON.stringify(draft.text === draft.saved ? null : draft);
    if (news !== sent) ask("draft", draft).catch(() => {});
    sent = news;
  };
  if (!unsaved) sent = "null";
  watch(() => {
    clearTimeout(timer);
    timer = setTimeout(keep, 150);
  });
  addEventListener("pagehide", keep);
}
