// The view of a counting project: its inputs, its net rates, and each result with its limits.

import { box, cards, caution, fault, fillControls } from "./controls.js";
import { byId, element, factItems, fill, offerDownload, table } from "./dom.js";
import { showFrame } from "./frame.js";
import { fillLegend, linkZooms, Plot } from "./plot.js";
import { ask, request } from "./server.js";
import { inTurn, tab } from "./tab.js";

const plot = new Plot(byId("project-plot"), "The net count rates and the fit");
const lower = new Plot(byId("project-lower"), "The residuals");
const unfolded = new Set(); // by id, so that a refit leaves them open
let latest = null;

export async function show({ work = tab.work } = {}) {
  const view = (latest = await ask("project", { work }));
  showFrame("project", view.about);
  byId("project-title").textContent = view.title;
  fill(byId("project-inputs"), view.sections.map(section), view.rows && countTable(view.rows));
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

function section({ title, controls }) {
  const grid = element("div", { class: "controls-grid" });
  fillControls(grid, controls);
  return element("section", {}, element("h2", { class: "eyebrow" }, title), grid);
}

function countTable({ header, rows }) {
  const cell = (row) => (each, column) =>
    box(
      { ...each, label: `${header[column]} of row ${row + 1}` },
      {},
      { class: each.stated && "changed" },
    );
  const body = rows.map((cells, row) => [String(row + 1), ...cells.map(cell(row))]);
  const grid = element("div", { id: "counts" }, table({ header: ["", ...header], rows: body }));
  return element("section", {}, element("h2", { class: "eyebrow" }, "Each count"), grid);
}

function folded(id, title, ...content) {
  const ontoggle = ({ target }) => unfolded[target.open ? "add" : "delete"](id);
  const summary = element("summary", { class: "eyebrow" }, title);
  return element("details", { open: unfolded.has(id) && "", ontoggle }, summary, ...content);
}

const wide = (content) => element("div", { class: "wide" }, table(content));

function output({ name, verdict, detected, cards: values, sentences, tables }) {
  const badge = element("b", { class: `badge push${detected ? "" : " plain"}` }, verdict);
  return element(
    "section",
    { class: "output" },
    element("div", { class: "row" }, element("h2", {}, name), badge),
    cards(values),
    folded(
      `output ${name}`,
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
    "about",
    "About this evaluation",
    amplitudes && wide(amplitudes),
    element("dl", { class: "facts" }, factItems(facts)),
  ),
];

export function setUp() {
  linkZooms(plot, lower);
  for (const button of document.querySelectorAll("[data-project]")) {
    const kind = button.dataset.project;
    button.addEventListener("click", () =>
      inTurn(async () => {
        const response = await request("project-download", { work: tab.work, kind });
        const part = { html: "record", toml: "project" }[kind] ?? "result";
        offerDownload(`${latest.about.stem}-${part}.${kind}`, await response.blob());
      }),
    );
  }
}
