// This tab's work. In the tab's own storage, it outlives a reload and no other tab sees it.

import { byId } from "./dom.js";
import { dismiss, notify } from "./notice.js";
import { ask, stopWaiting } from "./server.js";

const KEY = `peelfit ${location.pathname}`;
const SLOW_MS = 250;
const VERY_SLOW_MS = 4000;

// `draft` is data being chosen, which replaces `work` only when the user goes on with it.
export const tab = { view: "open", work: null, draft: null, ...stored() };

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

function say(text) {
  byId("busy").textContent = text;
  byId("stop").hidden = !text;
}

byId("stop").addEventListener("click", stopWaiting);

let queue = Promise.resolve();
let waiting = 0;

/** Run a task after all earlier ones, so that quick key presses add up. Faults are shown. */
export function inTurn(task) {
  waiting += 1;
  document.body.ariaBusy = "true";
  queue = queue.then(async () => {
    const timers = [
      setTimeout(say, SLOW_MS, "Working…"),
      setTimeout(say, VERY_SLOW_MS, "Still working. The first fit after installing is slow…"),
    ];
    dismiss();
    try {
      await task();
    } catch (error) {
      notify(error.message, { fault: true });
    }
    timers.forEach(clearTimeout);
    say("");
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
