// Talking to the server. Addresses are relative, so each carries the token in the page's own.

const FILE_FORGOTTEN = 410;

// The tab's own copies of its files, so that its work outlives the server's memory of them.
const files = new Map();

export class Cancelled extends Error {}

let pending = new AbortController();
let job = null; // the name under which the server knows the request that the page is waiting for

const aboutJob = (route, name) =>
  post(route, JSON.stringify({ job: name }), null).then((response) => response.json());

/** Give up on every request that is under way, and have the server stop too. */
export function stopWaiting() {
  pending.abort();
  pending = new AbortController();
  aboutJob("cancel", job).catch(() => {}); // a server that has gone has stopped anyway
}

export const progress = () => aboutJob("progress", job);

async function post(route, body, signal = pending.signal) {
  let response;
  try {
    response = await fetch(`api/${route}`, { method: "POST", body, signal });
  } catch (error) {
    if (error.name === "AbortError") throw new Cancelled("Cancelled. The work is as it was.");
    throw new Error("The server has stopped. Save your work, and open it in a new run.");
  }
  if (response.ok) return response;
  const { error } = await response.json();
  throw Object.assign(new Error(error), { status: response.status });
}

export async function upload(name, blob) {
  return (await post(`upload?name=${encodeURIComponent(name)}`, blob)).json();
}

/** A request with a `signal` of its own ends by that, and not by `stopWaiting`. */
export async function request(route, message = {}, signal = undefined) {
  const name = crypto.randomUUID();
  const body = JSON.stringify({ ...message, job: name });
  const cancel = () => aboutJob("cancel", name).catch(() => {});
  if (signal) signal.addEventListener("abort", cancel);
  else job = name;
  try {
    return await post(route, body, signal);
  } catch (error) {
    const needed = error.status === FILE_FORGOTTEN ? filesIn(message.work) : [];
    if (!needed.length || !needed.every(({ sha256 }) => files.has(sha256))) throw error;
    for (const each of needed) await upload(each.name, files.get(each.sha256));
    return await post(route, body, signal);
  } finally {
    signal?.removeEventListener("abort", cancel);
  }
}

export const ask = async (...question) => (await request(...question)).json();

export const filesIn = (work) => [work.file, ...work.attached];

/** The bytes of one of the files of `work`. There are none of a file that is read in place. */
export async function contentOf(work, file) {
  if (!files.has(file.sha256)) {
    const response = await request("file", { work: { ...work, file, attached: [] } });
    files.set(file.sha256, await response.blob());
  }
  return files.get(file.sha256);
}

export async function keepCopies(work) {
  for (const file of filesIn(work)) await contentOf(work, file);
}
