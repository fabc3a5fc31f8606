// Getting data in: a dropped or chosen file, pasted cells, or an example.

import { byId, element, fill } from "./dom.js";
import { showFrame } from "./frame.js";
import { ask, upload } from "./server.js";
import { inTurn } from "./tab.js";

export const show = () => showFrame("open");

/** `opened` gets the server's {work, saved} for whatever the user brings. */
export function setUp({ examples, limit }, opened) {
  const openFile = (name, blob) =>
    inTurn(async () => {
      if (blob.size > limit.bytes) throw new Error(`${name}: ${limit.refusal}`);
      await opened(await upload(name, blob));
    });
  const openText = (text) => openFile("pasted cells", new Blob([text]));
  const openExample = (name) => inTurn(async () => opened(await ask("example", { name })));

  byId("upload-limit").textContent = limit.text;
  fill(byId("examples"), examples.map((example) => exampleCard(example, openExample)));
  byId("choose-file").addEventListener("click", () => byId("file").click());
  byId("file").addEventListener("change", ({ target }) => {
    const [file] = target.files;
    if (file) openFile(file.name, file);
    target.value = ""; // so that the same file can be chosen again
  });
  byId("paste-form").addEventListener("submit", (event) => {
    event.preventDefault();
    openText(byId("paste").value);
  });
  document.addEventListener("paste", ({ target, clipboardData }) => {
    const text = clipboardData.getData("text/plain");
    if (text.trim() && !target.closest?.("input:not([type=checkbox]), textarea")) openText(text);
  });
  listenForDrops(openFile);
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

function listenForDrops(openFile) {
  const hover = (on) => document.body.classList.toggle("dropping", on);
  document.addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    hover(true);
  });
  document.addEventListener("dragleave", (event) => event.relatedTarget || hover(false));
  document.addEventListener("drop", (event) => {
    hover(false);
    const [file] = event.dataTransfer.files;
    if (!file) return;
    event.preventDefault();
    openFile(file.name, file);
  });
}
