// From the file's coordinates, whatever their unit, to the drawing's pixels, and on to the screen.

import { byId } from "./dom.js";
import { covers } from "./geometry.js";

const ZOOMS = [1, 0.93, 0.86, 0.79, 0.72, 0.66, 0.56, 0.47, 0.4, 0.33];
const ROOMY = 250; // the most pixels between a node and its nearest neighbour

const element = byId("drawing");
export const camera = { sx: 100, sy: 100, left: 0, top: 0, zoom: 1 };

const size = () => [element.clientWidth / camera.zoom, element.clientHeight / camera.zoom];

export function aim() {
  element.setAttribute("viewBox", [camera.left, camera.top, ...size()].join(" "));
}

/** @type {(at: Point) => Point} */
export const fromFile = ([x, y]) => [x * camera.sx, y * camera.sy];

/** @type {(at: Point) => Point} */
export function toFile([x, y]) {
  const rounded = (/** @type {number} */ value, /** @type {number} */ scale) =>
    Number((value / scale).toFixed(Math.min(Math.max(Math.round(Math.log10(scale)), 0), 20)));
  return [rounded(x, camera.sx), rounded(y, camera.sy)];
}

/** @type {(event: MouseEvent) => Point} */
export function under({ clientX, clientY }) {
  const { left, top } = element.getBoundingClientRect();
  return [camera.left + (clientX - left) / camera.zoom, camera.top + (clientY - top) / camera.zoom];
}

/** @type {(at: Point) => Point} */
export const onScreen = ([x, y]) => [
  (x - camera.left) * camera.zoom,
  (y - camera.top) * camera.zoom,
];

/** @returns {Point} */
export const centre = () => [camera.left + size()[0] / 2, camera.top + size()[1] / 2];

/** @param {Box} box */
export function isInSight({ x, y }) {
  const [[cx, cy], [width, height]] = [centre(), size()];
  return covers({ x: cx, y: cy, w: width / 2, h: height / 2 }, [x, y], -10);
}

/**
 * @param {number} factor
 * @param {Point} fixed
 */
export function zoomBy(factor, [x, y] = centre()) {
  const zoom = Math.min(Math.max(camera.zoom * factor, 0.15), 3);
  camera.left = x - ((x - camera.left) * camera.zoom) / zoom;
  camera.top = y - ((y - camera.top) * camera.zoom) / zoom;
  camera.zoom = zoom;
  aim();
}

/**
 * Stretch the graph over the window, and zoom out as far as it takes for no nodes to touch.
 * @param {Box[]} boxes in the file's coordinates, with their sizes in pixels
 */
export function fit(boxes) {
  if (!boxes.length) Object.assign(camera, { sx: 100, sy: 100, left: 0, top: 0, zoom: 1 });
  if (!boxes.length) return aim();
  const [xs, ys] = [boxes.map((box) => box.x), boxes.map((box) => box.y)];
  const [x0, x1, y0, y1] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  const pairs = boxes.flatMap((a, i) => boxes.slice(0, i).map((b) => [a, b]));
  const gaps = pairs.map(([a, b]) => Math.hypot(a.x - b.x, a.y - b.y)).filter(Boolean);
  const most = gaps.length ? ROOMY / gaps.reduce((a, b) => Math.min(a, b)) : 100;
  const widest = Math.max(...boxes.map((box) => box.w));
  const tight = boxes.some((box) => box.h < 22);
  /** @type {(end: number) => number} */
  const overhang = (end) =>
    Math.max(...boxes.filter((box) => Math.abs(box.x - end) <= (x1 - x0) / 8).map((box) => box.w));
  const [left, right] = tight ? [overhang(x0), overhang(x1)] : [widest, widest];
  const sides = left + right + (tight ? 30 : 90);
  const options = ZOOMS.map((zoom) => {
    const across = Math.max(element.clientWidth / zoom - sides, 50) / (x1 - x0);
    const down =
      Math.max((element.clientHeight - (tight ? 60 : 90)) / zoom - (tight ? 40 : 70), 50) /
      (y1 - y0);
    const [sx, sy] = [Math.min(across, 3 * down, most), Math.min(down, 2 * across, most)];
    const touching = pairs.filter(
      ([a, b]) =>
        Math.abs(a.x - b.x) * sx < a.w + b.w + 16 &&
        Math.abs(a.y - b.y) * sy < a.h + b.h + (tight ? 12 : 16),
    );
    return { sx, sy, zoom, cost: touching.length / boxes.length - 0.2 * zoom };
  });
  const { sx, sy, zoom } = options.reduce((best, next) => (next.cost < best.cost ? next : best));
  Object.assign(camera, { sx, sy, zoom });
  camera.left = ((x0 + x1) / 2) * sx + (right - left) / 2 - size()[0] / 2;
  camera.top = ((y0 + y1) / 2) * sy - size()[1] / 2;
  aim();
}
