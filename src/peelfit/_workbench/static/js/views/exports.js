// Taking a fit away: the figure for a paper, the tables, the script and the command line.

import { byId, element, fill } from "../dom.js";
import { request } from "../server.js";
import { inTurn, offerDownloads, tab } from "../tab.js";
import { change } from "../work.js";

const POINTS = "Points and fitted values";
const ENDINGS = { table: "parameters.csv", points: "points.csv" };

/** `view` gives the server's last view of the fit, and `zoom` the ranges on the screen. */
export function setUpExports(view, zoom) {
  const fetched = async (kind) =>
    (await request("fit-download", { work: tab.work, kind, zoom: zoom() })).blob();

  /** The saved file itself, painted on a canvas, since the page may show no image by address. */
  async function preview() {
    for (const field of byId("figure-fields").querySelectorAll("[name]")) {
      if (field !== document.activeElement)
        field.value = field.name === "time" ? view().time : (tab.work.options[field.name] ?? "");
      if (field.name in view().labels) field.placeholder = view().labels[field.name];
    }
    byId("figure-fields").elements.time.parentNode.hidden = !view().time;
    byId("figure-fault").textContent = "";
    try {
      const image = await createImageBitmap(await fetched("png"));
      const canvas = Object.assign(byId("preview"), { width: image.width, height: image.height });
      canvas.getContext("2d").drawImage(image, 0, 0);
    } catch (error) {
      byId("figure-fault").textContent = error.message;
    }
  }

  byId("open-figure").addEventListener("click", () =>
    inTurn(() => {
      byId("figure").showModal();
      return preview();
    }),
  );
  byId("figure-fields").addEventListener("submit", (event) => event.preventDefault());
  byId("figure-fields").addEventListener("change", ({ target: { name, value } }) =>
    inTurn(() => change({ [name]: value.trim() }).then(preview)),
  );
  byId("open-more").addEventListener("click", () =>
    inTurn(async () => {
      // A word to an element, so that no line breaks at the hyphens of a flag.
      const words = (await (await fetched("command")).text()).split(/(\s+)/);
      fill(byId("command"), words.map((word) => (word.trim() ? element("span", {}, word) : word)));
      byId("points").textContent = `${view().linked ? POINTS : "The distribution"} (CSV)`;
      byId("copy-command").textContent = "Copy";
      byId("repeat").showModal();
    }),
  );
  byId("copy-command").addEventListener("click", async ({ target }) => {
    await navigator.clipboard.writeText(byId("command").textContent);
    target.textContent = "Copied";
  });
  const name = (kind) => `${view().about.stem}-${ENDINGS[kind] ?? `fit.${kind}`}`;
  offerDownloads("export", "fit-download", name, () => ({ zoom: zoom() }));
}
