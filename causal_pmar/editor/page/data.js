// The Data tab: the table and how it was read, the study's design, the questions and the results.

import { given, rows } from "./arguments.js";
import { nodesFromTable } from "./columns.js";
import { among, button, byId, choice, chooseFile, field, fold, gridOf, h, unfold } from "./dom.js";
import { editBox } from "./drafts.js";
import { fill } from "./redraw.js";
import { remark, warnings } from "./remarks.js";
import { results } from "./results.js";
import { edit, setup, state, watch } from "./store.js";
import { load, running, table, tableName } from "./table.js";

const panel = byId("data");
const [about, reading, design, asking, answers] = [0, 1, 2, 3, 4].map(() => h("div"));
panel.append(about, reading, design, asking, answers);

/** @param {OptionView} option */
function setting({ name, form, label, help, choices }) {
  const value = state.view.options[name] ?? "";
  /** @type {(value: string) => Edit} */
  const change = (value) => ({ op: "set_option", name, value });
  const props = { title: help };
  const ofOtherTable = name.startsWith("external_");
  if ((form !== "column" || ofOtherTable) && !choices.length) {
    const placeholder = { list: "a, b, …", share: "between 0 and 1" }[form] ?? "";
    return field(label, editBox(value, change, { ...props, placeholder }));
  }
  const all =
    form === "column"
      ? among(table.headers?.names ?? [], value, "none")
      : among(choices, value, "not set");
  return field(
    label,
    choice(all, value, (value) => edit(change(value)), props),
  );
}

const STEPS = { columns: "The columns", design: "How the rows were sampled", file: "The file" };

/** @type {(title: string, count: number) => Child[]} */
const counted = (title, count) => [title, count > 0 && h("small", {}, ` ${count} set`)];

const settings = () => [
  fold(
    "reading-options",
    counted("Reading and study design", Object.keys(state.view.options).length),
    h("p", { class: "aside" }, "These are saved in the graph's file, so every command uses them."),
    ...Object.entries(STEPS).flatMap(([step, title]) => [
      h("h3", {}, title),
      h("div", { class: "pairs" }, ...setup.options.filter((o) => o.step === step).map(setting)),
    ]),
  ),
  fold(
    "population",
    counted("The population, if the table has selected rows only", given("population")),
    ...rows("population"),
  ),
];

let lastSaid = "";

/** A new message without a button opens the part with the box that it names. */
function revealBoxes() {
  const all = [table.fault, ...(table.columns?.warnings ?? [])];
  const said = JSON.stringify(all.filter((one) => typeof one === "string" || !one.mends.length));
  if (said === lastSaid) return;
  lastSaid = said;
  const names = (/** @type {{ label: string }} */ { label }) => said.includes(`“${label}”`);
  if (setup.options.some(names)) unfold("reading-options");
  if (table.boxes.some((box) => box.part === "population" && names(box))) unfold("population");
}

/** @param {Columns} columns */
const columnsRead = (columns) => [
  gridOf("Columns", columns),
  ...warnings(columns.warnings),
  ...columns.notes.map((note) => remark(note, "aside")),
];

function render() {
  if (panel.hidden) return;
  const [name, { headers, columns, busy, fault, refused, boxes }] = [tableName(), table];
  const size =
    headers && `${headers.rows.toLocaleString("en")} rows, ${headers.names.length} columns`;
  const others = table.files.filter(({ role }) => role !== "data").map((file) => file.name);
  const beside = others.length > 0 && `; with ${others.join(", ")}`;
  fill(
    about,
    name
      ? h("p", {}, h("b", {}, name), size && `: ${size}`, beside)
      : h("p", {}, "Load your table to get the corrected estimates. It stays on this computer."),
    h(
      "div",
      { class: "row" },
      button(name ? "Another table…" : "Choose a table…", () => chooseFile(load), {
        id: "choose-table",
        class: name ? "" : "primary",
      }),
      headers && button("Nodes from columns…", nodesFromTable, { id: "from-columns" }),
    ),
    refused && remark(refused, "refusal", "alert"),
  );
  if (!name) return;
  reading.setAttribute("aria-busy", `${busy}`);
  const waiting = busy ? "Reading…" : "Give the graph its roles to see this.";
  fill(
    reading,
    h("h2", {}, "How the columns were read"),
    fault && remark(fault, "refusal", "alert"),
    ...(columns ? columnsRead(columns) : [!fault && h("p", {}, waiting)]),
  );
  revealBoxes();
  fill(design, ...settings());
  if (!boxes.length) return;
  fill(
    asking,
    h("h2", {}, "Besides the mean, estimate"),
    ...rows("question"),
    fold(
      "fitting",
      counted("Intervals and fitting", given("intervals") + given("fitting")),
      ...rows("intervals"),
      ...rows("fitting"),
    ),
  );
  fill(answers, ...results());
}

let wasRunning = running();
watch((change) => {
  if (change === "focus" || change === "advice") return;
  if (change === "keystroke") fill(answers, ...results());
  else render();
  if (wasRunning && !running()) byId(`result-${wasRunning}`)?.scrollIntoView({ block: "start" });
  wasRunning = running();
});
