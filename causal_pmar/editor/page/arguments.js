// A box for each argument of the commands: the questions, further files, and how to fit.

import { among, button, checkbox, choice, chooseFile, h } from "./dom.js";
import { state } from "./store.js";
import { forget, load, questions, set, suffixKey, table } from "./table.js";

/**
 * It reports each keystroke, so that leaving it changes nothing under the pointer or the focus.
 * @type {(value: string, change: (text: string) => void, props: Record<string, string>) => Child}
 */
const typed = (value, change, props) =>
  h("input", { value, autocomplete: "off", oninput: (e) => change(e.target.value), ...props });

/**
 * What there is to choose from, unless the value is typed.
 * @param {Argument} box
 */
function namesFor({ takes, choices }) {
  if (choices.length) return choices;
  const { nodes, verdict } = state.view;
  const drawn = nodes.filter(({ role }) => role === "features").map(({ name }) => name);
  /** @type {Record<string, string[] | undefined>} */
  const names = {
    COLUMN: table.headers?.names,
    FEATURE: table.columns?.features ?? drawn,
    NODE: verdict?.causes,
  };
  return takes in names ? (names[takes] ?? []) : null;
}

/**
 * @param {Argument} box
 * @param {string} id
 */
function files(box, id) {
  const own = table.files.filter(({ role }) => role === box.name);
  const words = own.length && box.several ? "Add a file…" : "Choose a file…";
  const pick = () => chooseFile((file) => load(file, box));
  return [
    ...own.map((file) =>
      button(`${file.name} ×`, () => forget(file), {
        id: box.several ? undefined : id,
        "aria-label": `Remove ${file.name}`,
      }),
    ),
    (box.several || !own.length) &&
      button(words, pick, { id, "aria-label": `${box.label}: ${words}` }),
  ];
}

/**
 * @param {Argument} box
 * @param {string} id
 * @returns {Child[]}
 */
function controls(box, id) {
  const { name, label, takes, several, bare, suffix, choices } = box;
  const values = [questions[name] ?? []].flat();
  const [first = "", names] = [values[0], namesFor(box)];
  if (takes === "FILE") return files(box, id);
  if (bare) {
    const placeholder = several ? "optional" : `${takes.toLowerCase()}, optional`;
    const props = { id, placeholder, "aria-label": `${label}: ${placeholder}` };
    return [takes && questions[name] && typed(first, (text) => set(name, true)([text]), props)];
  }
  if (!names) return [typed(first, set(name, true), { id })];
  return (several ? [...values, ""] : [first]).flatMap((value, i) => {
    const change = (/** @type {string} */ now) => {
      const all = [...values.slice(0, i), now, ...values.slice(i + 1)];
      set(name)(several ? [...new Set(all)].filter(Boolean) : now);
    };
    const none = choices.length ? "not set" : i && !value ? "and…" : "none";
    const own = i ? { id: `${id} ${i}`, "aria-label": `Further: ${label}` } : { id };
    const key = suffixKey(name, value);
    const props = { id: key, placeholder: suffix, "aria-label": `The ${suffix} for ${value}` };
    return [
      choice(among(names, value, none), value, change, own),
      suffix && value && typed(`${questions[key] ?? ""}`, set(key, true), props),
    ];
  });
}

/** @param {Argument} box */
function row(box) {
  const { name, label, help, takes, bare } = box;
  const id = `argument ${name}`;
  const tick = (/** @type {boolean} */ on) => set(name)(on ? [] : null);
  return h(
    "div",
    { class: "argument" },
    bare
      ? checkbox(label, Boolean(questions[name]), tick)
      : h("label", { for: takes === "FILE" ? undefined : id }, label),
    h("div", {}, ...controls(box, id)),
    h("small", {}, help),
  );
}

/** @param {string} part */
export const rows = (part) => table.boxes.filter((box) => box.part === part).map(row);

/**
 * How many of a part's boxes are filled.
 * @param {string} part
 */
export const given = (part) =>
  table.boxes.filter(
    (box) =>
      box.part === part &&
      (questions[box.name]?.length || table.files.some(({ role }) => role === box.name)),
  ).length;
