// A Plotly figure whose axis titles are plain text and whose coordinates overlays can share.
// Ranges are in axis units: on a log axis, powers of ten.

import { element, fill, swatch } from "../dom.js";
import { paintCloud } from "./cloud.js";

const MARGIN = [64, 14, 10, 26]; // left, right, top and bottom, at the usual size of text
const USUAL_TEXT = 14;
const MOST_MARKERS = 400; // more are painted as a cloud, beneath the figure
const SYMBOLS = {
  dot: "circle",
  ring: "circle-open",
  hollow: "triangle-down-open",
  cross: "x-thin-open",
};
const REACH = 9; // pixels from a point, within which a click means it
const SLIP = 3; // pixels that the pointer may move in a click, as against a drag
// Sizes in pixels: the more points there are, the smaller each is drawn.
const markerSize = (count) => (count > 60 ? 5.5 : 8.5);
const cloudRadius = (count) => (count > 3000 ? 1.4 : 2.1);
const ROOMY_DECADE = 90; // pixels, from which a log axis labels 2 and 5 as well
const LABEL_SPACING = 30; // pixels
const BAND_OPACITY = 0.17;
const LINES = {
  line: { width: 2.2 },
  thin: { width: 1.2 },
  bars: { width: 1 },
  dashes: { width: 1.6, dash: "6px,4px" },
};
const BLANK = { x: [null], y: [null] }; // with no trace at all, Plotly would offer no zoom
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false };
const darkness = matchMedia("(prefers-color-scheme: dark)");

const token = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

export function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index += 1) bytes[index] = text.charCodeAt(index);
  return bytes;
}

const decode = (base64) => new Float64Array(bytesOf(base64).buffer);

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
    this.area.addEventListener("pointerdown", (event) => this.#pressed(event), true);
  }

  /** Show a figure from the server: {x, y, series}. With `keepZoom`, as far as its axes allow. */
  draw(figure, { keepZoom = false } = {}) {
    const same = (axis) => this.figure?.[axis].log === figure[axis].log;
    const ranges = keepZoom && same("x") && same("y") ? this.zoomed : {};
    const series = figure.series.map((each) => ({ ...each, x: decode(each.x), y: decode(each.y) }));
    this.figure = { ...figure, series };
    for (const axis of ["x", "y"]) this.titles[axis].textContent = figure[axis].title;
    return this.zoom(ranges);
  }

  /** Show these ranges, and the whole of an axis that has none. */
  async zoom(ranges, { quietly = false } = {}) {
    this.ranges = { x: ranges.x ?? this.figure.x.range, y: ranges.y ?? this.figure.y.range };
    this.zoomed = ranges;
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
    const scale =
      ([low, high], from, to) =>
      (value) =>
        from + ((value - low) / (high - low)) * (to - from);
    return [scale(this.ranges.x, left, right), scale(this.ranges.y, bottom, top)];
  }

  toPixels(point) {
    return this.scales().map((scale, index) => scale(point[index]));
  }

  fromPixels([across, down]) {
    const { left, right, top, bottom } = this.box;
    const {
      x: [x0, x1],
      y: [y0, y1],
    } = this.ranges;
    return [
      x0 + ((across - left) / (right - left)) * (x1 - x0),
      y0 + ((down - bottom) / (top - bottom)) * (y1 - y0),
    ];
  }

  /** Plotly covers the page during a drag, so the release is heard on the document. */
  #pressed(down) {
    if (down.button || down.target === this.unzoom || !this.figure) return;
    const released = (up) => {
      if (Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) > SLIP) return;
      const { left, top } = this.area.getBoundingClientRect();
      const detail = this.#nearest(up.clientX - left, up.clientY - top);
      if (detail) this.dispatchEvent(new CustomEvent("pick", { detail }));
    };
    document.addEventListener("pointerup", released, { once: true, capture: true });
  }

  #nearest(across, down) {
    const along = (axis, value) => (this.figure[axis].log ? Math.log10(value) : value);
    const [toAcross, toDown] = this.scales();
    let [least, found] = [REACH, null];
    for (const { x, y, points, set, mark } of this.figure.series.filter((each) => each.points)) {
      decode(points).forEach((point, at) => {
        const gap = Math.hypot(
          toAcross(along("x", x[at])) - across,
          toDown(along("y", y[at])) - down,
        );
        if (gap < least) [least, found] = [gap, { set, point, mark }];
      });
    }
    return found;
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
    const isRare = (each) => each.mark === "cross" && each.x.length < MOST_MARKERS / 4;
    const painted = count > MOST_MARKERS ? points.filter((each) => !isRare(each)) : [];
    const traced = this.figure.series.filter((each) => !painted.includes(each));
    const traces = traced.map((each) => trace(each, markerSize(count) * this.magnification));
    const first = !this.graph.on;
    await Plotly.react(this.graph, [...traces, { ...BLANK }], this.#layout(), CONFIG);
    if (first) this.#listen();
    const coloured = painted.map((each) => ({ ...each, colour: token(each.colour) }));
    paintCloud(this.canvas, this, coloured, cloudRadius(count) * this.magnification);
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
  const roomy = pixels / decades > ROOMY_DECADE;
  const dtick = roomy ? "D2" : Math.ceil((LABEL_SPACING * decades) / pixels);
  return { tickformat: ".6~g", ...(decades > 1 && { dtick }) };
}

function trace({ x, y, mark, colour, hover }, size) {
  const color = token(colour);
  if (mark === "band") {
    return {
      x,
      y,
      mode: "none",
      fill: "toself",
      fillcolor: color,
      opacity: BAND_OPACITY,
      hoverinfo: "skip",
    };
  }
  if (!(mark in SYMBOLS)) {
    return { x, y, mode: "lines", line: { color, ...LINES[mark] }, hoverinfo: "skip" };
  }
  const marker = { color, size, symbol: SYMBOLS[mark], line: { width: mark === "dot" ? 0 : 1.4 } };
  if (mark === "cross") Object.assign(marker, { size: Math.max(size, 8), line: { width: 2 } });
  const hovertemplate = `%{x:.6~g}, ${hover ?? "%{y:.6~g}"}<extra></extra>`;
  return { x, y, mode: "markers", marker, hovertemplate };
}

/** Have two plots share their range of x, as long as `linked` says so. */
export function linkZooms(upper, lower, linked = () => true) {
  for (const [leader, follower] of [
    [upper, lower],
    [lower, upper],
  ]) {
    leader.addEventListener("zoom", ({ detail: { x } }) => {
      const behind = follower.figure && String(follower.zoomed.x) !== String(x);
      if (behind && linked()) follower.zoom({ x }, { quietly: true });
    });
  }
}

/** The ends of a plot's x axis, as text, to about a pixel. */
export function zoomedRange(plot) {
  const [low, high] = plot.ranges.x.map((end) => (plot.figure.x.log ? 10 ** end : end));
  const size = Math.max(Math.abs(low), Math.abs(high)) / (high - low);
  const text = (x) => String(Number(x.toPrecision(4 + Math.floor(Math.log10(size)))));
  return { low: text(low), high: text(high) };
}

export function fillLegend(list, series) {
  const entry = ({ name, mark, colour }) => element("li", {}, swatch(mark, colour), name);
  fill(list, series.filter((each) => each.name).map(entry));
}
