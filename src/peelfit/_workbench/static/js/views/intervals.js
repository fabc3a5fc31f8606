// Profile intervals can take a while, so they are fetched out of turn and the page stays usable.

import { caution, fault } from "../controls.js";
import { element, fill, table } from "../dom.js";
import { ask } from "../server.js";

let profiling = new AbortController();

/** A browser has few connections, and profiles that nobody awaits must not take them all. */
export const stopProfiling = () => profiling.abort();

/** Fill `target` from a route. Gives the reply, or null if there is none. */
export async function showIntervals(target, route, work) {
  stopProfiling();
  const { signal } = (profiling = new AbortController());
  fill(target, element("p", { class: "muted" }, "Working them out…"));
  try {
    const reply = await ask(route, { work }, signal);
    fill(target, table(reply.intervals), reply.cautions.map(caution));
    return reply;
  } catch (error) {
    if (!signal.aborted) fill(target, fault({ text: error.message }, "There are no intervals"));
    return null;
  }
}
