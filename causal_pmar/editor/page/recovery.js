// Bringing back unsaved work: this tab's own, and what other tabs and earlier runs have left.

import { ask } from "./api.js";
import { button, byId, complain, dialog, h, say } from "./dom.js";
import { keep, keptInTab, startKeeping, tab } from "./drafts.js";
import { loadFromDisk } from "./files.js";
import { edit, replace, resume, state } from "./store.js";

/** @type {(draft: Pick<Draft, "text" | "saved" | "revision">) => { now: Snapshot, saved: string, revision: string }} */
const fresh = ({ text, saved, revision }) => ({
  now: { text, drawn: "", places: {} },
  saved,
  revision,
});

/** The drafts that differ from what is shown. The button for them shows if there are any. */
async function others() {
  const all = /** @type {Draft[]} */ (await ask("drafts"));
  const found = all.filter((draft) => draft.tab !== tab && draft.text !== state.now.text);
  byId("drafts").hidden = !found.length;
  return found;
}

/** Show unsaved work if there is any, or else the file. */
export async function recover() {
  const file = await ask("file");
  const drafts = /** @type {Draft[]} */ (await ask("drafts"));
  // What an earlier run left of a file that has changed since is only offered.
  const left = drafts.find(
    (draft) => draft.state !== "earlier" || draft.revision === file.revision,
  );
  const own = keptInTab();
  const kept = own ?? (left && fresh(left));
  const unsaved = kept && (kept.now.text !== kept.saved || own?.pending);
  const usable = kept && (unsaved || kept.revision === file.revision);
  await resume({ ...(usable ? kept : fresh({ ...file, saved: file.text })), pending: null });
  if (own?.pending) await edit(own.pending);
  const discard = button("Discard them", () => loadFromDisk().catch(complain));
  if (unsaved) say("Your unsaved changes are back.", "note", own ? undefined : discard);
  else say(file.notes.join(" "));
  await startKeeping();
  await others();
  addEventListener("focus", () => others().catch(() => {}));
}

export async function chooseDraft() {
  const drafts = await others().catch(complain);
  if (!drafts?.length) return;
  dialog("Other unsaved versions", (close) =>
    drafts.map((draft) => {
      /** @type {(work: () => Promise<unknown>) => () => Promise<unknown>} */
      const then = (work) => () => {
        close();
        return work().then(others).catch(complain);
      };
      async function show() {
        await replace(draft.text);
        await keep();
        say("Undo brings back the version that you had.");
      }
      const discard = () => ask("discard", { tab: draft.tab });
      const where = draft.state === "open" ? "In another tab" : "From a closed tab";
      return h(
        "section",
        {},
        h("h3", {}, `${where}, ${new Date(1000 * draft.time).toLocaleString()}`),
        h("pre", { tabindex: 0 }, draft.text),
        h(
          "div",
          { class: "row" },
          button("Show this version", then(show)),
          button("Discard it", then(discard), { class: "danger" }),
        ),
      );
    }),
  );
}
