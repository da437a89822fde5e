// The table, the questions about it, and the fit that runs on the server. data.js shows them.

import { ask, Refusal } from "./api.js";
import { byId, messageOf } from "./dom.js";
import { inTurn, setup, state, update, watch } from "./store.js";

const POLL = 300;
const STORED = `causal-pmar ${setup.key} questions`;

const announce = () => update({}, "table");

export const table = {
  name: setup.table,
  /** @type {{ rows: number, names: string[] } | null} */ headers: null,
  /** @type {(Grid & { features: string[], causes: string[] }) | null} */ columns: null,
  /** What `columns`, or `fault`, was asked for. */
  label: "",
  busy: false,
  /** @type {Remark} */ fault: "",
  /** @type {Run} */ run: { state: "idle" },
};

/** @type {Record<string, string | boolean>} */
export let questions = {};
try {
  questions = JSON.parse(sessionStorage.getItem(STORED) ?? "{}");
} catch {
  // Without storage, the questions last until a reload.
}

/** The settings, which stand in the graph, and the questions. */
export const options = () => ({ ...state.view.options, ...questions });

/** What an estimate depends on. */
export function label() {
  const asked = Object.entries(questions).filter(([key, value]) => value && key !== "lead");
  return JSON.stringify([state.view.meaning, asked.sort()]);
}

/** @param {typeof questions} chosen */
function choose(chosen) {
  questions = chosen;
  try {
    sessionStorage.setItem(STORED, JSON.stringify(questions));
  } catch {
    // As above.
  }
  update({}, "question");
  void refresh();
}

/** @type {(key: string) => (value: string | boolean) => void} */
export const set = (key) => (value) => {
  // The banner answers what was asked last, which is `lead`.
  const lead = value && ["effect", "coefficients"].includes(key) ? { lead: key } : null;
  choose({ ...questions, [key]: value, ...lead });
};

let openedWith = "";

/** The table's headers, read again if a setting for opening the file has changed. */
export async function headers() {
  const ofFile = setup.options.filter(({ step }) => step === "file");
  const now = JSON.stringify(ofFile.map(({ name }) => state.view.options[name]));
  if (now !== openedWith) table.headers = null;
  openedWith = now;
  table.headers ??= await ask("headers", { options: options() });
  return table.headers;
}

/** Read the table as the graph and the options now say, if anyone is looking. */
export async function refresh() {
  while (table.name && !byId("data").hidden && !table.busy && table.label !== state.view.meaning) {
    Object.assign(table, { busy: true, label: state.view.meaning });
    announce();
    const { text, verdict } = state.view;
    try {
      await headers();
      table.columns = verdict && (await ask("columns", { text, options: options() }));
      table.fault = "";
    } catch (error) {
      Object.assign(table, {
        columns: null,
        fault: error instanceof Refusal ? error.remark : messageOf(error),
      });
    }
    table.busy = false;
  }
  announce();
}

/** @param {File} file */
export async function load(file) {
  byId("tab-data").click();
  try {
    if (file.size > setup.most_table) {
      throw new Error(`${file.name} is over ${setup.most_table / 1e6} MB. Name it with --data.`);
    }
    await ask(`upload?name=${encodeURIComponent(file.name)}`, file);
    Object.assign(table, { name: file.name, headers: null, columns: null, label: "", fault: "" });
    table.run = { state: "idle" };
    choose({});
    return true;
  } catch (error) {
    table.fault = messageOf(error);
    announce();
    return false;
  }
}

let polling = 0;

/** @param {Promise<Run>} answer */
async function follow(answer) {
  clearTimeout(polling);
  const before = table.run;
  table.run = await answer.catch((error) => ({ state: "failed", error: messageOf(error) }));
  clearTimeout(polling);
  if (table.run.state === "running") polling = setTimeout(() => follow(ask("progress")), POLL);
  if (table.run.state !== before.state || table.run.step !== before.step) announce();
}

export const estimate = () =>
  inTurn(() => follow(ask("fit", { text: state.view.text, options: options(), label: label() })));

export const cancel = () => follow(ask("cancel", {}));

let pause = 0;
watch((change) => {
  if (!["graph", "typed", "layout"].includes(change)) return;
  clearTimeout(pause);
  pause = setTimeout(refresh, 400);
});
void follow(ask("progress"));
