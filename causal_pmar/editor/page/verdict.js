// The verdict, its conditions, the choice of Z and the fragile edges.

import { answers } from "./banner.js";
import { explain } from "./details.js";
import { among, button, byId, checkbox, choice, field, fold, h } from "./dom.js";
import { addNode } from "./gestures.js";
import { fill } from "./redraw.js";
import { warnings } from "./remarks.js";
import { arrows, edit, keyOf, spelt, state, update, watch } from "./store.js";

const QUESTIONS = [
  ["response", "Response Y", "Which outcome do you study?"],
  ["selection", "Selection S", "What says whether you get to see it? The table need not have it."],
  ["features", "Feature X", "What will you compare it by, or predict it from?"],
];

const featureless = () =>
  checkbox("No features: I only want the mean", state.view.featureless, (featureless) =>
    edit({ op: "set_featureless", featureless }),
  );

let withGaps = "";

/**
 * For a study whose outcome is known for everyone, and which so has no selection.
 * @param {string[]} free the nodes without a role
 */
function gapsElsewhere(free) {
  const all = state.view.nodes.filter(({ role }) => role !== "response").map(({ name }) => name);
  const node = all.includes(withGaps) ? withGaps : "";
  const pick = (/** @type {string} */ name) => {
    withGaps = name;
    update({});
  };
  const markers = among(
    free.filter((name) => name !== node),
    "",
    "choose",
  );
  const mark = (/** @type {string} */ seen_if) => edit({ op: "set_node", node, seen_if });
  return h(
    "div",
    {},
    h("p", {}, "Or is the outcome known for everyone, and something else has gaps?"),
    h(
      "div",
      { class: "row" },
      field("What has gaps", choice(among(all, node, "nothing"), node, pick)),
      node && field("It is known only if", choice(markers, "", mark)),
    ),
  );
}

function checklist() {
  const { nodes, missing, fault } = state.view;
  if (fault) return [h("p", { class: "refusal" }, fault)];
  const free = nodes.filter((node) => !node.role).map((node) => node.name);
  const steps = QUESTIONS.map(([role, label, question]) => {
    const holders = nodes.filter((node) => node.role === role).map((node) => node.name);
    const offers = [
      button("+ A new node", () => addNode(undefined, role), { id: `new-${role}` }),
      ...free.map((node) => button(node, () => edit({ op: "set_node", node, role }))),
    ];
    return h(
      "li",
      {},
      h("b", {}, label),
      h("p", {}, question),
      missing.includes(role)
        ? h("div", { class: "chips", role: "group", "aria-label": label }, ...offers)
        : h("p", { class: "holds" }, `✓ ${holders.join(", ") || "none"}`),
      role === "selection" && missing.includes(role) && gapsElsewhere(free),
      role === "features" && !holders.length && featureless(),
    );
  });
  return [h("p", {}, "The verdict needs three roles."), h("ol", { class: "steps" }, ...steps)];
}

/**
 * @param {Condition} condition
 * @param {number} index
 */
function conditionItem({ label, meaning, statement, holds, needed, path }, index) {
  const pressed = path !== null && state.spotlight?.text === path.text;
  const light = () => update({ spotlight: pressed ? null : path });
  const props = { id: `path-${index}`, class: "link", "aria-pressed": pressed };
  return h(
    "li",
    {},
    needed
      ? h("b", { class: holds ? "holds" : "fails" }, holds ? "✓ yes" : "✕ no")
      : h("b", {}, holds ? "yes" : "no"),
    h(
      "div",
      {},
      label ? `For ${label}: ${meaning}` : meaning,
      h("small", {}, statement),
      path && button(`Open path: ${arrows(path.text)}`, light, props),
    ),
  );
}

/**
 * @param {Advice} advice
 * @param {Set<string>} inZ
 */
function minimalSets({ sets, more_sets }, inZ) {
  if (sets.length < 2) return null;
  const items = sets.map(({ nodes, cost }) => {
    const use = () => state.advising || edit({ op: "set_z", nodes });
    const chosen = nodes.length === inZ.size && nodes.every((node) => inZ.has(node));
    const props = { id: `set ${JSON.stringify(nodes)}`, class: "link", "aria-pressed": chosen };
    return h("li", {}, button(nodes.join(", "), use, props), h("small", {}, `cost ${cost}`));
  });
  const title = `${more_sets ? "The first" : "All"} ${sets.length} minimal sets`;
  return fold(
    "sets",
    [title],
    h("p", { class: "aside" }, "Each is enough, and has nothing to spare. Click one to use it."),
    h("ul", { class: "absent" }, ...items),
  );
}

/** Steps through the paths that Z leaves open, lighting each in the drawing. */
function openPaths() {
  const { advice, advising, spotlight } = state;
  if (advising || !advice || advice.paths.length < 2) return null;
  const { paths, more_paths } = advice;
  const at = Math.max(
    paths.findIndex(({ text }) => text === spotlight?.text),
    0,
  );
  const step = (/** @type {number} */ by) => () =>
    update({ spotlight: paths.at((at + by) % paths.length) });
  const count = `Open path ${at + 1} of ${more_paths ? "at least " : ""}${paths.length}`;
  return h(
    "div",
    { role: "group", "aria-label": "Open paths" },
    h(
      "div",
      { class: "row" },
      h("b", { class: "gap" }, count),
      button("Previous", step(-1), { id: "previous-path" }),
      button("Next", step(1), { id: "next-path" }),
    ),
    h("p", { role: "status" }, arrows(paths[at].text)),
  );
}

/** @param {Verdict} verdict */
function choiceOfZ({ candidates }) {
  const { advice, advising, adviceFault, view } = state;
  const inZ = new Set(view.nodes.filter((n) => n.role === "privileged").map((n) => n.name));
  const chips = candidates.map((node) =>
    checkbox(node, inZ.has(node), () => edit({ op: "toggle_z", node }), { id: `z ${node}` }),
  );
  const nodes = advice?.suggested;
  const apply = () => state.advising || edit({ op: "set_z", nodes });
  return [
    chips.length > 0 &&
      h("p", {}, "Tick what the correction should use. These variables are called Z."),
    chips.length > 0 && h("div", { class: "chips", role: "group", "aria-label": "Z" }, ...chips),
    h(
      "div",
      { "aria-busy": advising },
      h("p", {}, arrows(advice?.suggestion ?? (adviceFault || "Looking for the cheapest Z…"))),
      nodes &&
        button(nodes.length ? "Use the suggested Z" : "Use no Z", apply, {
          id: "use-z",
          class: view.verdict?.open ? "primary" : "",
          "aria-disabled": advising,
        }),
      ...(advice?.members ?? []).map(({ name, effect, reason }) =>
        h("p", {}, h("b", {}, `${name} is ${effect}`), `: ${arrows(reason)}.`),
      ),
      ...(advice?.notes ?? []).map((note) => h("p", {}, note)),
      advice && minimalSets(advice, inZ),
    ),
  ];
}

/** @param {Edge} edge */
function absentItem(edge) {
  const reason = state.view.absent.find((other) => keyOf(other.edge) === keyOf(edge))?.reason;
  const props = { id: `absent ${keyOf(edge)}`, class: "link" };
  return h(
    "li",
    {},
    button(`no ${spelt(edge)}`, () => explain(edge), props),
    h("small", {}, reason ? `✓ ${reason}` : "no reason yet"),
  );
}

function absences() {
  const { advice, advising, ghosts, view } = state;
  const fragile = (advice?.fragile ?? []).map(({ edge }) => edge);
  const others = view.absent
    .map(({ edge }) => edge)
    .filter((edge) => !fragile.some((other) => keyOf(other) === keyOf(edge)));
  const count = `${advice?.more_fragile ? "over " : ""}${fragile.length}`;
  const rests = `The verdict rests on ${count} absent edge${fragile.length === 1 ? "" : "s"}`;
  const toggle = (/** @type {boolean} */ ghosts) => update({ ghosts });
  return [
    fragile.length > 0 &&
      h(
        "div",
        { "aria-busy": advising },
        h("h2", {}, "Fragile edges"),
        h("p", {}, `${rests}: adding any one would change it.`),
        checkbox("Show fragile edges as ghosts", ghosts, toggle),
        ghosts && h("ul", { class: "absent" }, ...fragile.map(absentItem)),
      ),
    others.length > 0 && h("h2", {}, "Edges left out on purpose"),
    others.length > 0 && h("ul", { class: "absent" }, ...others.map(absentItem)),
  ];
}

function toData() {
  byId("tab-data").click();
  byId("tab-data").focus();
}

/** @param {Verdict} verdict */
const reasons = (verdict) => [
  verdict.unlinked && h("p", { class: "warning" }, verdict.unlinked),
  ...warnings([...state.view.slips, ...verdict.warnings]),
  ...answers(verdict),
  h("h2", {}, "Who is missing"),
  h("p", {}, verdict.who.join(" ")),
  h("h2", {}, "Why it matters"),
  h("p", {}, arrows(verdict.summary)),
  openPaths(),
  state.view.featureless && featureless(),
  h("h2", {}, "What to do"),
  h("p", {}, verdict.advice),
  ...choiceOfZ(verdict),
  button("Go on to your data", toData, { id: "to-data" }),
  ...absences(),
  h("h2", {}, "The reasoning ", h("small", {}, `for the verdict “${verdict.status}”`)),
  h("p", { class: "aside" }, verdict.notation),
  h("ul", { class: "conditions" }, ...verdict.conditions.map(conditionItem)),
  verdict.caveat && h("p", { class: "aside" }, verdict.caveat),
];

watch((change) => {
  if (change === "table") return;
  const { verdict } = state.view;
  if (state.gone) fill(byId("why"), h("p", {}, state.mistake));
  else if (state.mistake)
    fill(byId("why"), h("p", {}, "The verdict returns once the text can be read."));
  else
    fill(
      byId("why"),
      ...(verdict
        ? reasons(verdict)
        : [...warnings(state.view.slips), ...checklist(), ...absences()]),
    );
});
