// The fit view: the decisions, the plot and the answer. Every change fits again.

import { fault, fillPanel } from "../controls.js";
import { byId, element, fill, fillSelect, table } from "../dom.js";
import { showFrame } from "../frame.js";
import { fillLegend, linkZooms, Plot, zoomedRange } from "../plots/plot.js";
import { ask } from "../server.js";
import { inTurn, tab } from "../tab.js";
import { change, noteDecided, set } from "../work.js";
import { showAnswer } from "./answer.js";
import { setUpExports } from "./exports.js";
import { showIntervals, stopProfiling } from "./intervals.js";

const plot = new Plot(byId("fit-plot"), "The data and the fit");
const lower = new Plot(byId("fit-lower"), "The residuals, or the distribution");
let latest = null;

/** `again` says that the same data are in view, so that a zoom can stay. */
export async function show({ work = tab.work, again = false, cancelled = false } = {}) {
  stopProfiling();
  const view = await ask("fit", { work, cancelled });
  const moved = ["show", "low", "high", "range"].some(
    (name) => work.options[name] !== tab.work.options[name],
  );
  latest = { ...view, work };
  noteDecided(view.decided);
  showFrame("fit", view.about);
  showTexts();
  await showPlots(view, again && !moved);
  showProfiles();
}

function showTexts() {
  const { controls, groups, figure, work } = latest;
  fillPanel("fit", controls);
  showAnswer(latest, work.options);
  byId("derive").value = work.options.derive ?? "";
  byId("show").hidden = !groups;
  const names = groups?.rows.map(({ name }, index) => [index, name]) ?? [];
  fillSelect(byId("show"), [["", "All groups"], ...names], groups?.only ?? "");
  for (const axis of ["x", "y"]) byId(`log_${axis}`).checked = figure?.[axis].log;
}

async function showPlots({ figure, lower: below, linked }, keepZoom) {
  byId("fit-plot").hidden = !figure;
  byId("fit-lower").hidden = byId("fit-scales").hidden = !below;
  byId("fit-hint").hidden = !figure?.series.some((each) => each.points);
  byId("fit-plot").classList.toggle("upper", Boolean(linked));
  byId("fit-lower").classList.toggle("apart", !linked);
  fillLegend(byId("fit-legend"), figure?.series ?? []);
  if (figure) await plot.draw(figure, { keepZoom });
  if (below) await lower.draw(below, { keepZoom });
}

/** Only while they are in view. */
async function showProfiles() {
  stopProfiling();
  if (!byId("profiles").open || !latest.parameters) return;
  fill(byId("derived"));
  const reply = await showIntervals(byId("fit-intervals"), "fit-intervals", latest.work);
  if (reply?.of) byId("fit-intervals").prepend(element("p", { class: "why" }, `Of ${reply.of}.`));
  if (reply?.derived) fill(byId("derived"), table(reply.derived));
  if (reply?.problem) fill(byId("derived"), fault(reply.problem, "It cannot be derived"));
}

/** Take a point out, or put it back. An outlier comes back only if none is set aside. */
function toggle({ set: index, point, mark }) {
  const name = `exclude:${index}`;
  const excluded = latest.decided[name] ?? tab.work.options[name] ?? "";
  const spans = excluded.split(/[ ,]+/).filter(Boolean);
  const numbers = new Set(
    spans.flatMap((span) => {
      const [first, last = first] = span.split(/[-:]/).map(Number);
      return Array.from({ length: last - first + 1 }, (_, step) => first + step);
    }),
  );
  if (mark === "cross") return change({ outliers: "kept" });
  if (!numbers.delete(point + 1) && mark !== "ring") numbers.add(point + 1);
  return change({ [name]: [...numbers].sort((a, b) => a - b).join(", ") });
}

export function setUp() {
  linkZooms(plot, lower, () => latest.linked);
  for (const each of [plot, lower]) {
    each.addEventListener("pick", ({ detail }) => inTurn(() => toggle(detail)));
    each.addEventListener("zoom", () => (byId("fit-zoomed").hidden = !plot.zoomed?.x));
  }
  byId("fit-zoomed").addEventListener("click", () => set(zoomedRange(plot)));
  for (const id of ["log_x", "log_y"]) {
    byId(id).addEventListener("change", ({ target }) =>
      set({ [id]: target.checked ? "yes" : "no" }),
    );
  }
  for (const id of ["show", "derive"]) {
    byId(id).addEventListener("change", ({ target }) => set({ [id]: target.value.trim() }));
  }
  byId("profiles").addEventListener("toggle", showProfiles);
  document.addEventListener("unchanged", () => tab.view === "fit" && showTexts());
  setUpExports(
    () => latest,
    () => plot.ranges,
  );
}
