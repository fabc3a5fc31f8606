// The view of a counting project: its inputs, its net rates, and each result with its limits.

import { box, cards, caution, fault, fillControls } from "../controls.js";
import { byId, element, factItems, fill, table } from "../dom.js";
import { showFrame } from "../frame.js";
import { fillLegend, linkZooms, Plot } from "../plots/plot.js";
import { ask } from "../server.js";
import { offerDownloads, tab } from "../tab.js";
import { set } from "../work.js";

const PARTS = { html: "record", toml: "project" }; // of the names of downloads
const plot = new Plot(byId("project-plot"), "The net count rates and the fit");
const lower = new Plot(byId("project-lower"), "The residuals");
const unfolded = new Set(); // by id, so that a refit leaves them open
let latest = null;

export async function show({ work = tab.work } = {}) {
  const view = (latest = await ask("project", { work }));
  showFrame("project", view.about);
  byId("project-title").textContent = view.title;
  showInputs(view);
  fill(
    byId("project-answer"),
    view.problem ? fault(view.problem, "There is no result yet") : findings(view),
  );
  byId("project-exports").hidden = Boolean(view.problem);
  byId("project-plot").hidden = byId("project-lower").hidden = !view.figure;
  byId("project-single").hidden = Boolean(view.figure || view.problem);
  fillLegend(byId("project-legend"), view.figure?.series ?? []);
  if (!view.figure) return;
  await plot.draw(view.figure);
  await lower.draw(view.lower);
}

function showInputs({ sections, rows, addable }) {
  fill(
    byId("project-inputs"),
    sections.map(section),
    addable.length && part({ title: "Add" }, additions(addable)),
    rows && part({ title: "Each count" }, countTable(rows)),
  );
}

const remover = (removal, what, text) =>
  element(
    "button",
    { class: "link push", "aria-label": `Remove ${what}`, onclick: () => set(removal) },
    text,
  );

function part({ title, name, removal }, content) {
  const heading = element("h2", { class: "eyebrow" }, title, name && element("b", {}, name));
  const remove = removal && remover(removal, name, "Remove");
  return element("section", {}, element("div", { class: "row" }, heading, remove), content);
}

function section({ controls, ...heading }) {
  const grid = element("div", { class: "controls-grid" });
  fillControls(grid, controls);
  return part(heading, grid);
}

/** A name that is typed here makes a new entry, or brings back the file's own of that name. */
function additions(addable) {
  const addition = ([table, word]) => {
    const [id, label] = [`add:${table}`, `New ${word.toLowerCase()}`];
    const changes = (name) =>
      name ? { [`add:${table}.${name}`]: "yes", [`remove:${table}.${name}`]: "" } : {};
    const field = box({ name: id, label, placeholder: "its name" }, { changes });
    return element("label", { id: `control-${id}`, class: "setting half" }, label, field);
  };
  return element("div", { class: "controls-grid" }, addable.map(addition));
}

function countTable({ header, rows }) {
  const line = ({ cells, removal }, index) => {
    const cell = (each, column) =>
      box(
        { ...each, label: `${header[column]} of row ${index + 1}` },
        { class: each.stated && "changed" },
      );
    const end = removal ? remover(removal, `row ${index + 1}`, "✕") : "";
    return [removal ? String(index + 1) : "+", ...cells.map(cell), end];
  };
  return element(
    "div",
    { id: "counts" },
    table({ header: ["", ...header, ""], rows: rows.map(line) }),
    element("p", { class: "why" }, "The last row adds a count, once all its cells are filled."),
  );
}

function folded(id, title, ...content) {
  const ontoggle = ({ target }) => unfolded[target.open ? "add" : "delete"](id);
  const summary = element("summary", { class: "eyebrow" }, title);
  return element("details", { id, open: unfolded.has(id) && "", ontoggle }, summary, ...content);
}

const wide = (content) => element("div", { class: "wide" }, table(content));

function output({ name, verdict, detected, cards: values, sentences, tables }, index) {
  const badge = element("b", { class: `badge push${detected ? "" : " plain"}` }, verdict);
  return element(
    "section",
    { class: "output" },
    element("div", { class: "row" }, element("h2", {}, name), badge),
    cards(values),
    folded(
      `budget-${index}`,
      "Intervals and uncertainty budget",
      sentences.map((text) => element("p", { class: "why" }, text)),
      tables.map(wide),
    ),
  );
}

const findings = ({ outputs, cautions, amplitudes, facts }) => [
  ...outputs.map(output),
  ...cautions.map(caution),
  folded(
    "project-facts",
    "About this evaluation",
    amplitudes && wide(amplitudes),
    element("dl", { class: "facts" }, factItems(facts)),
  ),
];

export function setUp() {
  linkZooms(plot, lower);
  document.addEventListener("unchanged", () => tab.view === "project" && showInputs(latest));
  const name = (kind) => `${latest.about.stem}-${PARTS[kind] ?? "result"}.${kind}`;
  offerDownloads("project", "project-download", name);
}
