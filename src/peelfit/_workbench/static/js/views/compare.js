// The comparison view: PEEL's five columns, and a plain fit that needs no start.

import { byId, element, fill } from "../dom.js";
import { showFrame } from "../frame.js";
import { fillLegend, Plot } from "../plots/plot.js";
import { inView, step } from "../tab.js";

const plot = new Plot(byId("compare-plot"), "Residuals of the chosen column");
const METHODS = { "hooke-jeeves": "Direct search", default: "Solver" };

// What the user has typed but the server has not yet accepted, which a redrawing must not wipe.
let unsent = {};

export async function show() {
  unsent = {};
  await render(await step("compare"));
}

const take = (action, value) =>
  inView("compare", async () => render(await step("compare", { action, value })));

function sendTyped() {
  const sent = { ...unsent };
  return inView("compare", async () => {
    const reply = await step("compare", { action: "type", value: sent });
    for (const name in sent) if (unsent[name] === sent[name]) delete unsent[name];
    await render(reply);
  });
}

async function render(reply) {
  showFrame("compare", reply.about);
  byId("compare-model").textContent = reply.model;
  byId("compare-title").textContent = reply.title;
  showColumns(reply);
  fillLegend(byId("compare-legend"), reply.figure.series);
  await plot.draw(reply.figure);
}

/** Rebuild the table in place: the typed fields and the buttons stay, and keep the focus. */
function showColumns({ columns, names, scores }) {
  const rows = [
    { id: "heading", label: "", cell: heading },
    ...names.map((name) => ({ id: name, label: name, cell: (column) => parameter(column, name) })),
    ...scores.map((label, index) => ({
      id: `score-${index}`,
      label,
      cell: (column) => change(column.before?.scores[index], column.after?.scores[index]),
    })),
    { id: "refine", label: "Refine by", cell: refiners },
  ];
  const grid = byId("columns");
  const shape = JSON.stringify([names, scores]);
  if (grid.dataset.shape !== shape) {
    const focused = document.activeElement.id;
    grid.dataset.shape = shape;
    const [head, ...body] = rows.map((row) => emptyRow(row, columns));
    const foot = body.splice(names.length); // it stays in view while many terms scroll
    const parts = Object.entries({ thead: head, tbody: body, tfoot: foot });
    fill(grid, element("table", {}, parts.map(([tag, part]) => element(tag, {}, part))));
    queueMicrotask(() => byId(focused)?.focus());
  }
  for (const row of rows) {
    for (const column of columns) {
      const cell = byId(`cell-${row.id}-${column.id}`);
      cell.classList.toggle("best", column.best);
      cell.classList.toggle("chosen", column.chosen);
      const [controls, ...rest] = row.cell(column);
      if (!cell.firstChild) cell.append(controls?.make() ?? "");
      controls?.update(cell.firstChild);
      while (cell.childNodes.length > 1) cell.lastChild.remove();
      cell.append(...rest.filter(Boolean));
    }
  }
}

function emptyRow({ id, label }, columns) {
  const [tag, scope] = id === "heading" ? ["th", "col"] : ["td", null];
  return element(
    "tr",
    { class: id.split("-")[0] },
    element("th", { scope: "row" }, label),
    columns.map((column) => element(tag, { id: `cell-${id}-${column.id}`, scope })),
  );
}

// Each kind of cell is [controls, ...text]. Controls are made once, and updated afterwards.

function heading(column) {
  const make = () =>
    element(
      "button",
      { id: `choose-${column.id}`, onclick: () => take("choose", column.id) },
      element("b", {}, column.title),
      element("small"),
    );
  const update = (button) => {
    button.ariaPressed = String(column.chosen);
    button.disabled = !column.before;
    button.lastChild.textContent = column.subtitle;
  };
  return [{ make, update }, column.best && element("span", { class: "badge" }, "Best")];
}

function parameter(column, name) {
  const [before, after] = [column.before?.values[name], column.after?.values[name]];
  if (!column.typed) return change(before, after);
  const make = () =>
    element("input", {
      id: `typed-${name}`,
      "aria-label": `Typed ${name}`,
      inputmode: "decimal",
      oninput: ({ target }) => (unsent[name] = target.value),
      onchange: sendTyped,
    });
  const update = (input) => {
    const value = unsent[name] ?? column.typed[name] ?? "";
    if (input.value !== value) input.value = value;
  };
  return [{ make, update }, after && element("span", { class: "after" }, after)];
}

function change(before, after) {
  return [
    null,
    element("span", { class: after ? "before" : before ? "value" : "none" }, before ?? "–"),
    after && element("span", { class: "after" }, after),
  ];
}

function refiners(column) {
  const button = ([method, label]) =>
    element(
      "button",
      {
        id: `refine-${column.id}-${method}`,
        value: method,
        "aria-label": `${label}: ${column.name}`,
        onclick: () => take("refine", { column: column.id, method }),
      },
      label,
    );
  const make = () => element("div", { class: "row" }, Object.entries(METHODS).map(button));
  const update = (row) => {
    for (const each of row.children) {
      // Not `disabled`: the very click that leaves a typed field may complete its column.
      each.ariaDisabled = String(!column.before);
      each.ariaPressed = String(each.value === column.method);
    }
  };
  return [{ make, update }, column.problem && element("p", { class: "caveat" }, column.problem)];
}

export function setUp() {
  byId("add-term").addEventListener("click", () => take("add-term"));
  for (const button of document.querySelectorAll("[data-method]")) {
    button.addEventListener("click", () => take("refine-all", button.dataset.method));
  }
}
