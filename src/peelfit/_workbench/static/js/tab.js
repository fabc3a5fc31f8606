// This tab's work. In the tab's own storage, it outlives a reload and no other tab sees it.

import { byId, offerDownload } from "./dom.js";
import { dismiss, notify } from "./notice.js";
import { ask, progress, request, stopWaiting } from "./server.js";

const KEY = `peelfit ${location.pathname}`;
const SLOW_MS = 400;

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
    const seconds = Math.floor((performance.now() - started) / 1000);
    byId("busy").textContent = text || (seconds < 2 ? "Working…" : `Working for ${seconds} s…`);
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

/** Have each button with `data-ATTRIBUTE="KIND"` download that kind of file from a route. */
export function offerDownloads(attribute, route, nameOf, more = () => ({})) {
  for (const button of document.querySelectorAll(`[data-${attribute}]`)) {
    const kind = button.dataset[attribute];
    button.addEventListener("click", () =>
      inTurn(async () => {
        const response = await request(route, { work: tab.work, kind, ...more() });
        offerDownload(nameOf(kind), await response.blob());
      }),
    );
  }
}

/** Have the server take a step. The work changes only if it succeeds. */
export async function step(route, message = {}) {
  const reply = await ask(route, { work: tab.work, ...message });
  remember({ work: reply.work });
  if (reply.notice) notify(reply.notice);
  return reply;
}
