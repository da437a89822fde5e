// The table, the choices about it, and the fit that runs on the server. data.js shows them.

import { ask } from "./api.js";
import { byId, messageOf } from "./dom.js";
import { inTurn, setup, state, update, watch } from "./store.js";

const POLL = 300;
const STORED = `causal-pmar ${setup.key} options`;

const announce = () => update({}, "table");

export const table = {
  name: setup.table,
  /** @type {{ rows: number, names: string[] } | null} */ headers: null,
  /** @type {(Grid & { features: string[], causes: string[] }) | null} */ columns: null,
  /** What `columns`, or `fault`, was asked for. */
  label: "",
  busy: false,
  fault: "",
  /** @type {Run} */ run: { state: "idle" },
};

/** @type {Record<string, string | boolean>} */
export let options = {};
try {
  options = JSON.parse(sessionStorage.getItem(STORED) ?? "{}");
} catch {
  // Without storage, the choices last until a reload.
}
const QUESTIONS = ["by", "contrast", "effect", "bounds", "coefficients"];

/** What an answer depends on, apart from the options `ignored`. */
export function label(ignored = /** @type {string[]} */ ([])) {
  const used = Object.entries(options).filter(([key, value]) => value && !ignored.includes(key));
  return JSON.stringify([state.view.meaning, used.sort()]);
}

/** @param {typeof options} chosen */
function choose(chosen) {
  options = chosen;
  try {
    sessionStorage.setItem(STORED, JSON.stringify(options));
  } catch {
    // As above.
  }
  void refresh();
}

/** @type {(key: string) => (value: string | boolean) => void} */
export const set = (key) => (value) => {
  if (["sheet", "encoding"].includes(key)) table.headers = null;
  choose({ ...options, [key]: value });
};

/** Read the table as the graph and the options now say, if anyone is looking. */
export async function refresh() {
  while (table.name && !byId("data").hidden && !table.busy && table.label !== label(QUESTIONS)) {
    Object.assign(table, { busy: true, label: label(QUESTIONS) });
    announce();
    const { text, verdict } = state.view;
    try {
      table.headers ??= await ask("headers", { options });
      table.columns = verdict && (await ask("columns", { text, options }));
      table.fault = "";
    } catch (error) {
      Object.assign(table, { columns: null, fault: messageOf(error) });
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
  inTurn(() => follow(ask("fit", { text: state.view.text, options, label: label() })));

export const cancel = () => follow(ask("cancel", {}));

let pause = 0;
watch((change) => {
  if (!["graph", "typed", "layout"].includes(change)) return;
  clearTimeout(pause);
  pause = setTimeout(refresh, 400);
});
void follow(ask("progress"));
