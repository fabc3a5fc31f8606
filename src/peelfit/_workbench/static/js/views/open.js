// Getting data in: a dropped or chosen file, pasted cells, or an example.

import { byId, element, fill } from "../dom.js";
import { attach, send, sendAll, setLimit } from "../files.js";
import { showFrame } from "../frame.js";
import { notify } from "../notice.js";
import { ask } from "../server.js";
import { inTurn, tab } from "../tab.js";

export const show = () => showFrame("open");

// How instruments and their users name a response.
const RESPONSE = /(?<![a-z])(irf|prompt|response)(?![a-z])/i;
const PROJECT = /\.(toml|txp)$/i;
const SIDECAR = /\.json$/i; // of a NIfTI file
const NO_FOLDERS =
  "A folder cannot be dropped. Drop the files in it, or start with: peelfit workbench FOLDER";
const isResponse = ({ name }) => RESPONSE.test(name);

/** `opened` gets the server's {work, saved, reread} for whatever the user brings. */
export function setUp({ examples, limit }, opened) {
  setLimit(limit);
  const openFiles = (files) =>
    inTurn(async () => {
      const first =
        files.find(({ name }) => PROJECT.test(name)) ??
        files.find((each) => !isResponse(each) && !SIDECAR.test(each.name)) ??
        files[0];
      const { work, ...about } = await send(first);
      const others = files.filter((each) => each !== first);
      const attached = await sendAll(others, (each) => (isResponse(each) ? "response" : "compare"));
      await opened({ work: { ...work, attached: [...work.attached, ...attached] }, ...about });
    });
  const openText = (text) => openFiles([new File([text], "pasted cells")]);
  const openExample = (name) => inTurn(async () => opened(await ask("example", { name })));

  byId("upload-limit").textContent = limit.text;
  fill(
    byId("examples"),
    examples.map((example) => exampleCard(example, openExample)),
  );
  byId("choose-file").addEventListener("click", () => byId("file").click());
  const bring = (files, role) =>
    role === "open" ? openFiles(files) : inTurn(() => attach(files, role));
  for (const input of [byId("file"), byId("attachment")]) {
    input.addEventListener("change", () => {
      if (input.files.length) bring([...input.files], input.dataset.role ?? "open");
      input.value = ""; // so that the same file can be chosen again
    });
  }
  byId("paste-form").addEventListener("submit", (event) => {
    event.preventDefault();
    openText(byId("paste").value);
  });
  document.addEventListener("paste", ({ target, clipboardData }) => {
    const text = clipboardData.getData("text/plain");
    if (text.trim() && !target.closest?.("input:not([type=checkbox]), textarea")) openText(text);
  });
  listenForDrops(bring);
}

function exampleCard({ name, description, credit }, open) {
  return element(
    "button",
    { class: "card example", "data-example": name, onclick: () => open(name) },
    element("b", {}, name),
    element("span", {}, description),
    element("small", {}, credit),
  );
}

/** Where there is a fit, the page parts into a zone for each thing that a file can be to it. */
function listenForDrops(bring) {
  const ROLES = { fit: ["compare", "response"], image: ["response"] };
  const offered = () => ["open", ...(ROLES[tab.view] ?? [])];
  document.addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    byId("drop").hidden = false;
    for (const zone of byId("drop").children) {
      zone.hidden = !offered().includes(zone.dataset.role);
      zone.classList.toggle("aimed", zone.contains(event.target));
    }
  });
  document.addEventListener("dragleave", (event) => (byId("drop").hidden ||= !event.relatedTarget));
  document.addEventListener("drop", (event) => {
    byId("drop").hidden = true;
    const files = [...event.dataTransfer.files];
    if (!files.length) return;
    event.preventDefault();
    if ([...event.dataTransfer.items].some((each) => each.webkitGetAsEntry()?.isDirectory)) {
      notify(NO_FOLDERS, { fault: true });
      return;
    }
    const aimed = event.target.closest?.("#drop [data-role]")?.dataset.role ?? "open";
    const plainly = offered().includes("response") && files.length === 1 && isResponse(files[0]);
    bring(files, plainly && aimed === "open" ? "response" : aimed);
  });
}
