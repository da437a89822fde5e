// Running a command, and what it gives: its result, its file, and the words that repeat it.

import { rows } from "./arguments.js";
import { button, complain, fold, gridOf, h, say } from "./dom.js";
import { remark, warnings } from "./remarks.js";
import { arrows, setup, state } from "./store.js";
import { cancel, label, questions, run, running, set, table } from "./table.js";

/** @type {(command: string, result: Result, words: string) => HTMLElement} */
const download = (command, { output }, words) =>
  h("a", { href: `output/${command}`, download: output }, words);

/** @param {Result} result */
function estimates(result) {
  const { lead, parts, warnings: doubts } = result;
  return [
    ...lead.map((line) => h("p", {}, arrows(line))),
    ...warnings(doubts),
    ...parts.map((part, i) =>
      typeof part === "string"
        ? remark(part, "aside")
        : gridOf(i ? "Further estimates" : "Estimates", part),
    ),
    h("p", {}, download("estimate", result, "Download the estimates")),
  ];
}

/** @param {Result} result */
const report = (result) => [
  h(
    "p",
    { class: "row" },
    h("a", { href: "report.html", target: "_blank", rel: "noopener" }, "Open the report"),
    download("report", result, "Download the report"),
  ),
];

/** @param {Result} result */
const model = (result) => [
  ...warnings(result.warnings),
  h("p", {}, download("fit", result, "Download the model")),
  fold("fitted", ["What was fitted"], h("pre", {}, result.printed)),
];

/** @type {Record<string, { action: string, shown: (result: Result) => Child[] }>} */
const COMMANDS = {
  estimate: { action: "Estimate", shown: estimates },
  report: { action: "Write the report", shown: report },
  fit: { action: "Fit the model", shown: model },
};

/**
 * @param {string} command
 * @param {Result} result
 */
function repetition(command, result) {
  const copy = () =>
    navigator.clipboard.writeText(result.command).then(() => say("Copied."), complain);
  const unsaved = !setup.name || state.now.text !== state.saved;
  const steps = `${unsaved ? "save the graph, " : ""}put your files in ${setup.started_in}`;
  return [
    h("p", { class: "aside" }, `To repeat this in a terminal, ${steps}, and run there:`),
    h(
      "div",
      { class: "row" },
      h("pre", { class: "gap", id: `command-${command}` }, result.command),
      button("Copy", copy, { id: `copy-${command}`, "aria-label": `Copy the command: ${command}` }),
    ),
  ];
}

/** What a case-control study can still have when its mean is refused. */
function oddsRatios() {
  const answer = state.view.verdict?.answers.find(({ question }) => question === "odds ratio");
  const left = answer?.status === "right" && state.view.verdict?.open && !questions.coefficients;
  const ask = () => {
    set("coefficients")([]);
    void run("estimate");
  };
  return left && button("Estimate log odds ratios, which need no correction", ask);
}

/** @param {string} command */
function outcome(command) {
  const { action, shown } = COMMANDS[command];
  const [last, id] = [/** @type {Run | undefined} */ (table.runs[command]), `run-${command}`];
  if (last?.state === "running") {
    const bar = h("progress", { "aria-label": action });
    return [
      h("div", { class: "row" }, bar, button("Cancel", cancel, { id })),
      h("p", { role: "status" }, `${last.step}…`),
    ];
  }
  const stale = last?.label !== label(command) || Boolean(state.mistake);
  const ready = state.view.verdict && !state.mistake && table.headers && table.boxes.length;
  const look = command === "estimate" && (stale || !last?.result) ? "primary" : "";
  const props = { id, class: look, disabled: !ready || Boolean(running()) };
  const start = button(action, () => run(command), props);
  if (!last?.result) {
    const words = last?.state === "cancelled" ? "Cancelled." : !stale && last?.error;
    const refused = words && last?.error && command === "estimate";
    return [
      start,
      words && remark(words, last?.error ? "refusal" : "", "alert"),
      refused && oddsRatios(),
    ];
  }
  const old = `This is for an earlier graph or other choices. ${action} again.`;
  return [
    start,
    ...warnings(stale ? [old] : []),
    h(
      "div",
      { class: stale ? "stale" : "" },
      ...shown(last.result),
      ...(stale ? [] : repetition(command, last.result)),
    ),
  ];
}

/** @type {(command: string, ...before: Child[]) => HTMLElement} */
const section = (command, ...before) =>
  h("div", { class: "run", id: `result-${command}` }, ...before, ...outcome(command));

export const results = () => [
  section("estimate"),
  section(
    "report",
    h("h2", {}, "A report"),
    h("p", {}, "These estimates with their assumptions, checks and figures, for a referee."),
  ),
  section(
    "fit",
    h("h2", {}, "A model"),
    h("p", {}, "It predicts the response from the features, corrected for the selection."),
    ...rows("model"),
  ),
];
