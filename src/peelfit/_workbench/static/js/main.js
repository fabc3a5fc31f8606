// The page's start, and the moves between its views.

import * as compare from "./compare.js";
import * as data from "./data.js";
import { byId, offerDownload } from "./dom.js";
import { listenForKeys } from "./keys.js";
import { notify } from "./notice.js";
import * as open from "./open.js";
import * as peel from "./peel.js";
import * as result from "./result.js";
import { ask, fileOf } from "./server.js";
import { inTurn, remember, tab } from "./tab.js";

const VIEWS = { open, data, peel, compare, result };

async function go(view) {
  if (tab.draft && view !== "open" && view !== "data") await settleDraft();
  await VIEWS[view].show();
  remember({ view });
}

/** Go on with the draft if it can be peeled, and otherwise with the work that was in hand. */
async function settleDraft() {
  try {
    await ask("peel", { work: tab.draft });
  } catch (error) {
    if (!tab.work || !error.status) throw error;
    notify(`Back to your earlier work, since ${error.message}`, { fault: true });
    return remember({ draft: null });
  }
  return adopt(tab.draft);
}

/** Make this the tab's work. If that puts an end to a peeling, offer the way back. */
function adopt(work) {
  const earlier = tab.work;
  remember({ work, draft: null });
  const touched = ({ history, typed }) => history.length > 1 || Object.keys(typed).length > 0;
  if (!earlier || !Object.values(earlier.sets).some(touched)) return;
  if (JSON.stringify(earlier.sets) === JSON.stringify(work.sets)) return;
  const run = () => inTurn(() => opened({ work: earlier, saved: true }));
  notify(`This replaces your peeling of ${earlier.file.name}.`, {
    action: { label: "Bring it back", run },
  });
}

async function opened({ work, saved }) {
  await fileOf(work);
  const begun = saved && Object.keys(work.sets).length > 0;
  if (begun) adopt(work);
  else remember({ draft: work });
  await go(begun ? "peel" : "data");
}

function turnTo(choose) {
  return inTurn(async () => {
    const key = tab.draft ? "draft" : "work";
    const before = tab[key];
    const set = choose(before.set);
    if (set < 0 || set >= byId("set").length) return;
    remember({ [key]: { ...before, set } });
    try {
      await go(tab.view);
    } catch (error) {
      // The data view can show any set, and says what is wrong with it.
      await go("data");
      throw error;
    }
  });
}

/** Saved by the page itself, so that it still works after the server has stopped. */
async function save() {
  const work = tab.work ?? tab.draft;
  const blob = await fileOf(work);
  const address = await new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result);
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(blob);
  });
  const file = { name: work.file.name, base64: address.split(",")[1] };
  const name = `${file.name.replace(/\.[^.]*$/, "")}.peelfit.json`;
  offerDownload(name, new Blob([JSON.stringify({ ...work, file })], { type: "application/json" }));
}

function setUp(start) {
  open.setUp(start, opened);
  data.setUp(go);
  for (const view of [peel, compare, result]) view.setUp();
  for (const button of document.querySelectorAll("[data-view]")) {
    button.addEventListener("click", () => inTurn(() => go(button.dataset.view)));
  }
  byId("previous-set").addEventListener("click", () => turnTo((set) => set - 1));
  byId("next-set").addEventListener("click", () => turnTo((set) => set + 1));
  byId("set").addEventListener("change", ({ target: { value } }) => turnTo(() => Number(value)));
  byId("save").addEventListener("click", () => inTurn(save));
  byId("show-keys").addEventListener("click", () => byId("keys").showModal());
  listenForKeys();
}

inTurn(async () => {
  const start = await ask("start");
  setUp(start);
  if (!tab.work && !tab.draft) return start.first ? opened(start.first) : go("open");
  try {
    for (const work of [tab.work, tab.draft]) if (work) await fileOf(work);
    await go(tab.view);
  } catch (error) {
    await go("open");
    throw error;
  }
});
