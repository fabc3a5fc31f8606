// The result view: the fit, how far to trust it, and the downloads.

import { caution } from "../controls.js";
import { byId, element, factItems, fill, fillSelect, table } from "../dom.js";
import { showFrame } from "../frame.js";
import { fillLegend, linkZooms, Plot } from "../plots/plot.js";
import { inView, offerDownloads, step } from "../tab.js";
import { showIntervals } from "./intervals.js";

const plot = new Plot(byId("result-plot"), "The data, the fit and its components");
const residuals = new Plot(byId("residual-plot"), "The residuals");
let latest = null;

export async function show(message = {}) {
  const reply = (latest = await step("result", message));
  showFrame("result", reply.about);
  fillSelect(byId("shown"), reply.choices, reply.shown);
  fillLegend(byId("result-legend"), reply.figure.series);
  byId("result-log").checked = reply.figure.y.log;
  showFindings(reply);
  await residuals.draw(reply.lower);
  await plot.draw(reply.figure);
  showIntervals(byId("intervals"), "intervals", reply.work);
}

const choose = (shown) => inView("result", () => show({ shown }));

const part = (title, ...content) =>
  element("section", {}, element("h3", { class: "eyebrow" }, title), ...content);

function showFindings({ headline, quality, cautions, parameters, components, candidates, facts }) {
  const values = element("div", { class: "values" }, table(parameters));
  fill(
    byId("findings"),
    element("header", {}, element("h2", {}, headline), element("p", { class: "muted" }, quality)),
    cautions.map(caution),
    part("Values and standard errors", values, table(components)),
    candidates && part("Models tried", candidateTable(candidates)),
    part("Intervals from the profile likelihood", element("div", { id: "intervals" })),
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

export function setUp() {
  byId("shown").addEventListener("change", ({ target }) => choose(target.value));
  byId("findings").addEventListener("send", ({ detail }) => choose(detail.shown));
  byId("result-log").addEventListener("change", ({ target: { checked } }) =>
    inView("result", () => show({ log: checked })),
  );
  const name = (kind) => `${latest.about.stem}-fit.${kind}`;
  const onScreen = () => ({ log: latest.figure.y.log, zoom: plot.ranges });
  offerDownloads("download", "download", name, onScreen);
  linkZooms(plot, residuals);
}
