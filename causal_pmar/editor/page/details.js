// The form under the drawing, for the node or edge that is selected.

import { button, byId, checkbox, choice, field, h, svg } from "./dom.js";
import { editBox } from "./drafts.js";
import { ROLES } from "./drawing.js";
import { outline } from "./geometry.js";
import { remove } from "./gestures.js";
import { fill } from "./redraw.js";
import { arrows, edit, keyOf, setup, spelt, state, update, watch } from "./store.js";

/** @type {Record<string, string[]>} */
const MEANINGS = {
  features: ["Feature X", "to compare or predict by"],
  response: ["Response Y", "the outcome under study"],
  selection: ["Selection S", "whose outcome is seen"],
  privileged: ["In Z", "used to correct the bias"],
  latent: ["Latent", "cannot be measured"],
  "": ["No role", "could be measured"],
};

/** The second end and the kind of a further edge, which outlast the form's redrawing. */
const next = { other: "", arrow: "->" };

/** @param {string} role */
const icon = (role) =>
  svg(
    "svg",
    { class: `icon node ${role}`, viewBox: "-26 -15 52 30", "aria-hidden": true },
    svg("path", { class: "shape", d: outline(role, 21, 13) }),
  );

/**
 * Arrows only move among the roles: choosing each in passing would take the response's away.
 * @param {KeyboardEvent} event
 */
function browse(event) {
  const radios = [...byId("details").querySelectorAll("input")].filter((i) => i.type === "radio");
  const at = radios.indexOf(/** @type {HTMLInputElement} */ (event.target));
  const step = { ArrowLeft: -1, ArrowUp: -1, ArrowRight: 1, ArrowDown: 1 }[event.key];
  if (step) radios.at((at + step) % radios.length)?.focus();
  else if (event.key === "Enter") radios[at].click();
  else return;
  event.preventDefault();
}

/** @param {NodeView} node */
function nodeForm(node) {
  // A click that ends the typing of a new name reaches this form before it is drawn anew.
  let { name } = node;
  /** @type {(value: string) => Edit} */
  const renaming = (value) => ({ op: "rename", node: name, name: value });
  const renamed = () => {
    if (typeof state.view.subject === "string") name = state.view.subject;
  };
  /** @type {(key: string) => (value: string) => unknown} */
  const set = (key) => (value) => edit(() => ({ op: "set_node", node: name, [key]: value }));
  /** @type {(key: "description" | "columns" | "cost", props?: Record<string, string>) => HTMLElement} */
  const box = (key, props) =>
    editBox(node[key], (value) => ({ op: "set_node", node: name, [key]: value }), props);
  const others = state.view.nodes.filter((other) => other !== node).map((other) => [other.name]);
  if (!others.some(([other]) => other === next.other)) next.other = others[0]?.[0] ?? "";
  const roles = Object.entries(MEANINGS).map(([role, [label, meaning]]) =>
    h(
      "label",
      { title: meaning },
      h("input", {
        type: "radio",
        name: "role",
        id: `role-${role}`,
        checked: role === node.role,
        onchange: () => set("role")(role),
      }),
      label,
    ),
  );
  /** @returns {Edge} */
  const edge = () => {
    const ends = next.arrow === "<-" ? [next.other, name] : [name, next.other];
    if (next.arrow === "<->") ends.sort();
    return [ends[0], next.arrow === "<->" ? "<->" : "->", ends[1]];
  };
  const kinds = [
    ["->", "→ causes"],
    ["<-", "← is caused by"],
    ["<->", "↔ shares a cause"],
  ];
  /** @type {(key: keyof typeof next) => (value: string) => unknown} */
  const pick = (key) => (value) => Object.assign(next, { [key]: value });
  const types = [["", "automatic"], ...setup.types.map((type) => [type])];
  return [
    row(
      field("Name", editBox(name, renaming, {}, renamed)),
      h(
        "div",
        { class: "roles", role: "radiogroup", "aria-label": "Role", onkeydown: browse },
        ...roles,
      ),
    ),
    row(
      field("Description", box("description")),
      field(
        "Columns",
        box("columns", {
          placeholder: "a, b, bureau_*",
          title: "The table's columns that this node stands for, if not its own name",
        }),
      ),
      field("Type", choice(types, node.type, set("type")), "medium"),
      field(
        "Recorded only if",
        choice([["", "always"], ...others], node.seen_if, set("seen_if")),
        "medium",
      ),
      field("Cost", box("cost", { placeholder: "1", title: "The cost of measuring it" }), "narrow"),
    ),
    row(
      ...(others.length
        ? [
            h("span", { class: "subject" }, name),
            choice(kinds, next.arrow, pick("arrow"), { id: "kind", "aria-label": "Kind of edge" }),
            choice(others, next.other, pick("other"), { id: "other", "aria-label": "Other node" }),
            button("Add edge", () => edit(() => ({ op: "add_edge", edge: edge() })), {
              id: "add-edge",
            }),
            button("Say why not", () => explain(edge()), {
              title: "Write the reason why this edge is absent",
            }),
          ]
        : []),
      h("span", { class: "gap" }),
      button("Delete node", () => remove(name), { class: "danger" }),
    ),
  ];
}

/** @param {Edge} edge */
export function explain(edge) {
  update({ selected: edge, spotlight: null });
  setTimeout(() => byId("details").querySelector("input")?.focus());
}

/** @param {Child[]} children */
const row = (...children) => h("div", { class: "row" }, ...children);

/** @param {EdgeView} view */
function edgeForm({ edge, reason, uncertain, reversible }) {
  /** @type {(key: string) => (value: unknown) => unknown} */
  const set = (key) => (value) => edit({ op: "set_edge", edge, [key]: value });
  const [a, arrow, b] = edge;
  const directed = arrow === "->";
  const claim = directed ? `${a} may cause ${b} directly` : "they may share an unmeasured cause";
  return [
    h("h2", {}, spelt(edge), " ", h("small", {}, claim)),
    row(
      field(
        "Why is this edge there?",
        editBox(reason, (reason) => ({ op: "set_edge", edge, reason })),
        "wide",
      ),
    ),
    row(
      checkbox("Uncertain: it may be absent", uncertain, set("uncertain")),
      directed && checkbox("It may point either way", reversible, set("reversible")),
      h("span", { class: "gap" }),
      directed && button("Reverse", () => edit({ op: "reverse_edge", edge }), { id: "reverse" }),
      button("Delete edge", () => remove(edge), { class: "danger" }),
    ),
  ];
}

/** @param {Edge} edge */
function absenceForm(edge) {
  const isIt = (/** @type {{ edge: Edge }} */ other) => keyOf(other.edge) === keyOf(edge);
  const fragile = state.advising ? null : state.advice?.fragile.find(isIt);
  const reason = state.view.absent.find(isIt)?.reason ?? "";
  const effect = fragile && `It would open ${arrows(fragile.path.text)} (${fragile.status}).`;
  return [
    h(
      "h2",
      {},
      `No edge ${spelt(edge)}`,
      " ",
      h("small", {}, "the graph claims that it is absent"),
    ),
    row(
      field(
        "Why is this edge absent?",
        editBox(reason, (reason) => ({ op: "set_absent", edge, reason })),
        "wide",
      ),
    ),
    row(
      h("span", { class: "gap" }, effect),
      button("Add this edge", () => edit({ op: "add_edge", edge })),
    ),
  ];
}

function legend() {
  const roles = [...Object.keys(ROLES), ""].map((role) =>
    h("li", {}, icon(role), h("span", {}, h("b", {}, MEANINGS[role][0]), MEANINGS[role][1])),
  );
  return [
    h(
      "h2",
      {},
      "Roles",
      " ",
      h("small", {}, "select a node to give it one, or an edge to explain it"),
    ),
    h("ul", { class: "legend" }, ...roles),
  ];
}

let shown = "";

watch((change) => {
  const { selected, view } = state;
  if (change === "table" || (change === "advice" && !Array.isArray(selected))) return;
  const node = view.nodes.find(({ name }) => name === selected);
  const edge = view.edges.find(({ edge }) => keyOf(edge) === keyOf(selected));
  const absent = Array.isArray(selected) && absenceForm(selected);
  // What is half typed for one item must not be carried over to the next.
  const focused = document.activeElement;
  if (shown !== keyOf(selected) && change === "focus" && focused instanceof HTMLInputElement) {
    if (byId("details").contains(focused)) focused.blur();
  }
  shown = keyOf(selected);
  fill(byId("details"), ...(node ? nodeForm(node) : edge ? edgeForm(edge) : absent || legend()));
});
