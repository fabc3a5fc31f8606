// Talking to the server. Addresses are relative, so each carries the token in the page's own.

const FILE_FORGOTTEN = 410;

// The tab's own copies of its files, so that its work outlives the server's memory of them.
const files = new Map();

let patience = new AbortController();

/** Give up on every request that is under way. */
export function stopWaiting() {
  patience.abort();
  patience = new AbortController();
}

async function post(route, body, signal = patience.signal) {
  let response;
  try {
    response = await fetch(`api/${route}`, { method: "POST", body, signal });
  } catch (error) {
    if (error.name === "AbortError") throw new Error("Stopped waiting. The work is as it was.");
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
  try {
    return await post(route, JSON.stringify(message), signal);
  } catch (error) {
    const copy = files.get(message.work?.file.sha256);
    if (error.status !== FILE_FORGOTTEN || !copy) throw error;
    await upload(message.work.file.name, copy);
    return post(route, JSON.stringify(message), signal);
  }
}

export const ask = async (...question) => (await request(...question)).json();

/** The bytes of the file that `work` is about. */
export async function fileOf(work) {
  const key = work.file.sha256;
  if (!files.has(key)) files.set(key, await (await request("file", { work })).blob());
  return files.get(key);
}
