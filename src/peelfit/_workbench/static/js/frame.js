// What surrounds the views: their tabs, undo, the choice of set and the status line.

import { byId, fill, fillSelect } from "./dom.js";
import { HOME, tab } from "./tab.js";
import { showHistory } from "./work.js";

/** Show one view, with what the server says of the data that it is about. */
export function showFrame(view, about = null) {
  for (const section of document.querySelectorAll("main > section")) {
    section.hidden = section.id !== view;
    // Views have controls of the same id, so only the one in sight may hold any.
    if (!section.hidden) continue;
    for (const grid of section.querySelectorAll(".panel .controls-grid")) fill(grid);
  }
  const empty = !(tab.work || tab.draft);
  const kind = tab.draft ? "table" : tab.kind;
  for (const each of document.querySelectorAll("nav [data-kind]")) {
    each.hidden = each.dataset.kind !== kind;
  }
  byId("history").hidden = ![...Object.values(HOME), "result"].includes(view);
  showHistory();
  for (const button of document.querySelectorAll("nav button")) {
    button.ariaCurrent = button.dataset.view === view ? "page" : null;
    button.disabled = empty;
  }
  byId("save").disabled = empty;
  byId("status").textContent = byId("status").title = about?.status ?? "";
  document.title = `${about ? `${about.name} · ` : ""}peelfit workbench`;
  showSets(about?.sets ?? [], about?.set);
}

function showSets(names, current) {
  byId("sets").hidden = names.length < 2;
  const label = (name, index) => [index, `${name} (${index + 1} of ${names.length})`];
  fillSelect(byId("set"), names.map(label), current);
  byId("previous-set").ariaDisabled = String(current === 0);
  byId("next-set").ariaDisabled = String(current === names.length - 1);
}
