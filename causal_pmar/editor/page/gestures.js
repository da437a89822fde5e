// What the pointer and the keys do in the drawing.

import { aim, camera, centre, fromFile, onScreen, toFile, under, zoomBy } from "./camera.js";
import { byId } from "./dom.js";
import { intend } from "./drafts.js";
import { boxes, litPath, paint, showAll, sketch } from "./drawing.js";
import { covers } from "./geometry.js";
import { arrows, edit, keyOf, state, update, watch } from "./store.js";

/** @type {Record<string, Point>} */
const STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
/** @type {Record<string, string>} */
const TOOL_KEYS = { v: "select", a: "->", b: "<->", z: "z" };

const element = byId("drawing");
const nameBox = /** @type {HTMLInputElement} */ (byId("name-box"));

/** @type {(target: EventTarget | null) => Item | null} */
const itemOf = (target) =>
  JSON.parse(
    (target instanceof Element && target.closest("[data-item]")?.getAttribute("data-item")) ||
      "null",
  );

/** @param {Point} at */
const nodeAt = (at) => [...boxes].findLast(([, box]) => covers(box, at, 4))?.[0];

/** @param {string} name */
const focusNode = (name) => document.getElementById(`node ${name}`)?.focus({ preventScroll: true });

/** @param {string} tool */
export function useTool(tool) {
  sketch.from = sketch.to = null;
  update({ tool });
}

/** @type {((name: string) => Promise<unknown>) | null} */
let naming = null;

/**
 * Ask for a name in a box that stands where the node does.
 * @param {Point} at
 * @param {string} name
 * @param {(name: string) => Edit} change
 */
function askName(at, name, change) {
  const [x, y] = onScreen(at);
  Object.assign(nameBox, { hidden: false, value: name });
  Object.assign(nameBox.style, { left: `${x}px`, top: `${y}px` });
  byId("welcome").hidden = true;
  nameBox.focus();
  nameBox.select();
  nameBox.oninput = () => intend(change(nameBox.value));
  naming = (name) => edit(change(name));
}

/** @param {boolean} keep */
async function endNaming(keep) {
  const [finish, name, hadFocus] = [naming, nameBox.value.trim(), nameBox.matches(":focus")];
  if (!finish) return;
  naming = null;
  if (hadFocus) element.focus();
  nameBox.hidden = true;
  if (keep && name) await finish(name);
  else update({});
  intend(null);
  if (document.activeElement === element && typeof state.selected === "string") {
    focusNode(state.selected);
  }
}

nameBox.addEventListener("blur", () => endNaming(true));
nameBox.addEventListener("keydown", (event) => {
  if (event.isComposing || !["Enter", "Escape"].includes(event.key)) return;
  event.preventDefault();
  void endNaming(event.key === "Enter");
});

/** The place in sight that is clear of the nodes and nearest a ring around the middle. */
function freePlace() {
  const [cx, cy] = centre();
  const [rx, ry] = [cx - camera.left - 90, cy - camera.top - 70];
  const places = [0.8, 0.4, 0, 1].flatMap((r) =>
    [6, 11, 1, 3, 9, 0, 5, 7, 2, 10, 4, 8].map((hour) => {
      const turn = (hour * Math.PI) / 6;
      return /** @type {Point} */ ([cx + r * rx * Math.cos(turn), cy + r * ry * Math.sin(turn)]);
    }),
  );
  const room = (/** @type {Point} */ [x, y]) =>
    Math.min(90, ...[...boxes.values()].map((box) => Math.hypot((x - box.x) / 2, y - box.y)));
  return places.reduce((best, next) => (room(next) > room(best) ? next : best));
}

/** @param {Point} at */
export function addNode(at = freePlace(), role = "") {
  askName(at, "", (name) => ({ op: "add_node", name, at: toFile(at), role }));
}

/** @param {string} node */
function rename(node) {
  update({ selected: node });
  askName(fromFile(state.now.places[node]), node, (name) => ({ op: "rename", node, name }));
}

/** @param {Item} item */
export function remove(item) {
  if (typeof item === "string") return edit({ op: "remove_node", node: item });
  return edit({ op: "remove_edge", edge: item });
}

/** @param {string} head */
function connect(head) {
  const edge = [sketch.from, state.tool === "<->" ? "<->" : "->", head];
  sketch.from = sketch.to = null;
  if (edge[0] !== head) void edit({ op: "add_edge", edge });
  update({});
}

/**
 * A click, or Enter.
 * @param {Item | null} item
 */
function activate(item) {
  if (typeof item !== "string") {
    sketch.from = sketch.to = null;
    update({ selected: item, spotlight: null });
  } else if (sketch.from !== null) connect(item);
  else if (state.tool === "z") void edit({ op: "toggle_z", node: item });
  else if (state.tool === "select") update({ selected: item, spotlight: null });
  else {
    sketch.from = item;
    update({});
  }
}

/** @type {{ item: Item | null, start: Point, linking: boolean, moved: boolean } | null} */
let press = null;

element.addEventListener("pointerdown", (event) => {
  if (event.button) return;
  const start = under(event);
  const onHandle = event.target instanceof Element && event.target.closest(".handle") !== null;
  const item = (!onHandle && nodeAt(start)) || itemOf(event.target);
  const linking = typeof item === "string" && (onHandle || state.tool.endsWith(">"));
  press = { item, start, linking, moved: false };
  element.setPointerCapture(event.pointerId);
});

element.addEventListener("pointermove", (event) => {
  const at = under(event);
  if (press) {
    const { item, start, linking } = press;
    const [dx, dy] = [at[0] - start[0], at[1] - start[1]];
    press.moved ||= Math.hypot(dx, dy) * camera.zoom > 4;
    if (!press.moved) return;
    if (typeof item !== "string") {
      Object.assign(camera, { left: camera.left - dx, top: camera.top - dy });
      return aim();
    }
    const [x, y] = fromFile(state.now.places[item]);
    if (linking) sketch.from = item;
    else sketch.moved.set(item, [x + dx, y + dy]);
  }
  if (sketch.from !== null) sketch.to = at;
  if (press || sketch.from !== null) return paint();
  const near = nodeAt(at) ?? [...boxes].findLast(([, box]) => covers(box, at, 22))?.[0];
  element.querySelector(".near")?.classList.remove("near");
  if (near !== undefined) document.getElementById(`handle ${near}`)?.classList.add("near");
});

element.addEventListener("pointerup", async (event) => {
  if (!press) return;
  const { item, linking, moved } = press;
  press = null;
  if (typeof item === "string") focusNode(item);
  else if (item) document.getElementById(`edge ${keyOf(item)}`)?.focus({ preventScroll: true });
  if (!moved && linking && state.tool === "select") {
    sketch.from = item === sketch.from ? null : /** @type {string} */ (item);
    update({});
  } else if (!moved) activate(item);
  else if (typeof item === "string" && linking) connect(nodeAt(under(event)) ?? item);
  else if (typeof item === "string") {
    const at = /** @type {Point} */ (sketch.moved.get(item));
    await edit({ op: "move", node: item, at: toFile(at) });
    if (sketch.moved.get(item) === at) sketch.moved.delete(item);
    paint();
  }
});

element.addEventListener("pointercancel", () => {
  press = null;
  sketch.moved.clear();
  useTool(state.tool);
});

element.addEventListener("dblclick", (event) => {
  const node = nodeAt(under(event));
  if (node === undefined) addNode(under(event));
  else if (state.tool === "select") rename(node);
});

element.addEventListener(
  "wheel",
  (event) => {
    event.preventDefault();
    zoomBy(Math.exp(-Math.max(-60, Math.min(60, event.deltaY)) / 400), under(event));
  },
  { passive: false },
);

element.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const { key } = event;
  const item = itemOf(event.target) ?? state.selected;
  if (item === null) return;
  if (key === "Enter" || key === " ") {
    const again = keyOf(item) === keyOf(state.selected) && state.tool === "select";
    if (again && sketch.from === null) byId("details").querySelector("input")?.focus();
    else activate(item);
  } else if (key === "Delete" || key === "Backspace") void remove(item);
  else if (key === "F2" && typeof item === "string") rename(item);
  else if (key in STEPS && typeof item === "string") {
    const [dx, dy] = STEPS[key].map((step) => step * (event.shiftKey ? 60 : 15));
    const move = () => {
      const [x, y] = fromFile(state.now.places[item]);
      return { op: "move", node: item, at: toFile([x + dx, y + dy]) };
    };
    void edit(move, `move ${item}`);
  } else return;
  event.preventDefault();
});

addEventListener("keydown", (event) => {
  const busy = event.target instanceof Element && event.target.closest("input, textarea, select");
  if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog")) return;
  const key = event.key.toLowerCase();
  if (busy) {
    if (key === "escape" && typeof state.selected === "string") focusNode(state.selected);
    return;
  }
  if (key === "escape") {
    if (state.tool === "select") update({ selected: null, spotlight: null });
    useTool("select");
  } else if (Object.hasOwn(TOOL_KEYS, key)) useTool(TOOL_KEYS[key]);
  else if (key === "n") addNode();
  else if (key === "f") showAll();
  else return;
  event.preventDefault();
});

function hint() {
  if (sketch.from !== null) return `Now click the other end. Esc lets go of ${sketch.from}.`;
  if (state.tool === "->") return "Click a cause and then its effect, or drag between them.";
  if (state.tool === "<->") return "Click two nodes that may share an unmeasured cause.";
  if (state.tool === "z") return "Click a node to put it in Z, and again to take it out.";
  const { path, open, supposed } = litPath();
  const kind = !open ? "Blocked by Z" : supposed ? "That edge would open" : "Open path";
  if (path) return `${kind}: ${arrows(path.text)}`;
  return boxes.size ? "Double-click to add a node. Drag from a node's ➜ to draw a cause." : "";
}

watch(() => {
  byId("hint").textContent = hint();
  byId("welcome").hidden = boxes.size > 0 || !nameBox.hidden || Boolean(state.mistake);
  for (const button of document.querySelectorAll("button[data-tool]")) {
    button.setAttribute("aria-pressed", `${button.getAttribute("data-tool") === state.tool}`);
  }
});
