// Making nodes from a table's columns: one for each, or one for a group.

import { button, byId, checkbox, chooseFile, dialog, h } from "./dom.js";
import { edit, state } from "./store.js";
import { headers, load, table, tableName } from "./table.js";

const FEW = 15; // up to so many columns start ticked

/** @returns {Promise<void>} */
export async function nodesFromTable() {
  byId("tab-data").click();
  if (!tableName()) return chooseFile(async (file) => (await load(file)) && nodesFromTable());
  await headers().catch(() => null); // the panel says why
  if (!table.headers) return;
  const names = table.headers.names.filter((name) => !Object.hasOwn(state.now.places, name));
  dialog("Nodes from columns", (close) =>
    names.length ? picker(names, close) : [h("p", {}, "Every column is a node already.")],
  );
}

/**
 * @param {string[]} names
 * @param {() => void} close
 */
function picker(names, close) {
  const chips = names.map((name) => checkbox(name, names.length <= FEW, () => count()));
  const boxes = chips.map((chip) => /** @type {HTMLInputElement} */ (chip.firstChild));
  const chosen = () => names.filter((_, i) => boxes[i].checked);

  const filter = h("input", { type: "search", placeholder: "Find", "aria-label": "Find a column" });
  filter.oninput = () => {
    const wanted = filter.value.trim().toLowerCase();
    for (const [i, name] of names.entries()) chips[i].hidden = !name.toLowerCase().includes(wanted);
  };
  const tick = (/** @type {boolean} */ checked) => () => {
    for (const [i, box] of boxes.entries()) if (!chips[i].hidden) box.checked = checked;
    count();
  };

  const fault = h("p", { class: "refusal", role: "alert", hidden: true });
  const add = async (/** @type {Edit} */ change) => {
    if (await edit(change)) {
      close();
      byId("tab-why").click();
    } else {
      // The refusal lies behind the dialog, which stays so that the ticks are not lost.
      fault.textContent = byId("message").querySelector("p")?.firstChild?.textContent ?? "";
      fault.hidden = false;
    }
  };
  const group = h("input", { placeholder: "Name of the group", "aria-label": "Name of the group" });
  const each = button("Add a node for each", () => add({ op: "add_nodes", names: chosen() }), {
    class: "primary",
  });
  const one = button("Add as one node", () =>
    add({ op: "add_group", name: group.value, columns: chosen() }),
  );
  group.onkeydown = ({ key }) => key !== "Enter" || one.click();
  const tally = h("span", { class: "gap", role: "status" });
  function count() {
    tally.textContent = `${chosen().length} of ${names.length} ticked`;
    each.disabled = one.disabled = !chosen().length;
  }
  count();

  return [
    h("p", {}, "Columns with the same causes and effects can share one node, and its edges."),
    h(
      "div",
      { class: "row" },
      filter,
      button("Tick these", tick(true)),
      button("Untick these", tick(false)),
      tally,
    ),
    h("div", { class: "chips" }, ...chips),
    fault,
    h("div", { class: "row" }, each, h("span", { class: "gap" }), group, one),
  ];
}
