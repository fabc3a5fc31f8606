// This tab's work. In the tab's own storage, it outlives a reload and no other tab sees it.

import { byId } from "./dom.js";
import { dismiss, notify } from "./notice.js";
import { ask, progress, stopWaiting } from "./server.js";

const KEY = `peelfit ${location.pathname}`;
const SLOW_MS = 400;
const VERY_SLOW_MS = 8000;

// The first view of each kind of file.
export const HOME = { table: "fit", image: "image", project: "project" };

// `draft` is data being chosen, which replaces `work` only when the user goes on with it.
// `past` and `future` hold what undo and redo would put back.
const EMPTY = { view: "open", kind: "table", work: null, draft: null, past: [], future: [] };
export const tab = { ...EMPTY, ...stored() };

function stored() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY));
  } catch {
    return null; // storage is switched off, which `remember` reports
  }
}

export function remember(changes) {
  Object.assign(tab, changes);
  try {
    sessionStorage.setItem(KEY, JSON.stringify(tab));
  } catch {
    notify("The browser has no room to keep this work through a reload. Save it.", { fault: true });
  }
}

/** Show how far the server is, until the returned function is called. */
function watchProgress() {
  const started = performance.now();
  let ended = false;
  let timer = setTimeout(async function update() {
    byId("working").hidden = false;
    const { text, share } = await progress().catch(() => ({}));
    if (ended) return;
    const patience = performance.now() - started > VERY_SLOW_MS;
    byId("busy").textContent =
      text || (patience ? "The first fit after installing is slow…" : "Working…");
    if (share) byId("progress").value = share;
    else byId("progress").removeAttribute("value");
    timer = setTimeout(update, SLOW_MS);
  }, SLOW_MS);
  byId("busy").textContent = "Working…";
  byId("progress").removeAttribute("value");
  return () => {
    ended = true;
    clearTimeout(timer);
    byId("working").hidden = true;
  };
}

byId("stop").addEventListener("click", stopWaiting);

let queue = Promise.resolve();
let waiting = 0;

/** Run a task after all earlier ones, so that quick key presses add up. Faults are shown. */
export function inTurn(task) {
  waiting += 1;
  document.body.ariaBusy = "true";
  queue = queue.then(async () => {
    const stopWatching = watchProgress();
    dismiss();
    try {
      await task();
    } catch (error) {
      notify(error.message, { fault: true });
    }
    stopWatching();
    waiting -= 1;
    document.body.ariaBusy = String(waiting > 0);
  });
  return queue;
}

/** A task of one view. A key meant for the view that was still on its way must not reach it. */
export const inView = (view, task) => inTurn(() => tab.view === view && task());

/** Have the server take a step. The work changes only if it succeeds. */
export async function step(route, message = {}) {
  const reply = await ask(route, { work: tab.work, ...message });
  remember({ work: reply.work });
  return reply;
}
