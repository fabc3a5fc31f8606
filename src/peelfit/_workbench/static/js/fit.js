// The fit view: the decisions, the plot and the answer. Every change fits again.

import { showAnswer } from "./answer.js";
import { caution, fault, fillControls } from "./controls.js";
import { byId, element, fill, fillSelect, table } from "./dom.js";
import { setUpExports } from "./exports.js";
import { showFrame } from "./frame.js";
import { fillLegend, linkZooms, Plot, zoomedRange } from "./plot.js";
import { ask } from "./server.js";
import { inTurn, tab } from "./tab.js";
import { change, reset, set } from "./work.js";

const plot = new Plot(byId("fit-plot"), "The data and the fit");
const lower = new Plot(byId("fit-lower"), "The residuals, or the distribution");
let latest = null;
let profiling = new AbortController();

/** `again` says that the same data are in view, so that a zoom can stay. */
export async function show({ work = tab.work, again = false } = {}) {
  profiling.abort();
  const view = await ask("fit", { work });
  const moved = ["show", "low", "high", "range"].some(
    (name) => work.options[name] !== tab.work.options[name],
  );
  latest = { ...view, work };
  showFrame("fit", view.about);
  showTexts();
  await showPlots(view, again && !moved);
  showIntervals();
}

function showTexts() {
  const { controls, groups, figure, work } = latest;
  fillControls(byId("fit-controls"), controls.main);
  fillControls(byId("more-controls"), controls.more);
  showAnswer(latest, work.options);
  byId("derive").value = work.options.derive ?? "";
  byId("show").hidden = !groups;
  const names = groups?.rows.map(({ name }, index) => [index, name]) ?? [];
  fillSelect(byId("show"), [["", "All groups"], ...names], groups?.only ?? "");
  for (const axis of ["x", "y"]) byId(`log_${axis}`).checked = figure?.[axis].log;
}

async function showPlots({ figure, lower: below, linked, problem }, keepZoom) {
  byId("fit-plot").hidden = !figure;
  byId("fit-lower").hidden = !below;
  byId("fit-hint").hidden = Boolean(problem);
  byId("fit-plot").classList.toggle("upper", Boolean(linked));
  byId("fit-lower").classList.toggle("apart", !linked);
  fillLegend(byId("fit-legend"), figure?.series ?? []);
  if (figure) await plot.draw(figure, { keepZoom });
  if (below) await lower.draw(below, { keepZoom });
}

/** Profiles can take a while, so they are fetched out of turn, and only while they are in view. */
async function showIntervals() {
  profiling.abort();
  if (!byId("profiles").open || !latest.parameters) return;
  const { signal } = (profiling = new AbortController());
  fill(byId("fit-intervals"), element("p", { class: "muted" }, "Working them out…"));
  fill(byId("derived"));
  try {
    const { intervals, cautions, derived, problem } = await ask(
      "fit-intervals",
      { work: latest.work },
      signal,
    );
    fill(byId("fit-intervals"), table(intervals), cautions.map(caution));
    fill(
      byId("derived"),
      derived && table(derived),
      problem && fault(problem, "It cannot be derived"),
    );
  } catch (error) {
    if (!signal.aborted)
      fill(byId("fit-intervals"), fault({ text: error.message }, "There are no intervals"));
  }
}

/** Take a point out, or put it back. An outlier comes back only if none is set aside. */
function toggle({ set: index, point, mark }) {
  const name = `exclude:${index}`;
  const spans = (tab.work.options[name] ?? "").split(/[ ,]+/).filter(Boolean);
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

export function setUp({ fields }) {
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
  byId("reset").addEventListener("click", () => reset(fields.display));
  byId("profiles").addEventListener("toggle", showIntervals);
  document.addEventListener("unchanged", () => tab.view === "fit" && showTexts());
  setUpExports(
    () => latest,
    () => plot.ranges,
  );
}
