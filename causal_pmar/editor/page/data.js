// The Data tab: how the table's columns were read, the estimates and the report.

import { nodesFromTable } from "./columns.js";
import { button, byId, checkbox, choice, chooseFile, field, h } from "./dom.js";
import { editBox } from "./drafts.js";
import { fill } from "./redraw.js";
import { remark, warnings } from "./remarks.js";
import { edit, setup, state, watch } from "./store.js";
import { cancel, estimate, label, load, questions, set, table } from "./table.js";

const panel = byId("data");
const [about, reading, asking, results] = [0, 1, 2, 3].map(() => h("div"));
panel.append(about, reading, asking, results);

/**
 * @param {string} caption
 * @param {Grid} grid
 */
function gridOf(caption, { head, rows, notes, warnings: doubts }) {
  const cells = rows.map((row) => h("tr", {}, ...row.map((cell) => h("td", {}, cell))));
  const heads = h("tr", {}, ...head.map((name) => h("th", { scope: "col" }, name)));
  const grid = h(
    "table",
    { "aria-label": caption },
    h("thead", {}, heads),
    h("tbody", {}, ...cells),
  );
  return [
    rows.length > 0 && h("div", { class: "grid", tabindex: 0 }, grid),
    ...warnings(doubts),
    ...notes.map((note) => remark(note, "aside")),
  ];
}

/** @type {(names: string[], value: string, none: string) => string[][]} */
const among = (names, value, none) => [
  ["", none],
  ...[...new Set([...names, value])].filter(Boolean).map((name) => [name]),
];

/** @type {(key: string, title: string, names: string[]) => HTMLElement} */
function pick(key, title, names) {
  const value = `${questions[key] ?? ""}`;
  return field(title, choice(among(names, value, "none"), value, set(key)));
}

/** @param {OptionView} option */
function setting({ name, form, label, help, choices }) {
  const value = state.view.options[name] ?? "";
  /** @type {(value: string) => Edit} */
  const change = (value) => ({ op: "set_option", name, value });
  const props = { title: help };
  if (form !== "column" && !choices.length) {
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

let unfolded = false;

function settings() {
  const { fault } = table;
  const given = setup.options.filter(({ name }) => state.view.options[name]);
  return h(
    "details",
    {
      open: unfolded || (typeof fault === "string" && fault.includes("“")), // it names a box
      ontoggle: (event) => {
        unfolded = event.target.open;
      },
    },
    h(
      "summary",
      { id: "reading-options" },
      "Reading and study design",
      given.length > 0 && h("small", {}, ` ${given.length} set`),
    ),
    h("p", { class: "aside" }, "These are saved in the graph's file, so every command uses them."),
    ...Object.entries(STEPS).flatMap(([step, title]) => [
      h("h3", {}, title),
      h("div", { class: "pairs" }, ...setup.options.filter((o) => o.step === step).map(setting)),
    ]),
  );
}

function outcome() {
  const { run } = table;
  if (run.state === "running") {
    return [
      h(
        "div",
        { class: "row" },
        h("progress", { "aria-label": "Estimating" }),
        button("Cancel", cancel, { id: "run" }),
      ),
      h("p", { role: "status" }, `${run.step}…`),
    ];
  }
  const stale = run.label !== label() || Boolean(state.mistake);
  const disabled = !state.view.verdict || Boolean(state.mistake) || !table.headers;
  const props = { id: "run", class: run.result && !stale ? "" : "primary", disabled };
  const start = button("Estimate and write the report", estimate, props);
  if (!run.result) {
    const words = run.state === "cancelled" ? "Cancelled." : !stale && run.error;
    return [start, words && remark(words, run.error ? "refusal" : "", "alert")];
  }
  const [grid, ...remarks] = gridOf("Estimates", run.result);
  return [
    start,
    h("h2", {}, "Estimates"),
    ...warnings(stale ? ["These are for an earlier graph or other choices. Estimate again."] : []),
    h(
      "div",
      { class: stale ? "stale" : "" },
      grid,
      h(
        "p",
        { class: "row" },
        h("a", { href: "report.html", target: "_blank", rel: "noopener" }, "Open the report"),
        h("a", { href: "report.html", download: "report.html" }, "Download the report"),
      ),
      ...remarks,
    ),
  ];
}

function render() {
  if (panel.hidden) return;
  const { name, headers, columns, busy, fault } = table;
  const size =
    headers && `${headers.rows.toLocaleString("en")} rows, ${headers.names.length} columns`;
  fill(
    about,
    name
      ? h("p", {}, h("b", {}, name), size && `: ${size}`)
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
  );
  reading.setAttribute("aria-busy", `${busy}`);
  const waiting = busy ? "Reading…" : "Give the graph its roles to see this.";
  fill(
    reading,
    name && h("h2", {}, "How the columns were read"),
    fault && remark(fault, "refusal", "alert"),
    ...(columns ? gridOf("Columns", columns) : [name && !fault && h("p", {}, waiting)]),
    name && settings(),
  );
  if (!name) return;
  fill(
    asking,
    h("h2", {}, "Besides the mean, estimate"),
    h(
      "div",
      { class: "pairs" },
      pick("by", "Means by", headers?.names ?? []),
      pick("contrast", "A contrast of", columns?.features ?? []),
      pick("effect", "The causal effect of", columns?.causes ?? []),
    ),
    checkbox("Coefficients of the features", Boolean(questions.coefficients), set("coefficients")),
    checkbox("Bounds, which hold without any Z", Boolean(questions.bounds), set("bounds")),
  );
  fill(results, ...outcome());
}

let shown = table.run.state;
watch((change) => {
  if (change === "focus" || change === "advice") return;
  render();
  if (table.run.state !== shown) results.scrollIntoView({ block: "start" });
  shown = table.run.state;
});
