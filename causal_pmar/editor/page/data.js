// The Data tab: how the table's columns were read, the estimates and the report.

import { nodesFromTable } from "./columns.js";
import { button, byId, checkbox, choice, chooseFile, field, h, input, warnings } from "./dom.js";
import { fill } from "./redraw.js";
import { arrows, state, watch } from "./store.js";
import { cancel, estimate, label, load, options, set, table } from "./table.js";

const panel = byId("data");
const [about, reading, questions, results] = [0, 1, 2, 3].map(() => h("div"));
panel.append(about, reading, questions, results);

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
    ...warnings(doubts.map(arrows)),
    ...notes.map((note) => h("p", { class: "aside" }, note)),
  ];
}

/** @type {(key: string, title: string, names: string[], none?: string) => HTMLElement} */
function pick(key, title, names, none = "none") {
  const value = `${options[key] ?? ""}`;
  const all = [...new Set([...names, value])].filter(Boolean).map((name) => [name]);
  return field(title, choice([["", none], ...all], value, set(key)));
}

/** @type {(key: string, title: string, placeholder: string) => HTMLElement} */
const typed = (key, title, placeholder) =>
  field(title, input(`${options[key] ?? ""}`, set(key), { placeholder }));

let unfolded = false;

function readingOptions() {
  const names = table.headers?.names ?? [];
  return h(
    "details",
    {
      open: unfolded || table.fault.includes("“"), // the mend is one of these boxes
      ontoggle: (event) => {
        unfolded = event.target.open;
      },
    },
    h("summary", { id: "reading-options" }, "Reading and study design"),
    h(
      "div",
      { class: "pairs" },
      typed("na_values", "Codes for missing", "-99; age=999"),
      typed("categorical", "Categorical columns", "region; site"),
      pick("missing", "Gaps in X or Z", ["drop", "impute"], "refuse"),
      typed("positive", "Label that counts as 1", "yes; lost=0"),
      pick("weights", "Survey weights", names),
      pick("cluster", "Clusters", names),
      pick("propensity", "Known chance of selection", names),
      pick("decimal", "Decimal mark", [".", ","], "from the file"),
      pick("date_order", "Order in dates", ["dmy", "mdy"], "from the file"),
      typed("sheet", "Sheet", ""),
      typed("encoding", "Encoding", ""),
    ),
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
    return [start, words && h("p", { class: run.error ? "refusal" : "", role: "alert" }, words)];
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
    fault && h("p", { class: "refusal", role: "alert" }, fault),
    ...(columns ? gridOf("Columns", columns) : [name && !fault && h("p", {}, waiting)]),
    name && readingOptions(),
  );
  if (!name) return;
  fill(
    questions,
    h("h2", {}, "Besides the mean, estimate"),
    h(
      "div",
      { class: "pairs" },
      pick("by", "Means by", headers?.names ?? []),
      pick("contrast", "A contrast of", columns?.features ?? []),
      pick("effect", "The causal effect of", columns?.causes ?? []),
    ),
    checkbox("Coefficients of the features", Boolean(options.coefficients), set("coefficients")),
    checkbox("Bounds, which hold without any Z", Boolean(options.bounds), set("bounds")),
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
