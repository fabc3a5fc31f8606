// Sending the user's files to the server, and attaching them to the work in some role.

import { byId } from "./dom.js";
import { upload } from "./server.js";
import { tab } from "./tab.js";
import { change } from "./work.js";

let limit = null;

/** A file that the server would refuse is not sent at all. */
export const setLimit = (given) => (limit = given);

export async function send(file) {
  if (file.size > limit.bytes) throw new Error(`${file.name}: ${limit.refusal}`);
  return upload(file.name, file);
}

export async function sendAll(files, roleOf) {
  const attached = [];
  for (const file of files) attached.push({ ...(await send(file)).work.file, role: roleOf(file) });
  return attached;
}

/** Only files to compare add up. A file in any other role takes the place of the last. */
export async function attach(files, role) {
  const added = await sendAll(role === "compare" ? files : files.slice(0, 1), () => role);
  const kept = tab.work.attached.filter((each) => role === "compare" || each.role !== role);
  await change({}, [...kept, ...added]);
}

export function chooseAttachment(role) {
  Object.assign(byId("attachment"), { multiple: role === "compare" }).dataset.role = role;
  byId("attachment").click();
}
