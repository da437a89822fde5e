// Outlines of nodes and curves of edges, in pixels.

import { crosses, detour } from "./detours.js";

const BENDS = [0, 0.14, -0.14, 0.26, -0.26, 0.42, -0.42, 0.6, -0.6];
const ARCS = [0.26, -0.26, 0.16, -0.16, 0.42, -0.42, 0.6, -0.6, 0.5, -0.5, 0.85, -0.85];

/**
 * The shapes of the package's other pictures: each role has its own.
 * @param {string} role
 * @param {number} w
 * @param {number} h
 */
export function outline(role, w, h) {
  const box = (inset = 0) => `M${inset - w},${inset - h}H${w - inset}V${h - inset}H${inset - w}Z`;
  if (role === "features") return box();
  if (role === "response") return box() + box(3.5);
  if (role === "selection") {
    return `M${-w - 3},0L${9 - w},${-h}H${w - 9}L${w + 3},0L${w - 9},${h}H${9 - w}Z`;
  }
  if (role === "privileged") return `M${8 - w},${-h}H${w + 3}L${w - 8},${h}H${-w - 3}Z`;
  return `M${h - w},${-h}H${w - h}a${h},${h} 0 0 1 0,${2 * h}H${h - w}a${h},${h} 0 0 1 0,${-2 * h}Z`;
}

/**
 * @param {Box} box
 * @param {Point} point
 * @param {number} margin
 */
export const covers = (box, [x, y], margin) =>
  Math.abs(x - box.x) < box.w + margin && Math.abs(y - box.y) < box.h + margin;

/**
 * A parabola from centre to centre.
 * @param {Box} a
 * @param {Point} control
 * @param {Box} b
 * @returns {(t: number) => Point}
 */
const curve =
  (a, [x, y], b) =>
  (t) => [
    (1 - t) ** 2 * a.x + 2 * t * (1 - t) * x + t ** 2 * b.x,
    (1 - t) ** 2 * a.y + 2 * t * (1 - t) * y + t ** 2 * b.y,
  ];

/**
 * Where a curve leaves the box at its start (0) or its end (1).
 * @param {(t: number) => Point} at
 * @param {Box} box
 * @param {number} inside
 */
function exit(at, box, inside) {
  let outside = 0.5;
  for (let i = 0; i < 10; i++) {
    const t = (inside + outside) / 2;
    if (covers(box, at(t), 3)) inside = t;
    else outside = t;
  }
  return outside;
}

/** Chooses each edge's curve in turn, in view of the nodes and of the edges before it. */
export class Router {
  /** @type {Point[]} */ middles = [];
  /** @type {Map<Box, { at: Point, isHead: boolean }[]>} */ ends = new Map();

  /** @type {Map<string, number>} */ corners = new Map();

  /**
   * @param {Box[]} boxes
   * @param {boolean} thorough whether to look for detours, which is too slow during a drag
   */
  constructor(boxes, thorough) {
    this.thorough = thorough;
    this.boxes = boxes;
    this.x = boxes.reduce((sum, box) => sum + box.x, 0) / boxes.length;
    this.y = boxes.reduce((sum, box) => sum + box.y, 0) / boxes.length;
    const [xs, ys] = [boxes.map((box) => box.x), boxes.map((box) => box.y)];
    const [x0, x1, y0, y1] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    /** The room that the fitted graph is sure to have in the window. */
    this.frame = {
      x: (x0 + x1) / 2,
      y: (y0 + y1) / 2,
      w: (x1 - x0) / 2 + 90,
      h: (y1 - y0) / 2 + 62,
    };
    for (const box of boxes) this.ends.set(box, []);
  }

  /**
   * The gentlest curve that misses the other nodes, or else a detour. An arrowhead keeps off
   * the ends of other edges, to which it would seem to belong.
   * @param {Box} a
   * @param {Box} b
   * @param {boolean} both whether it has two heads
   * @param {boolean} arched
   * @returns {Way}
   */
  route(a, b, both, arched) {
    const [dx, dy, x, y] = [b.x - a.x, b.y - a.y, (a.x + b.x) / 2, (a.y + b.y) / 2];
    const length = Math.hypot(dx, dy) || 1;
    const near = this.boxes.filter(
      (o) => o !== a && o !== b && crosses(o, [a.x, a.y], [b.x, b.y], 150),
    );
    const outwards = (x - this.x) * dy - (y - this.y) * dx < 0 ? -1 : 1;
    let best = { cost: Infinity, hits: 0, control: /** @type {Point} */ ([x, y]) };
    for (const [rank, bend] of (arched ? ARCS : BENDS).entries()) {
      const price = rank * 0.08 + (rank && !arched ? 0.3 : 0);
      if (price >= best.cost) break;
      const offset = (outwards * bend * Math.min(Math.max(length, 130), 330)) / length;
      const control = /** @type {Point} */ ([x + dy * offset, y - dx * offset]);
      const at = curve(a, control, b);
      const points = Array.from({ length: 17 }, (_, i) => at(i / 16));
      const hits = near.filter(
        (box) =>
          crosses(box, [a.x, a.y], [b.x, b.y], Math.abs(offset * length) / 2 + 6) &&
          points.some((point, i) => i && crosses(box, points[i - 1], point, 5)),
      ).length;
      const twin = (arched || rank > 0) && this.middles.some((other) => meet(other, points[8]));
      const clashes =
        this.clash(a, at(exit(at, a, 0)), both) + this.clash(b, at(exit(at, b, 1)), true);
      const strays = !covers(this.frame, points[8], 0);
      const cost = price + 3 * hits + (twin ? 1 : 0) + (strays ? 1.5 : 0) + clashes;
      if (cost < best.cost) best = { cost, hits, control };
    }
    const turns = best.hits && detour(a, b, this.boxes, this.corners, `${both}`, this.thorough);
    if (turns) return { turns };
    const at = curve(a, best.control, b);
    this.middles.push(at(0.5));
    this.ends.get(a)?.push({ at: at(exit(at, a, 0)), isHead: both });
    this.ends.get(b)?.push({ at: at(exit(at, b, 1)), isHead: true });
    return { control: best.control };
  }

  /**
   * @param {Box} box
   * @param {Point} at
   * @param {boolean} isHead
   */
  clash(box, at, isHead) {
    const close = (this.ends.get(box) ?? []).filter((end) => meet(end.at, at));
    return close.some((end) => end.isHead !== isHead) ? 0.8 : isHead && close.length ? 0.2 : 0;
  }
}

/** @type {(p: Point, q: Point) => boolean} */
const meet = (p, q) => Math.abs(p[0] - q[0]) < 9 && Math.abs(p[1] - q[1]) < 7;

/**
 * An edge between the outlines of two nodes: its line, its arrowheads and its middle.
 * @param {Box} a
 * @param {Way} way
 * @param {Box} b
 * @param {boolean} both
 * @param {number} size of an arrowhead
 */
export function arrow(a, way, b, both, size) {
  if ("turns" in way) return turning(a, way.turns, b, both, size);
  const at = curve(a, way.control, b);
  const [from, to] = [exit(at, a, 0), exit(at, b, 1)];
  const step = Math.min((0.8 * size) / (Math.hypot(b.x - a.x, b.y - a.y) || 1), 0.2);
  const [start, end] = [from + (both ? step : 0), to - step];
  const [p, middle, q] = [at(start), at((start + end) / 2), at(end)];
  const bend = [2 * middle[0] - (p[0] + q[0]) / 2, 2 * middle[1] - (p[1] + q[1]) / 2];
  return {
    line: `M${p}Q${bend} ${q}`,
    heads: head(at(to), q, size) + (both ? head(at(from), p, size) : ""),
    middle,
  };
}

/** @type {(tip: Point, behind: Point, size: number) => string} */
function head([x, y], [px, py], size) {
  const scale = size / (Math.hypot(px - x, py - y) || 1);
  const [u, v] = [(px - x) * scale, (py - y) * scale];
  return `M${x},${y}l${u - 0.4 * v},${v + 0.4 * u}l${0.8 * v},${-0.8 * u}Z`;
}

/**
 * The point so far from p towards q, and at most half way.
 * @type {(p: Point, q: Point, length: number) => Point}
 */
function towards(p, q, length) {
  const share = Math.min(length / (Math.hypot(q[0] - p[0], q[1] - p[1]) || 1), 0.5);
  return [p[0] + share * (q[0] - p[0]), p[1] + share * (q[1] - p[1])];
}

/**
 * As `arrow`, in straight lines with rounded turns.
 * @type {(a: Box, turns: Point[], b: Box, both: boolean, size: number) => { line: string, heads: string, middle: Point }}
 */
function turning(a, turns, b, both, size) {
  /** @type {(box: Box, to: Point) => Point} */
  const leaving = ({ x, y, w, h }, [px, py]) => {
    const share = Math.min((w + 3) / Math.abs(px - x), (h + 3) / Math.abs(py - y), 0.99);
    return [x + share * (px - x), y + share * (py - y)];
  };
  const [from, to] = [leaving(a, turns[0] ?? [b.x, b.y]), leaving(b, turns.at(-1) ?? [a.x, a.y])];
  const stops = [from, ...turns, to];
  const [second, last] = [stops[1], stops[turns.length]];
  const rounded = turns.map(
    (turn, i) => `L${towards(turn, stops[i], 14)}Q${turn} ${towards(turn, stops[i + 2], 14)}`,
  );
  const start = both ? towards(from, second, 0.8 * size) : from;
  const half = turns.length >> 1;
  return {
    line: `M${start}${rounded.join("")}L${towards(to, last, 0.8 * size)}`,
    heads: head(to, last, size) + (both ? head(from, second, size) : ""),
    middle: towards(stops[half], stops[half + 1], Infinity),
  };
}
