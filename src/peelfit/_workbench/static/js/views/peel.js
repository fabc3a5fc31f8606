// The peeling view. It shows what the server's Peeling holds, and names the steps to take.

import { byId, element, fill, table } from "../dom.js";
import { showFrame } from "../frame.js";
import { fillLegend, Plot } from "../plots/plot.js";
import { Ruler } from "../plots/ruler.js";
import { inView, step } from "../tab.js";

const plot = new Plot(byId("peel-plot"), "The remaining data on a log axis", { headroom: 14 });
const ruler = new Ruler(plot, {
  onLine: (points) => take("through", points),
  onCutoff: (x) => take("cutoff", x),
});
const button = (name) => document.querySelector(`[data-step=${name}]`);
let latest = null;

export async function show() {
  await render(await step("peel"));
}

function take(action, value = null) {
  return inView("peel", async () => {
    try {
      await render(await step("peel", { action, value, drawn: latest.drawn }));
    } catch (error) {
      showLine(latest); // put back whatever was dragged or typed
      throw error;
    }
  });
}

async function render(reply) {
  latest = reply;
  showFrame("peel", reply.about);
  showTerms(reply);
  showLine(reply);
  byId("spoken").textContent = reply.spoken;
  if (!reply.figure) return; // the points have not changed
  fillLegend(byId("peel-legend"), reply.figure.series);
  await plot.draw(reply.figure);
}

function showLine({ marks, texts, fields }) {
  ruler.show(marks);
  for (const [id, text] of Object.entries(texts)) byId(id).textContent = text;
  byId("peel-hint").title = texts["peel-hint"];
  for (const [id, value] of Object.entries(fields)) byId(id).value = value;
  byId("background").checked = fields["background-level"] !== "";
  byId("background-level").hidden = !byId("background").checked;
}

function showTerms({ terms, for_more, finished, can_undo, can_redo }) {
  const empty = element("p", { class: "empty" }, "Each line that you subtract is listed here.");
  const advice = for_more && element("p", { class: "empty" }, for_more);
  fill(byId("terms"), terms.rows.length ? table(terms) : empty, advice);
  // Not `disabled`: a key pressed before the last step's answer has come must still count.
  button("undo").ariaDisabled = String(!can_undo);
  button("redo").ariaDisabled = String(!can_redo);
  for (const each of document.querySelectorAll(".controls :is(button, input)")) {
    each.ariaDisabled = String(finished);
  }
  button("subtract").classList.toggle("primary", !finished);
  byId("to-compare").classList.toggle("primary", finished);
}

export function setUp() {
  for (const each of document.querySelectorAll("[data-step]")) {
    each.addEventListener("click", () => take(each.dataset.step));
  }
  for (const id of ["amplitude", "rate", "background-level"]) {
    byId(id).addEventListener("change", ({ target }) => take(id, target.value));
    // Hand the keyboard back to the controls.
    byId(id).addEventListener("keyup", ({ key, target }) => key === "Enter" && target.blur());
  }
  byId("background").addEventListener("change", () => take("background"));
}
