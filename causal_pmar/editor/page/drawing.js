// Painting the graph. What the pointer and the keys do to it is in gestures.js.

import { fit, fromFile, isInSight } from "./camera.js";
import { byId, svg } from "./dom.js";
import { arrow, outline, Router } from "./geometry.js";
import { reconcile, reusing } from "./redraw.js";
import { keyOf, spelt, state, watch } from "./store.js";

/** @type {Record<string, string>} */
export const ROLES = {
  features: "feature X",
  response: "response Y",
  selection: "selection S",
  privileged: "in Z",
  latent: "latent",
};
const LONGEST = 26;
const MANY = 12; // beyond so many nodes their boxes are tight, to leave the room to their names

const element = byId("drawing");
const ruler = /** @type {CanvasRenderingContext2D} */ (
  document.createElement("canvas").getContext("2d")
);
const FAMILY = getComputedStyle(element).fontFamily;

/** What a gesture shows before the server has answered. */
export const sketch = {
  /** @type {Map<string, Point>} */ moved: new Map(),
  /** @type {string | null} */ from: null,
  /** @type {Point | null} */ to: null,
};

/** @type {Map<string, Box>} */
export const boxes = new Map();

/** @param {NodeView} node */
function labels({ name, role, seen_if }) {
  const letters = [...name];
  const stage = (state.view.verdict?.stages ?? []).indexOf(name) + 1;
  const parts = [stage ? `stage ${stage}` : ROLES[role], seen_if && `if ${seen_if.slice(0, 14)}`];
  return [
    letters.length > LONGEST ? `${letters.slice(0, LONGEST - 1).join("")}…` : name,
    parts.filter(Boolean).join(" · "),
  ];
}

/**
 * @param {NodeView} node
 * @param {Point} at
 * @returns {Box}
 */
function boxOf(node, [x, y]) {
  const widths = labels(node).map((text, line) => {
    ruler.font = `${line ? "11px" : "600 14px"} ${FAMILY}`;
    return ruler.measureText(text).width;
  });
  const half = Math.max(...widths, 36) / 2;
  if (state.view.nodes.length <= MANY) return { x, y, w: half + 15, h: 22 };
  return node.role || widths[1] ? { x, y, w: half + 10, h: 19 } : { x, y, w: half + 7, h: 12 };
}

/**
 * @param {NodeView} node
 * @param {Set<string>} lit
 */
function paintNode(node, lit) {
  const { x, y, w, h } = /** @type {Box} */ (boxes.get(node.name));
  const [name, caption] = labels(node);
  const chosen = state.selected === node.name;
  const columns = node.columns && `Columns: ${node.columns}`;
  const d = outline(node.role, w, h);
  const marks = [node.role, lit.has(node.name) && "lit", sketch.from === node.name && "from"];
  return reusing(`node ${node.name}`, [node, x, y, w, h, caption, chosen, marks], (id) =>
    svg(
      "g",
      {
        id,
        class: ["node", ...marks, chosen && "chosen"].filter(Boolean).join(" "),
        transform: `translate(${x},${y})`,
        "data-item": keyOf(node.name),
        role: "button",
        tabindex: 0,
        "aria-label": [node.name, caption, node.is_group && "several columns"]
          .filter(Boolean)
          .join(", "),
        "aria-pressed": chosen,
      },
      svg("title", {}, [node.name, node.description, columns].filter(Boolean).join("\n")),
      svg("rect", { class: "ring", x: -w - 8, y: -h - 6, width: 2 * w + 16, height: 2 * h + 12 }),
      node.is_group && svg("path", { class: "shape", d, transform: "translate(4,-4)" }),
      svg("path", { class: "shape", d }),
      svg("text", { class: "name", y: caption ? -1 : 5 }, name),
      svg("text", { class: "caption", y: 13 }, caption),
    ),
  );
}

/**
 * The knob from which a pointer draws an edge. It lies above the edges, and shows on hovering.
 * @param {[string, Box]} node
 */
const paintHandle = ([name, { x, y, w }]) =>
  svg(
    "g",
    {
      id: `handle ${name}`,
      class: name === state.selected ? "handle chosen" : "handle",
      transform: `translate(${x + w + 10},${y})`,
      "data-item": keyOf(name),
      "aria-hidden": true,
    },
    svg("title", {}, "Drag to another node to draw a cause"),
    svg("circle", { r: 10 }),
    svg("path", { d: "M-5,0H5M1,-4L5,0L1,4" }),
  );

/**
 * @param {Edge} edge
 * @param {{ bend?: Point | null, kinds: (string | false)[], badge: string, about: string[] }} look
 * @param {Router} router
 */
function paintEdge(edge, { bend, kinds, badge, about }, router) {
  const [a, b] = [boxes.get(edge[0]), boxes.get(edge[2])];
  if (!a || !b) return null;
  const [both, chosen] = [edge[1] === "<->", keyOf(edge) === keyOf(state.selected)];
  const arched = both || kinds.includes("ghost");
  const way = bend ? { control: fromFile(bend) } : router.route(a, b, both, arched);
  const { line, heads, middle } = arrow(a, way, b, both, kinds.includes("open") ? 15 : 11);
  return reusing(`edge ${keyOf(edge)}`, [line, heads, kinds, badge, about, chosen], (id) =>
    svg(
      "g",
      {
        id,
        class: ["edge", ...kinds, chosen && "chosen"].filter(Boolean).join(" "),
        "data-item": keyOf(edge),
        role: "button",
        tabindex: 0,
        "aria-label": [spelt(edge), ...about].join(", "),
        "aria-pressed": chosen,
      },
      svg("title", {}, [spelt(edge), ...about].join(", ")),
      svg("path", { class: "halo", d: line }),
      svg("path", { class: "line", d: line }),
      svg("path", { class: "heads", d: heads }),
      badge &&
        svg("circle", { class: "badge", cx: middle[0], cy: middle[1], r: 5 + 4 * badge.length }),
      badge && svg("text", { x: middle[0], y: middle[1] + 4 }, badge),
    ),
  );
}

/** The absent edges to show: the fragile ones if asked for, and the one that is selected. */
function ghosts() {
  const { view, advice, advising, selected } = state;
  const fragile = state.ghosts && !advising ? (advice?.fragile ?? []).map(({ edge }) => edge) : [];
  const extra = [...(state.spotlight?.edges ?? []), ...(Array.isArray(selected) ? [selected] : [])];
  const found = new Map([...fragile, ...extra].map((edge) => [keyOf(edge), edge]));
  for (const { edge } of view.edges) found.delete(keyOf(edge));
  return [...found.values()];
}

/** The path to light up, and whether it is open. */
export function litPath() {
  const { verdict } = state.view;
  const ghost = state.advice?.fragile.find(({ edge }) => keyOf(edge) === keyOf(state.selected));
  const open = state.spotlight ?? (!state.advising && ghost ? ghost.path : verdict?.open);
  return { path: open ?? verdict?.blocked, open: Boolean(open), supposed: open === ghost?.path };
}

export function paint() {
  const { nodes, edges, absent } = state.view;
  boxes.clear();
  for (const node of nodes) {
    boxes.set(node.name, boxOf(node, sketch.moved.get(node.name) ?? fromFile(node.at)));
  }
  const { path, open } = litPath();
  const onPath = new Set(path?.edges.map(keyOf));
  const lit = new Set(open ? path?.edges.flatMap(([a, , b]) => [a, b]) : []);
  const light = (/** @type {Edge} */ edge) =>
    onPath.has(keyOf(edge)) && (open ? "open" : "blocked");
  const router = new Router([...boxes.values()], !sketch.moved.size && !sketch.to);
  const drawn = edges.map(({ edge, bend, uncertain, reversible }) => {
    const about = [uncertain && "uncertain", reversible && "may point either way"];
    about.push(light(edge) && `on the ${light(edge)} path`);
    const badge = (uncertain ? "?" : "") + (reversible ? "⇄" : "");
    const kinds = [light(edge), uncertain && "uncertain"];
    return paintEdge(edge, { bend, kinds, badge, about: about.filter((t) => t !== false) }, router);
  });
  const explained = new Set(absent.map(({ edge }) => keyOf(edge)));
  const faint = ghosts().map((edge) => {
    const badge = explained.has(keyOf(edge)) ? "✓" : "";
    const about = [badge ? "absent, with a reason" : "absent"];
    return paintEdge(edge, { kinds: ["ghost", light(edge)], badge, about }, router);
  });
  const start = boxes.get(sketch.from ?? "");
  const band = start && sketch.to && `M${start.x},${start.y}L${sketch.to}`;
  element.dataset.tool = state.tool;
  element.classList.toggle("stale", Boolean(state.mistake));
  // Nodes come first for the Tab key; an edge ends short of its nodes, so it hides none.
  const handles = state.tool === "select" && sketch.from === null ? [...boxes] : [];
  reconcile(element, [
    band ? svg("path", { id: "band", class: "band", d: band }) : null,
    ...nodes.map((node) => paintNode(node, lit)),
    ...faint,
    ...drawn,
    ...handles.map(paintHandle),
  ]);
}

export function showAll() {
  fit(state.view.nodes.map((node) => boxOf(node, node.at)));
  paint();
}

watch((change) => {
  const showsAdvice = state.ghosts || Array.isArray(state.selected);
  if (change === "table" || (change === "advice" && !showsAdvice)) return;
  const moved = (/** @type {NodeView} */ node) => {
    const [before, [x, y]] = [boxes.get(node.name), fromFile(node.at)];
    return before?.x !== x || before.y !== y;
  };
  const news = change === "typed" || change === "graph" ? state.view.nodes.filter(moved) : [];
  const lost = news.some((node) => !isInSight(boxOf(node, fromFile(node.at))));
  if (change === "layout" || lost || news.length > 1) showAll();
  else paint();
});

new ResizeObserver(showAll).observe(element);
