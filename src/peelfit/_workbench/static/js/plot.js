// A Plotly figure whose axis titles are plain text and whose coordinates overlays can share.
// Ranges are in axis units: on a log axis, powers of ten.

import { paintCloud } from "./cloud.js";
import { element, fill } from "./dom.js";

const MARGIN = [64, 14, 10, 26]; // left, right, top and bottom, at the usual size of text
const USUAL_TEXT = 14;
const MOST_MARKERS = 400; // more are painted as a cloud, beneath the figure
const SYMBOLS = { dot: "circle", hollow: "triangle-down-open", cross: "x-thin-open" };
const BLANK = { x: [null], y: [null] }; // with no trace at all, Plotly would offer no zoom
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false };
const darkness = matchMedia("(prefers-color-scheme: dark)");

const token = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

function decode(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index += 1) bytes[index] = text.charCodeAt(index);
  return new Float64Array(bytes.buffer);
}

export class Plot extends EventTarget {
  constructor(parent, description, { headroom = 0 } = {}) {
    super();
    this.headroom = headroom;
    this.canvas = element("canvas");
    this.graph = element("div", { class: "graph", role: "img", "aria-label": description });
    this.titles = { x: element("p", { class: "x-title" }), y: element("p", { class: "y-title" }) };
    this.unzoom = element("button", { class: "unzoom", hidden: "" }, "Show all");
    this.unzoom.addEventListener("click", () => this.zoom({}));
    this.area = element("div", { class: "area" }, this.canvas, this.graph, this.unzoom);
    parent.classList.add("plot");
    parent.append(this.titles.y, this.area, this.titles.x);
    new ResizeObserver(() => this.#resized()).observe(this.area);
    darkness.addEventListener("change", () => this.figure && this.#render());
  }

  /** Show a figure from the server: {x, y, series}. */
  draw(figure) {
    const series = figure.series.map((each) => ({ ...each, x: decode(each.x), y: decode(each.y) }));
    this.figure = { ...figure, series };
    for (const axis of ["x", "y"]) this.titles[axis].textContent = figure[axis].title;
    return this.zoom({});
  }

  /** Show these ranges, and the whole of an axis that has none. */
  async zoom(ranges, { quietly = false } = {}) {
    this.ranges = { x: ranges.x ?? this.figure.x.range, y: ranges.y ?? this.figure.y.range };
    this.unzoom.hidden = quietly || !(ranges.x || ranges.y);
    await this.#render();
    if (!quietly) this.dispatchEvent(new CustomEvent("zoom", { detail: ranges }));
  }

  get margin() {
    const [l, r, t, b] = MARGIN.map((side) => Math.round(side * this.magnification));
    return { l, r, t: t + this.headroom, b };
  }

  get box() {
    const [width, height] = this.size;
    const { l, r, t, b } = this.margin;
    return { left: l, right: width - r, top: t, bottom: height - b };
  }

  /** The functions that take x and y to pixels. */
  scales() {
    const { left, right, top, bottom } = this.box;
    const scale = ([low, high], from, to) => (value) =>
      from + ((value - low) / (high - low)) * (to - from);
    return [scale(this.ranges.x, left, right), scale(this.ranges.y, bottom, top)];
  }

  toPixels(point) {
    return this.scales().map((scale, index) => scale(point[index]));
  }

  fromPixels([across, down]) {
    const { left, right, top, bottom } = this.box;
    const { x: [x0, x1], y: [y0, y1] } = this.ranges;
    return [
      x0 + ((across - left) / (right - left)) * (x1 - x0),
      y0 + ((down - bottom) / (top - bottom)) * (y1 - y0),
    ];
  }

  #resized() {
    const { clientWidth, clientHeight } = this.area;
    const changed = clientWidth !== this.size?.[0] || clientHeight !== this.size?.[1];
    if (this.figure && clientWidth && changed) this.#render();
  }

  async #render() {
    if (!this.area.clientWidth) return;
    this.size = [this.area.clientWidth, this.area.clientHeight];
    this.magnification = parseFloat(getComputedStyle(this.area).fontSize) / USUAL_TEXT;
    const points = this.figure.series.filter((each) => each.mark in SYMBOLS);
    const count = points.reduce((sum, each) => sum + each.x.length, 0);
    const painted = count > MOST_MARKERS ? points : [];
    const traced = this.figure.series.filter((each) => !painted.includes(each));
    const traces = traced.map((each) => trace(each, (count > 60 ? 5.5 : 8.5) * this.magnification));
    const first = !this.graph.on;
    await Plotly.react(this.graph, [...traces, { ...BLANK }], this.#layout(), CONFIG);
    if (first) this.#listen();
    const coloured = painted.map((each) => ({ ...each, colour: token(each.colour) }));
    paintCloud(this.canvas, this, coloured, (count > 3000 ? 1.4 : 2.1) * this.magnification);
    this.dispatchEvent(new Event("drawn"));
  }

  #listen() {
    this.graph.on("plotly_doubleclick", () => this.zoom({}));
    this.graph.on("plotly_relayout", () => {
      const { xaxis, yaxis } = this.graph.layout;
      this.zoom({ x: [...xaxis.range], y: [...yaxis.range] });
    });
  }

  #layout() {
    const lengths = { x: this.size[0] / 2, y: this.size[1] }; // labels side by side need more room
    const axis = (name) => ({
      type: this.figure[name].log ? "log" : "linear",
      range: [...this.ranges[name]],
      gridcolor: token("grid"),
      linecolor: token("edge"),
      showline: true,
      zeroline: name === "y",
      zerolinecolor: token("muted"),
      ...(this.figure[name].log ? logTicks : linearTicks)(this.ranges[name], lengths[name]),
      ticks: "outside",
      ticklen: 4,
      tickcolor: token("edge"),
    });
    return {
      width: this.size[0],
      height: this.size[1],
      margin: { ...this.margin, autoexpand: false },
      font: { family: token("font"), size: 12 * this.magnification, color: token("muted") },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      showlegend: false,
      hovermode: "closest",
      xaxis: axis("x"),
      yaxis: axis("y"),
    };
  }
}

function linearTicks(range) {
  const reach = Math.max(...range.map(Math.abs));
  return { exponentformat: reach > 1e-3 && reach < 1e7 ? "none" : "e" };
}

/** Plotly's own choice labels every digit of a decade, which is too crowded. */
function logTicks([low, high], pixels) {
  const decades = high - low;
  const roomy = pixels / decades > 90;
  const dtick = roomy ? "D2" : Math.ceil((30 * decades) / pixels);
  return { tickformat: ".6~g", ...(decades > 1 && { dtick }) };
}

function trace({ x, y, mark, colour, hover }, size) {
  const color = token(colour);
  if (mark === "band") {
    return { x, y, mode: "none", fill: "toself", fillcolor: color, hoverinfo: "skip" };
  }
  if (!(mark in SYMBOLS)) {
    const line = mark === "line" ? { color, width: 2.2 } : { color, width: 1.6, dash: "6px,4px" };
    return { x, y, mode: "lines", line, hoverinfo: "skip" };
  }
  const marker = { color, size, symbol: SYMBOLS[mark], line: { width: mark === "dot" ? 0 : 1.4 } };
  const hovertemplate = `%{x:.6~g}, ${hover ?? "%{y:.6~g}"}<extra></extra>`;
  return { x, y, mode: "markers", marker, hovertemplate };
}

export function fillLegend(list, series) {
  const entry = ({ name, mark, colour }) => {
    const swatch = element("i", { class: mark });
    swatch.style.color = `var(--${colour})`;
    return element("li", {}, swatch, name);
  };
  fill(list, series.filter((each) => each.name).map(entry));
}
