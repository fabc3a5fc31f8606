// The result view: the fit, how far to trust it, and the downloads.

import { byId, element, factItems, fill, fillSelect, offerDownload, table } from "./dom.js";
import { showFrame } from "./frame.js";
import { fillLegend, linkZooms, Plot } from "./plot.js";
import { ask, request } from "./server.js";
import { inTurn, inView, step, tab } from "./tab.js";

const plot = new Plot(byId("result-plot"), "The data, the fit and its components");
const residuals = new Plot(byId("residual-plot"), "The residuals");
let latest = null;
let profiling = new AbortController();

export async function show(message = {}) {
  const reply = (latest = await step("result", message));
  showFrame("result", reply.about);
  fillSelect(byId("shown"), reply.choices, reply.shown);
  fillLegend(byId("result-legend"), reply.figure.series);
  byId("result-log").checked = reply.figure.y.log;
  showFindings(reply);
  await residuals.draw(reply.lower);
  await plot.draw(reply.figure);
  showIntervals(reply);
}

const choose = (shown) => inView("result", () => show({ shown }));

const part = (title, ...content) =>
  element("section", {}, element("h3", { class: "eyebrow" }, title), ...content);

const caution = ({ title, message, remedy }) =>
  element("p", { class: "caution" }, element("b", {}, title), message, remedy && offer(remedy));

/** A button that fits again under other options. They are kept only if that succeeds. */
function offer({ label, options }) {
  const changed = () => ({ ...tab.work, options: { ...tab.work.options, ...options } });
  const onclick = () => inView("result", () => show({ work: changed() }));
  return element("button", { class: "link", onclick }, label);
}

function showFindings({ headline, quality, warnings, parameters, components, candidates, facts }) {
  const waiting = element("p", { class: "muted" }, "Working them out…");
  const values = element("div", { class: "values" }, table(parameters));
  fill(
    byId("findings"),
    element("header", {}, element("h2", {}, headline), element("p", { class: "muted" }, quality)),
    warnings.map(caution),
    part("Values and standard errors", values, table(components)),
    candidates && part("Models tried", candidateTable(candidates)),
    part("Intervals from the profile likelihood", element("div", { id: "intervals" }, waiting)),
    part("About this fit", element("dl", { class: "facts" }, factItems(facts))),
  );
}

function candidateTable({ header, rows, align, ids, shown }) {
  const link = (index) =>
    element(
      "button",
      {
        id: `candidate-${ids[index]}`,
        class: "link",
        "aria-pressed": String(shown[index]),
        onclick: () => choose(ids[index]),
      },
      shown[index] ? "shown" : "show",
    );
  const linked = rows.map((row, index) => [...row, link(index)]);
  return table({ header: [...header, ""], rows: linked, align });
}

/** Profiles can take a while, so they are fetched out of turn and the page stays usable. */
async function showIntervals({ work }) {
  const target = byId("intervals");
  profiling.abort(); // a browser has few connections, and slow profiles must not take them all
  profiling = new AbortController();
  try {
    const { intervals, warnings } = await ask("intervals", { work }, profiling.signal);
    fill(target, table(intervals), warnings.map(caution));
  } catch (error) {
    fill(target, caution({ title: "No intervals", message: error.message }));
  }
}

async function download(kind) {
  const view = { log: latest.figure.y.log, zoom: plot.ranges };
  const response = await request("download", { work: tab.work, kind, ...view });
  offerDownload(`${latest.about.stem}-fit.${kind}`, await response.blob());
}

export function setUp() {
  byId("shown").addEventListener("change", ({ target }) => choose(target.value));
  byId("result-log").addEventListener("change", ({ target: { checked } }) =>
    inView("result", () => show({ log: checked })),
  );
  for (const button of document.querySelectorAll("[data-download]")) {
    button.addEventListener("click", () => inTurn(() => download(button.dataset.download)));
  }
  linkZooms(plot, residuals);
}
