// The files, the questions about them, and the commands that run on the server.

import { ask, Refusal } from "./api.js";
import { byId, messageOf } from "./dom.js";
import { inTurn, setup, state, update, watch } from "./store.js";

const POLL = 300;
const STORED = `causal-pmar ${setup.key} questions`;

const announce = () => update({}, "table");

export const table = {
  files: setup.files,
  /** The command line's arguments that have a box. @type {Argument[]} */ boxes: [],
  /** @type {{ rows: number, names: string[] } | null} */ headers: null,
  /** @type {Columns | null} */ columns: null,
  /** What `columns`, or `fault`, was asked for. */
  label: "",
  busy: false,
  /** @type {Remark} */ fault: "",
  /** Why the latest file was not taken. */
  refused: "",
  /** The latest run of each command. @type {Record<string, Run>} */ runs: {},
};

export const tableName = () => table.files.find(({ role }) => role === "data")?.name;

/** What each box holds. A ticked one holds a list, which may be empty. @type {Filled} */
export let questions = {};
try {
  questions = JSON.parse(sessionStorage.getItem(STORED) ?? "{}");
} catch {
  // Without storage, the questions last until a reload.
}

/**
 * Where `questions` holds what follows a value, such as the level to compare with.
 * @type {(name: string, value: string) => string}
 */
export const suffixKey = (name, value) => `${name}=${value}`;

/**
 * The values of the arguments that a command takes.
 * @param {string} command
 */
function filled(command) {
  /** @type {Record<string, string[]>} */
  const values = {};
  for (const { name, part, bare } of table.boxes) {
    const value = questions[name];
    const unused = command === "fit" ? ["question", "intervals"] : ["model"];
    if (!value || unused.includes(part)) continue;
    const all = [value].flat().map((text) => {
      const suffix = `${questions[suffixKey(name, text)] ?? ""}`.trim();
      return suffix ? `${text}=${suffix}` : text;
    });
    if (bare || all.length) values[name] = all;
  }
  return values;
}

/** What the reading of the table depends on. */
const inputs = () => JSON.stringify([state.view.meaning, table.files.map(({ key }) => key)]);

/**
 * What a command's result depends on.
 * @param {string} command
 */
export const label = (command) => JSON.stringify([inputs(), filled(command)]);

/**
 * @param {typeof questions} chosen
 * @param {boolean} typed
 */
function choose(chosen, typed) {
  questions = chosen;
  try {
    sessionStorage.setItem(STORED, JSON.stringify(questions));
  } catch {
    // As above.
  }
  update({}, typed ? "keystroke" : "question");
}

/** @type {(key: string, typed?: boolean) => (value: Filled[string]) => void} */
export const set =
  (key, typed = false) =>
  (value) => {
    // The banner answers what was asked last, which is `lead`.
    const lead = value && ["effect", "coefficients"].includes(key) ? { lead: key } : null;
    choose({ ...questions, [key]: value, ...lead }, typed);
  };

let openedWith = "";

/** The table's headers, read again if a setting for opening the file has changed. */
export async function headers() {
  const ofFile = setup.options.filter(({ step }) => step === "file");
  const now = JSON.stringify(ofFile.map(({ name }) => state.view.options[name]));
  if (now !== openedWith) table.headers = null;
  openedWith = now;
  table.headers ??= await ask("headers", { options: state.view.options });
  return table.headers;
}

/** Read the table as the graph and the options now say, if anyone is looking. */
export async function refresh() {
  while (tableName() && !byId("data").hidden && !table.busy && table.label !== inputs()) {
    Object.assign(table, { busy: true, label: inputs() });
    announce();
    const { text, verdict } = state.view;
    try {
      await headers();
      if (!table.boxes.length) table.boxes = await ask("boxes");
      table.columns = verdict && (await ask("columns", { text }));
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

/**
 * @param {() => Promise<InputFile[]>} change
 * @param {boolean} anew whether it brings another table
 */
async function changeFiles(change, anew) {
  try {
    Object.assign(table, { files: await change(), refused: "" });
    if (anew) Object.assign(table, { headers: null, columns: null, fault: "", runs: {} });
  } catch (error) {
    table.refused = messageOf(error);
  }
  announce();
  void refresh();
  return !table.refused;
}

/**
 * @param {File} file
 * @param {Pick<Argument, "name" | "several">} [box] which takes it, unless it is the table
 */
export function load(file, { name, several } = { name: "data", several: false }) {
  byId("tab-data").click();
  return changeFiles(() => {
    if (file.size > setup.most_table) {
      throw new Error(`${file.name} is over ${setup.most_table / 1e6} MB. Name it with --data.`);
    }
    const query = new URLSearchParams({ role: name, name: file.name });
    return ask(`upload?${query}${several ? "&adding" : ""}`, file);
  }, name === "data");
}

/** @param {InputFile} file */
export const forget = ({ key }) => changeFiles(() => ask("forget", { key }), false);

export const running = () => Object.keys(table.runs).find((c) => table.runs[c].state === "running");

let polling = 0;

/**
 * @param {Promise<Record<string, Run>>} answer
 * @param {string} [command] whose failure it is if there is no answer
 */
async function follow(answer, command = running()) {
  clearTimeout(polling);
  const before = JSON.stringify(table.runs);
  table.runs = await answer.catch((error) => {
    if (!command) return table.runs;
    const failed = { state: "failed", error: messageOf(error), label: label(command) };
    return { ...table.runs, [command]: /** @type {Run} */ (failed) };
  });
  clearTimeout(polling);
  if (running()) polling = setTimeout(() => follow(ask("progress")), POLL);
  if (JSON.stringify(table.runs) !== before) announce();
}

/** @param {string} command */
export const run = (command) =>
  inTurn(() => {
    const { text } = state.view;
    const request = { command, text, filled: filled(command), label: label(command) };
    return follow(ask("run", request), command);
  });

export const cancel = () => follow(ask("cancel", {}));

let pause = 0;
watch((change) => {
  if (change === "file") void follow(ask("progress")); // the commands name the file
  if (!["graph", "typed", "layout"].includes(change)) return;
  clearTimeout(pause);
  pause = setTimeout(refresh, 400);
});
void follow(ask("progress"));
