// The page's start, and the moves between its views.

import { byId, element, fill, offerDownload } from "./dom.js";
import { listenForKeys } from "./keys.js";
import { notify } from "./notice.js";
import { ask, Cancelled, contentOf, filesIn, keepCopies } from "./server.js";
import { HOME, inTurn, remember, tab } from "./tab.js";
import { recordStep, setUpChanges } from "./work.js";
import * as compare from "./views/compare.js";
import * as data from "./views/data.js";
import * as fit from "./views/fit.js";
import * as image from "./views/image.js";
import * as open from "./views/open.js";
import * as peel from "./views/peel.js";
import * as project from "./views/project.js";
import * as result from "./views/result.js";

const VIEWS = { open, fit, image, project, data, peel, compare, result };

/** Each view is an entry in the browser's history, so that Back stays in the program. */
async function go(view, { record = true } = {}) {
  if (tab.draft && view !== "open" && view !== "data") await settleDraft();
  const suits =
    tab.kind === "table" || tab.draft ? !["image", "project"].includes(view) : view === "open";
  const shown = suits ? view : HOME[tab.kind];
  try {
    await VIEWS[shown].show();
  } catch (error) {
    if (!(error instanceof Cancelled && ["fit", "image"].includes(shown))) throw error;
    await VIEWS[shown].show({ cancelled: true });
  }
  if (record && history.state !== shown) history.pushState(shown, "");
  remember({ view: shown });
}

/** Go on with the draft if it can be read, and otherwise with the work that was in hand. */
async function settleDraft() {
  const { kind, problem } = await ask("kind", { work: tab.draft });
  if (!problem) return adopt(tab.draft, kind);
  if (!tab.work) throw new Error(problem);
  notify(`Back to your earlier work, since ${problem}`, { fault: true });
  return remember({ draft: null });
}

/** Make this the tab's work. If that puts an end to other work, offer the way back. */
function adopt(work, kind) {
  const { work: earlier, past } = tab;
  if (earlier?.file.sha256 === work.file.sha256 && tab.view === "data") recordStep(earlier, work);
  else remember({ past: [], future: [] });
  remember({ work, kind, draft: null });
  const touched = ({ history, typed }) => history.length > 1 || Object.keys(typed).length > 0;
  const peeled = earlier && Object.values(earlier.sets).some(touched);
  const lost = peeled
    ? JSON.stringify(earlier.sets) !== JSON.stringify(work.sets)
    : past.length && !tab.past.length;
  if (!lost) return;
  const run = () => inTurn(() => opened({ work: earlier, saved: true }));
  notify(`This replaces your ${peeled ? "peeling of" : "work on"} ${earlier.file.name}.`, {
    action: { label: "Bring it back", run },
  });
}

function tellOfRereading({ title, paragraphs }) {
  byId("reread-title").textContent = title;
  fill(
    byId("reread-text"),
    paragraphs.map((text) => element("p", {}, text)),
  );
  byId("reread").showModal();
}

async function opened({ work, saved, reread }) {
  await keepCopies(work);
  if (reread) tellOfRereading(reread);
  const { kind, problem } = await ask("kind", { work });
  if (problem) {
    remember({ draft: work });
    await go("data");
    return;
  }
  remember({ view: "open" });
  adopt(work, kind);
  const peeling = saved && Object.values(work.sets).some(({ history }) => history.length > 1);
  try {
    await go(peeling ? "peel" : HOME[kind]);
  } catch (error) {
    await go(kind === "table" ? "data" : "open"); // what is on the page is of the earlier file
    throw error;
  }
  // The answer is at the top, however far down the last file's had been read.
  for (const panel of document.querySelectorAll("main .scroll")) panel.scrollTo(0, 0);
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

function inBase64(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(blob);
  });
}

/** Saved by the page itself, so that it still works after the server has stopped. */
async function save() {
  const work = tab.work ?? tab.draft;
  const packed = async (each) => {
    const { sha256, ...rest } = each;
    const base64 = await inBase64(await contentOf(work, each));
    return base64 ? { ...rest, base64 } : { ...each, base64 };
  };
  const [file, ...attached] = await Promise.all(filesIn(work).map(packed));
  const name = `${file.name.replace(/\.[^.]*$/, "")}.peelfit.json`;
  const content = JSON.stringify({ ...work, file, attached });
  offerDownload(name, new Blob([content], { type: "application/json" }));
}

function setUp(start) {
  open.setUp(start, opened);
  data.setUp(go);
  setUpChanges(start.fields, (work) => VIEWS[tab.view].show({ work, again: true }));
  for (const view of [fit, image, project, peel, compare, result]) view.setUp();
  history.replaceState(tab.view, "");
  addEventListener("popstate", ({ state }) =>
    inTurn(() => go(tab.work || tab.draft ? state : "open", { record: false })),
  );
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
    for (const work of [tab.work, tab.draft]) if (work) await keepCopies(work);
    await go(tab.view);
  } catch (error) {
    await go("open");
    throw error;
  }
});
