// Changing the fields of the work, and taking changes back.

import { byId } from "./dom.js";
import { keepCopies } from "./server.js";
import { inTurn, remember, tab } from "./tab.js";

const UNDO_STEPS = 100;
// These belong to one table, and mean nothing in another sheet.
const OF_ONE_SHEET = ["run", "x", "y", "sigma", "by", "imaginary", "weights", "widths", "x_sigma"];
// A change to these leaves the file divided into the same sets.
const SAME_SETS = ["x", "y", "sigma", "imaginary", "dt"];
// Such as "omit:2" and "fixed:k1[cold]".
const OF_ONE_GROUP = /^show$|^omit:|\]$/;
// These say how an image is read.
const OF_AN_IMAGE = ["axis", "times"];
let ofCurves = [];
let ofDisplay = [];
let showWith = null;
let decided = {};

const clearing = (names) => Object.fromEntries(names.map((name) => [name, ""]));

/** The work with these fields, less whatever pointed into the curves that they replace. */
export function changed(work, changes, attached = work.attached) {
  const options = { ...work.options, ...changes };
  const differs = (name) => (options[name] ?? "") !== (work.options[name] ?? "");
  const compared = (files) =>
    String(files.filter(({ role }) => role === "compare").map((each) => each.sha256));
  const regrouped =
    ofCurves.some((name) => differs(name) && !SAME_SETS.includes(name)) ||
    compared(attached) !== compared(work.attached);
  const reread = regrouped || SAME_SETS.some(differs);
  const renumbered = reread || ["censored", "weights", "widths", "x_sigma"].some(differs);
  const stale = (name) =>
    (renumbered && name.startsWith("exclude:")) ||
    (regrouped && OF_ONE_GROUP.test(name)) ||
    (differs("sheet") && OF_ONE_SHEET.includes(name));
  return {
    ...work,
    options: Object.fromEntries(
      Object.entries(options).filter(([name, text]) => text && !stale(name)),
    ),
    attached,
    set: regrouped ? 0 : work.set,
    sets: reread || differs("low") || differs("high") ? {} : work.sets,
  };
}

/** What must be put back to get from `after` to `before`. Peelings are large, and seldom in it. */
function wayBack(before, after) {
  const { options, attached, set, sets } = before;
  const kept = JSON.stringify(sets) === JSON.stringify(after.sets);
  return { options, attached, set, ...(!kept && { sets }) };
}

export function recordStep(before, after) {
  if (JSON.stringify(before) === JSON.stringify(after)) return;
  remember({ past: [...tab.past, wayBack(before, after)].slice(-UNDO_STEPS), future: [] });
}

/** Show the view of this work, which is kept only if that succeeds. Else the controls go back. */
async function moveTo(work, record) {
  try {
    await keepCopies(work);
    await showWith(work);
  } catch (error) {
    document.dispatchEvent(new Event("unchanged"));
    throw error;
  }
  record();
  remember({ work });
  showHistory();
}

/** The fields that the program has chosen for a distribution, which a change to it makes stated. */
export const noteDecided = (fields) => (decided = fields);

export function change(changes, attached, { afresh = false } = {}) {
  const before = tab.work;
  const adjusts = Object.keys(changes).some((name) => !ofDisplay.includes(name));
  const starts = afresh || "model" in changes || ofCurves.some((name) => name in changes);
  const held = tab.view === "fit" && adjusts && !starts ? decided : {};
  const after = changed(before, { ...held, ...changes }, attached);
  return moveTo(after, () => recordStep(before, after));
}

export const set = (changes) => inTurn(() => change(changes));

export const detach = (role, index) =>
  inTurn(() => {
    const unwanted = tab.work.attached.filter((each) => each.role === role)[index];
    return change(
      {},
      tab.work.attached.filter((each) => each !== unwanted),
    );
  });

/** Leave every decision to the program again. How the file is read and drawn stays. */
const reset = () =>
  inTurn(() => {
    const names = Object.keys(tab.work.options).filter(
      (name) => ![...ofCurves, ...ofDisplay, ...OF_AN_IMAGE].includes(name),
    );
    return change(clearing(names), undefined, { afresh: true });
  });

function retrace(from, to) {
  const [before, step] = [tab.work, tab[from].at(-1)];
  if (!step) return null;
  const after = { ...before, ...step };
  // A peeling made since then is of other points, and must be there again on the way back.
  const changes = { ...clearing(Object.keys(before.options)), ...step.options };
  if (!step.sets && changed(before, changes, step.attached).sets !== before.sets) after.sets = {};
  return moveTo(after, () =>
    remember({ [from]: tab[from].slice(0, -1), [to]: [...tab[to], wayBack(before, after)] }),
  );
}

export function showHistory() {
  byId("undo").ariaDisabled = String(!tab.past.length);
  byId("redo").ariaDisabled = String(!tab.future.length);
}

/** `show` draws the present view for some work. */
export function setUpChanges({ curves, display }, show) {
  [ofCurves, ofDisplay, showWith] = [curves, display, show];
  for (const button of document.querySelectorAll(".reset")) button.addEventListener("click", reset);
  byId("undo").addEventListener("click", () => inTurn(() => retrace("past", "future")));
  byId("redo").addEventListener("click", () => inTurn(() => retrace("future", "past")));
}
