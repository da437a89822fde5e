// The way round the nodes for an edge that no simple curve keeps clear of them.

const CLEARANCE = 4;
const ROOM = 9; // between a node's corner and the first edge that turns there
const LANE = 4; // between edges that turn at the same corner
const MOST_NODES = 80; // the search grows with the cube of this
const TURN = 12; // what a turn costs, in pixels of length

/**
 * Whether the line from p to q enters a box.
 * @param {Box} box
 * @param {Point} p
 * @param {Point} q
 */
export function crosses(box, p, q, margin = CLEARANCE) {
  const [w, h] = [box.w + margin, box.h + margin];
  const [x, y] = [(p[0] + q[0]) / 2 - box.x, (p[1] + q[1]) / 2 - box.y];
  const [dx, dy] = [(q[0] - p[0]) / 2, (q[1] - p[1]) / 2];
  return (
    Math.abs(x) < w + Math.abs(dx) &&
    Math.abs(y) < h + Math.abs(dy) &&
    Math.abs(x * dy - y * dx) < w * Math.abs(dy) + h * Math.abs(dx)
  );
}

/** @type {(p: Point, q: Point) => number} */
const distance = (p, q) => Math.hypot(p[0] - q[0], p[1] - q[1]);

/** The detours found so far, by their ends. Searching is slow, and most edits move nothing. */
const known = /** @type {Map<string, Stop[] | null>} */ (new Map());

/**
 * The turning points of a way from a to b that misses the other boxes, if there is one.
 * @param {Box} a
 * @param {Box} b
 * @param {Box[]} boxes
 * @param {Map<string, number>} used how many edges turn at each corner; this adds to it
 * @param {string} kind what tells two edges between the same nodes apart
 * @param {boolean} thorough whether to search, if no earlier way still serves
 * @returns {Point[] | null}
 */
export function detour(a, b, boxes, used, kind, thorough) {
  const key = [a.x, a.y, b.x, b.y, kind, boxes.length].join();
  let stops = known.get(key);
  if (stops) {
    const way = /** @type {Point[]} */ ([[a.x, a.y], ...stops.map(({ at }) => at), [b.x, b.y]]);
    const blocks = (/** @type {Box} */ box) =>
      box !== a && box !== b && way.some((at, i) => i && crosses(box, way[i - 1], at, 2));
    if (boxes.some(blocks)) stops = undefined;
  }
  if (stops === undefined && thorough && boxes.length <= MOST_NODES) {
    if (known.size > 5000) known.clear();
    stops = search(a, b, boxes, used);
    known.set(key, stops);
  }
  for (const { key } of stops ?? []) used.set(key, (used.get(key) ?? 0) + 1);
  return stops?.map(({ at }) => at) ?? null;
}

/**
 * A shortest way past the corners of the other boxes, by A*.
 * @param {Box} a
 * @param {Box} b
 * @param {Box[]} boxes
 * @param {Map<string, number>} used how many edges turn at each corner
 * @returns {Stop[] | null}
 */
function search(a, b, boxes, used) {
  const others = boxes.filter((box) => box !== a && box !== b);
  /** @type {(key: string, at: Point, toll: number) => Stop} */
  const stop = (key, at, toll) => ({
    key,
    at,
    toll,
    cost: Infinity,
    from: null,
    ahead: distance(at, [b.x, b.y]),
  });
  const corners = others.flatMap((box) =>
    [0, 1, 2, 3].map((i) => {
      const key = `${box.x} ${box.y} ${i}`;
      const count = used.get(key) ?? 0;
      const room = ROOM + LANE * (count % 4);
      const [x, y] = [(box.w + room) * (i % 2 ? 1 : -1), (box.h + room) * (i < 2 ? 1 : -1)];
      return stop(key, [box.x + x, box.y + y], TURN * (1 + count));
    }),
  );
  const [start, end] = [{ ...stop("", [a.x, a.y], 0), cost: 0 }, stop("", [b.x, b.y], 0)];
  const free = corners.filter(({ at }) => !boxes.some((box) => crosses(box, at, at)));
  const waiting = new Set([start, end, ...free]);
  for (let here = start; here !== end; ) {
    waiting.delete(here);
    let best = end;
    for (const next of waiting) {
      const cost = here.cost + distance(here.at, next.at) + next.toll;
      const promising = cost < next.cost && cost + next.ahead < end.cost;
      if (promising && !others.some((box) => crosses(box, here.at, next.at))) {
        Object.assign(next, { cost, from: here });
      }
      if (next.cost + next.ahead < best.cost + best.ahead) best = next;
    }
    if (best.cost === Infinity) return null;
    here = best;
  }
  const turns = [];
  for (let at = end.from; at?.from; at = at.from) turns.unshift(at);
  return turns;
}
