// The verdict, its conditions, the choice of Z and the fragile edges.

import { explain } from "./details.js";
import { button, byId, checkbox, h, warnings } from "./dom.js";
import { addNode } from "./gestures.js";
import { fill } from "./redraw.js";
import { arrows, edit, keyOf, spelt, state, update, watch } from "./store.js";

/** @type {Record<string, string>} */
const SIGNS = { pmar: "✓", ignorable: "✓", nonignorable: "✕", uninformative: "!", unlinked: "?" };
const QUESTIONS = [
  ["response", "Response Y", "What do you want to predict?"],
  ["selection", "Selection S", "What says whether you get to see it? The table need not have it."],
  ["features", "Feature X", "What will you predict it from?"],
];

function banner() {
  const { verdict, fault } = state.view;
  const known = state.mistake ? null : verdict;
  const waiting = state.mistake ? "The text has a mistake" : fault ? "The roles conflict" : "";
  const element = byId("banner");
  const headline = known?.headline ?? (waiting || "No verdict yet");
  const proviso = known?.unlinked ? "but are all edges drawn?" : "if the graph is true";
  const detail = known ? ` Verdict: ${known.status}, ${proviso}` : "";
  if (element.textContent?.endsWith(headline + detail)) return; // or a screen reader would repeat it
  const look = known?.unlinked ? "unlinked" : (known?.status ?? "");
  element.className = look;
  fill(
    element,
    h("span", { class: "sign", "aria-hidden": true }, SIGNS[look] ?? "…"),
    h("strong", {}, headline, detail && h("small", {}, detail)),
  );
}

const featureless = () =>
  checkbox("No features: I only want the mean", state.view.featureless, (featureless) =>
    edit({ op: "set_featureless", featureless }),
  );

function checklist() {
  const { nodes, missing, fault } = state.view;
  if (fault) return [h("p", { class: "refusal" }, fault)];
  const free = nodes.filter((node) => !node.role).map((node) => node.name);
  const steps = QUESTIONS.map(([role, label, question]) => {
    const holders = nodes.filter((node) => node.role === role).map((node) => node.name);
    const offers = [
      ...free.map((node) => button(node, () => edit({ op: "set_node", node, role }))),
      button("+ A new node", () => addNode(undefined, role), { id: `new-${role}` }),
    ];
    return h(
      "li",
      {},
      h("b", {}, label),
      h("p", {}, question),
      missing.includes(role)
        ? h("div", { class: "chips", role: "group", "aria-label": label }, ...offers)
        : h("p", { class: "holds" }, `✓ ${holders.join(", ") || "none"}`),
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
    h("h2", {}, "Choose Z"),
    chips.length > 0 && h("div", { class: "chips", role: "group", "aria-label": "Z" }, ...chips),
    h(
      "div",
      { "aria-busy": advising },
      h("p", {}, arrows(advice?.suggestion ?? (adviceFault || "Looking for the cheapest Z…"))),
      nodes &&
        button(nodes.length ? "Use the suggested Z" : "Use no Z", apply, {
          id: "use-z",
          class: view.verdict?.open ? "primary" : "",
          disabled: advising,
        }),
      ...(advice?.members ?? []).map(({ name, effect, reason }) =>
        h("p", {}, h("b", {}, `${name} is ${effect}`), `: ${arrows(reason)}.`),
      ),
      ...(advice?.notes ?? []).map((note) => h("p", {}, note)),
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

/** @param {Verdict} verdict */
const reasons = (verdict) => [
  verdict.unlinked && h("p", { class: "warning" }, verdict.unlinked),
  h("p", {}, arrows(verdict.summary)),
  ...warnings(verdict.warnings.map(arrows)),
  state.view.featureless && featureless(),
  ...choiceOfZ(verdict),
  ...absences(),
  h("h2", {}, "Conditions"),
  h("ul", { class: "conditions" }, ...verdict.conditions.map(conditionItem)),
  verdict.caveat && h("p", { class: "aside" }, verdict.caveat),
  h("h2", {}, "What to do"),
  h("p", {}, verdict.advice),
];

watch((change) => {
  if (change === "table") return;
  const { verdict } = state.view;
  banner();
  if (state.mistake)
    fill(byId("why"), h("p", {}, "The verdict returns once the text can be read."));
  else fill(byId("why"), ...(verdict ? reasons(verdict) : [...checklist(), ...absences()]));
});
