// The image view: two pictures on which to pick a region, a histogram, and that region's fit.

import { cards, caution, fault, fillPanel } from "./controls.js";
import { byId, element, fill, fillSelect, listItems } from "./dom.js";
import { showFrame } from "./frame.js";
import { bytesOf, fillLegend, linkZooms, Plot } from "./plot.js";
import { ask } from "./server.js";
import { offerDownloads, tab } from "./tab.js";
import { set } from "./work.js";

const PICTURES = ["intensity", "lifetimes"];
const histogram = new Plot(byId("histogram"), "How many pixels have each value");
const plot = new Plot(byId("region-plot"), "The decay of the region, and its fit");
const lower = new Plot(byId("region-lower"), "The residuals");
let latest = null;

export async function show({ work = tab.work } = {}) {
  const view = (latest = await ask("image", { work }));
  showFrame("image", view.about);
  fillPanel("image", view.controls);
  fill(byId("image-notes"), listItems(view.notes ?? []));
  fill(byId("image-cautions"), view.cautions?.map(caution));
  for (const id of ["maps", "histogram", "image-exports"]) byId(id).hidden = Boolean(view.problem);
  byId("image-fault").hidden = !view.problem;
  byId("image-fault").textContent = view.problem?.text;
  byId("image-summary").textContent = view.summary ?? "";
  if (!view.problem) {
    fillSelect(byId("map"), view.maps, view.map);
    for (const id of PICTURES) paint(id, view[id]);
    outline(view.region.box);
    await histogram.draw(view.histogram);
  }
  await showRegion(view.region ?? {});
}

function paint(id, { pixels, width, ends, stops }) {
  const image = new ImageData(new Uint8ClampedArray(bytesOf(pixels).buffer), width);
  Object.assign(byId(id), { width, height: image.height })
    .getContext("2d")
    .putImageData(image, 0, 0);
  byId(id).parentNode.style.setProperty("--aspect", latest.size[0] / latest.size[1]);
  const bar = element("i", { style: `background: linear-gradient(to right, ${stops})` });
  fill(byId(`${id}-scale`), ends[0], bar, ends[1]);
}

/** Mark a box of pixels on both pictures. */
function outline(box) {
  for (const id of PICTURES) {
    const frame = byId(id).parentNode;
    frame.querySelector(".outline")?.remove();
    if (!box) continue;
    const [left, top, right, bottom] = box;
    const [across, down] = latest.size.map((side) => (pixels) => `${(100 * pixels) / side}%`);
    const mark = frame.appendChild(element("div", { class: "outline" }));
    const [width, height] = [across(right - left + 1), down(bottom - top + 1)];
    Object.assign(mark.style, { left: across(left), top: down(top), width, height });
  }
}

async function showRegion({
  title,
  box,
  problem,
  cards: values = [],
  cautions = [],
  figure,
  lower: below,
}) {
  const whole = element(
    "button",
    { class: "link push", onclick: () => set({ region: "" }) },
    "Whole image",
  );
  const heading =
    title && element("div", { class: "row" }, element("h2", {}, title), (box || problem) && whole);
  fill(byId("region-answer"), heading, problem && fault(problem, "It has no fit"), cards(values));
  fill(byId("region-cautions"), cautions.map(caution));
  byId("region-plots").hidden = !figure;
  if (!figure) return;
  fillLegend(byId("region-legend"), figure.series.filter(({ mark }) => mark !== "dashes"));
  await plot.draw(figure);
  await lower.draw(below);
}

function listenForRegions(canvas) {
  let start = null;
  const pixelAt = ({ clientX, clientY }) => {
    const { left, top, width, height } = canvas.getBoundingClientRect();
    const shares = [(clientX - left) / width, (clientY - top) / height];
    return latest.size.map((side, axis) =>
      Math.min(Math.max(Math.floor(shares[axis] * side), 0), side - 1),
    );
  };
  const boxTo = (event) => {
    const end = pixelAt(event);
    return [Math.min, Math.max].flatMap((pick) => end.map((at, axis) => pick(at, start[axis])));
  };
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    start = pixelAt(event);
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => start && outline(boxTo(event)));
  canvas.addEventListener("pointerup", (event) => {
    if (start) set({ region: boxTo(event).join(" ") });
    start = null;
  });
}

export function setUp() {
  linkZooms(plot, lower);
  for (const id of PICTURES) listenForRegions(byId(id));
  byId("map").addEventListener("change", ({ target }) => set({ map: target.value }));
  document.addEventListener("unchanged", () => {
    if (tab.view !== "image") return;
    fillPanel("image", latest.controls);
    outline(latest.region?.box);
  });
  offerDownloads("map", "image-download", (kind) => `${latest.about.stem}-maps.${kind}`);
}
