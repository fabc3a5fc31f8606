// The image view: two pictures on which to pick a region, a histogram, and that region's fit.

import { box, cards, caution, fault, fillPanel } from "../controls.js";
import { byId, element, fill, fillSelect, listItems } from "../dom.js";
import { showFrame } from "../frame.js";
import { bytesOf, fillLegend, linkZooms, Plot } from "../plots/plot.js";
import { ask } from "../server.js";
import { offerDownloads, tab } from "../tab.js";
import { set } from "../work.js";

const PICTURES = ["intensity", "lifetimes"];
const COLOUR_ENDS = { colour_low: "Bottom of the colours", colour_high: "Top of the colours" };
const ZOOM_STEP = 1.25;
const FEWEST_PIXELS = 12; // across a picture that is zoomed in fully
const histogram = new Plot(byId("histogram"), "How many pixels have each value");
const plot = new Plot(byId("region-plot"), "The decay of the region, and its fit");
const lower = new Plot(byId("region-lower"), "The residuals");
let latest = null;
let zoom = { factor: 1, corner: [0, 0] };

export async function show({ work = tab.work, again = false, cancelled = false } = {}) {
  const view = (latest = await ask("image", { work, cancelled }));
  showFrame("image", view.about);
  fillPanel("image", view.controls);
  fill(byId("image-notes"), listItems(view.notes ?? []));
  fill(byId("image-cautions"), view.cautions?.map(caution));
  for (const id of ["maps", "histogram", "image-exports"]) byId(id).hidden = Boolean(view.problem);
  byId("image-fault").hidden = !view.problem;
  byId("image-fault").textContent = view.problem?.text;
  byId("image-summary").textContent = view.summary ?? "";
  if (!view.problem) {
    if (!again) magnify(1);
    fillSelect(byId("map"), view.maps, view.map);
    for (const id of PICTURES) paint(id, view[id], work.options);
    outline(view.region.box);
    await histogram.draw(view.histogram);
  }
  await showRegion(view.region ?? {});
}

function paint(id, { pixels, width, ends, stops }, options) {
  const image = new ImageData(new Uint8ClampedArray(bytesOf(pixels).buffer), width);
  const canvas = Object.assign(byId(id), { width, height: image.height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  canvas.closest(".frame").style.setProperty("--aspect", latest.size[0] / latest.size[1]);
  const bar = element("i", { style: `background: linear-gradient(to right, ${stops})` });
  const typed = ([name, label], end) =>
    box({ name, label, value: options[name], placeholder: ends[end] });
  const [low, high] = id === "lifetimes" ? Object.entries(COLOUR_ENDS).map(typed) : ends;
  fill(byId(`${id}-scale`), low, bar, high);
}

/** Both pictures are magnified alike. `corner` is the top left of what is seen, from 0 to 1. */
function magnify(factor, corner = [0, 0]) {
  const within = corner.map((at) => Math.min(Math.max(at, 0), 1 - 1 / factor));
  zoom = { factor, corner: within };
  const [left, top] = within.map((at) => `${-100 * at * factor}%`);
  const side = `${100 * factor}%`;
  for (const id of PICTURES) {
    Object.assign(byId(id).parentNode.style, { left, top, width: side, height: side });
  }
}

/** The place under the pointer stays where it is. */
function zoomAtPointer(event) {
  const { left, top, width, height } = event.currentTarget.getBoundingClientRect();
  const shares = [(event.clientX - left) / width, (event.clientY - top) / height];
  const most = Math.max(Math.max(...latest.size) / FEWEST_PIXELS, 1);
  const factor = Math.min(Math.max(zoom.factor * ZOOM_STEP ** -Math.sign(event.deltaY), 1), most);
  if (factor === 1 && zoom.factor === 1) return; // so that the page can still be scrolled
  event.preventDefault();
  const corner = zoom.corner.map((at, axis) => at + shares[axis] * (1 / zoom.factor - 1 / factor));
  magnify(factor, corner);
}

/** Mark a box of pixels on both pictures. */
function outline(region) {
  for (const id of PICTURES) {
    const picture = byId(id).parentNode;
    picture.querySelector(".outline")?.remove();
    if (!region) continue;
    const [left, top, right, bottom] = region;
    const [across, down] = latest.size.map((side) => (pixels) => `${(100 * pixels) / side}%`);
    const mark = picture.appendChild(element("div", { class: "outline" }));
    const [width, height] = [across(right - left + 1), down(bottom - top + 1)];
    Object.assign(mark.style, { left: across(left), top: down(top), width, height });
  }
}

async function showRegion(region) {
  const { title, problem, pixels, cautions = [], figure, lower: below } = region;
  const onclick = () => set({ region: "" });
  const whole = element("button", { class: "link push", onclick }, "Whole image");
  const heading = [element("h2", {}, title), (pixels || problem) && whole];
  fill(
    byId("region-answer"),
    title && element("div", { class: "row" }, heading),
    problem && fault(problem, "It has no fit"),
    cards(region.cards ?? []),
    pixels && element("p", { class: "why" }, pixels),
  );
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
  for (const id of PICTURES) {
    listenForRegions(byId(id));
    byId(id).closest(".frame").addEventListener("wheel", zoomAtPointer, { passive: false });
  }
  byId("map").addEventListener("change", ({ target }) =>
    set({ map: target.value, colour_low: "", colour_high: "" }),
  );
  document.addEventListener("unchanged", () => {
    if (tab.view !== "image") return;
    fillPanel("image", latest.controls);
    outline(latest.region?.box);
  });
  const ending = (kind) => (kind === "decay" ? "decay.csv" : `maps.${kind}`);
  offerDownloads("map", "image-download", (kind) => `${latest.about.stem}-${ending(kind)}`);
}
