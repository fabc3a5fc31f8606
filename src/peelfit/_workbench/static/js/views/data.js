// The data view: a preview, and the choice of columns and range.

import { byId, element, fill, fillSelect, listItems, table } from "../dom.js";
import { showFrame } from "../frame.js";
import { Plot, zoomedRange } from "../plots/plot.js";
import { ask } from "../server.js";
import { inTurn, remember, tab } from "../tab.js";
import { changed } from "../work.js";

const form = byId("options");
const plot = new Plot(byId("data-plot"), "The chosen points");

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
  const heading = ({ number, name, role }) => {
    const badge = role && element("b", { class: "badge" }, role);
    return element("span", {}, badge, element("small", {}, `${number} `), name);
  };
  const header = ["Line", ...(preview?.columns ?? []).map(heading)];
  fill(byId("data-table"), preview && table({ header, rows: preview.rows }));
  const firstSignal = preview?.columns.findIndex(({ role }) => role === "y") ?? -1;
  const itsHeading = byId("data-table").querySelectorAll("thead th")[firstSignal + 1];
  itsHeading?.scrollIntoView({ block: "nearest", inline: "nearest" });
}

function choose(changes) {
  remember({ draft: changed(tab.draft ?? tab.work, changes) });
  return show();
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
  byId("use-range").addEventListener("click", () => inTurn(() => choose(zoomedRange(plot))));
  byId("data-log").addEventListener("change", ({ target }) => inTurn(() => show(target.checked)));
  byId("start").addEventListener("click", () => inTurn(() => go("fit")));
  byId("discard").addEventListener("click", () =>
    inTurn(() => {
      remember({ draft: null });
      return show();
    }),
  );
}
