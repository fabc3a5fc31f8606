// The data view: a preview, and the choice of columns, range and statistic.

import { byId, element, fill, fillSelect, listItems, table } from "./dom.js";
import { showFrame } from "./frame.js";
import { Plot } from "./plot.js";
import { ask } from "./server.js";
import { inTurn, remember, tab } from "./tab.js";

const form = byId("options");
const plot = new Plot(byId("data-plot"), "The chosen points");
// These belong to one table, and mean nothing in another sheet.
const OF_ONE_SHEET = ["run", "x", "y", "sigma", "by"];
// A change to these leaves the points as they are, so their peelings still stand.
const SAME_POINTS = [...form.querySelectorAll("[data-fitting]")].map((field) => field.name);
// A change to these leaves the file divided into the same sets.
const SAME_SETS = ["x", "y", "sigma", "low", "dt", "high", ...SAME_POINTS];

export async function show(log = null) {
  const reply = await ask("data", { work: tab.draft ?? tab.work, log });
  showFrame("data", reply.about);
  showOptions(reply);
  showPreview(reply);
  byId("data-plot").hidden = byId("data-log").closest(".row").hidden = !reply.figure;
  byId("data-problem").hidden = !reply.problem;
  byId("data-problem").textContent = reply.problem;
  byId("start").disabled = Boolean(reply.problem);
  byId("discard").hidden = !(tab.draft && tab.work);
  byId("discard").textContent = `Go back to ${tab.work?.file.name} as it was`;
  if (!reply.figure) return;
  byId("data-log").checked = reply.figure.y.log;
  await plot.draw(reply.figure);
}

function showOptions({ choices, values, wanted }) {
  for (const field of form.querySelectorAll("[name]")) {
    const value = values[field.name] ?? "";
    if (field.name in choices) {
      fillSelect(field, choices[field.name], value);
      field.parentNode.hidden = choices[field.name].length < 2;
    } else if (field !== document.activeElement) field.value = value;
    field.ariaInvalid = String(wanted.includes(field.name));
  }
  if (byId("reading").querySelector("[aria-invalid=true]")) byId("reading").open = true;
}

function showPreview({ about, summary, preview, notes }) {
  byId("data-name").textContent = about.name;
  byId("data-summary").textContent = byId("data-summary").title = summary ?? "";
  fill(byId("data-notes"), listItems(notes));
  const heading = ({ name, role }) =>
    element("span", {}, role && element("b", { class: "badge" }, role), name);
  const header = ["Line", ...(preview?.columns ?? []).map(heading)];
  fill(byId("data-table"), preview && table({ header, rows: preview.rows }));
  const lastChosen = [...byId("data-table").querySelectorAll("th:has(.badge)")].at(-1);
  lastChosen?.scrollIntoView({ block: "nearest", inline: "nearest" });
}

function choose(changes) {
  const work = tab.draft ?? tab.work;
  const options = { ...work.options, ...changes };
  if ("sheet" in changes) for (const each of OF_ONE_SHEET) delete options[each];
  const sets = SAME_POINTS.some((name) => name in changes) ? work.sets : {};
  const set = SAME_SETS.some((name) => name in changes) ? work.set : 0;
  remember({ draft: { ...work, options, set, sets } });
  return show();
}

/** The ends of the zoomed axis, to about a pixel. */
function zoomedRange() {
  const [low, high] = plot.ranges.x;
  const size = Math.max(Math.abs(low), Math.abs(high)) / (high - low);
  const text = (x) => String(Number(x.toPrecision(4 + Math.floor(Math.log10(size)))));
  return { low: text(low), high: text(high) };
}

export function setUp(go) {
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("change", ({ target: { name, value } }) =>
    inTurn(() => choose({ [name]: value.trim() })),
  );
  plot.addEventListener("zoom", ({ detail }) => {
    byId("use-range").hidden = !detail.x;
    byId("range-hint").hidden = Boolean(detail.x);
  });
  byId("use-range").addEventListener("click", () => inTurn(() => choose(zoomedRange())));
  byId("data-log").addEventListener("change", ({ target }) => inTurn(() => show(target.checked)));
  byId("start").addEventListener("click", () => inTurn(() => go("peel")));
  byId("discard").addEventListener("click", () =>
    inTurn(() => {
      remember({ draft: null });
      return show();
    }),
  );
}
