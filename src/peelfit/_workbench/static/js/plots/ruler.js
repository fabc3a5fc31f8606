// The line and the cut-off marker, drawn over the peeling plot. A drag moves them here, in
// pixels, and only where it ends is sent to the server, which works out the term.

const HANDLE_INSET = 0.12; // of the line's visible length

function shape(tag, className, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  node.setAttribute("class", className);
  node.append(...children);
  return node;
}

function place(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const heightAt = ([[x0, y0], [x1, y1]], x) => y0 + ((y1 - y0) * (x - x0)) / (x1 - x0);

/** The part of a line that lies in the box, or its nearest edge if no part does. */
function visiblePart(line, { left, right, top, bottom }) {
  const [[x0, y0], [x1, y1]] = line;
  const crossings = [top, bottom].map((y) => x0 + ((x1 - x0) * (y - y0)) / (y1 - y0));
  let from = Math.max(left, Math.min(...crossings));
  let to = Math.min(right, Math.max(...crossings));
  if (!(to > from)) [from, to] = [left, right];
  return [from, to].map((x) => [x, clamp(heightAt(line, x), top, bottom)]);
}

export class Ruler {
  /** `onLine` gets two points in axis units, and `onCutoff` an x. */
  constructor(plot, { onLine, onCutoff }) {
    Object.assign(this, { plot, onLine, onCutoff });
    this.tail = shape("rect", "tail");
    this.steps = { tilt: shape("path", "tilt"), lift: shape("path", "lift") };
    this.line = shape("g", "line", shape("path", "reach"), shape("path", "ink"));
    this.handles = [shape("circle", "handle"), shape("circle", "handle")];
    this.cutoff = shape("g", "cutoff", shape("path", "reach"), shape("path", "ink"));
    this.flag = shape("g", "flag", shape("rect", ""), shape("text", "", "‹ cut-off ›"));
    place(this.flag.firstChild, { x: -36, y: -22, width: 72, height: 22, rx: 11 });
    place(this.flag.lastChild, { y: -7 });
    this.cutoff.append(this.flag);
    const guides = [this.tail, ...Object.values(this.steps)];
    this.root = shape("svg", "ruler", ...guides, this.cutoff, this.line, ...this.handles);
    this.root.ariaHidden = "true"; // the buttons do all that it does
    plot.area.append(this.root);
    plot.addEventListener("drawn", () => {
      this.dropped = null;
      this.show(this.marks);
    });
    this.#draggable(this.line, (from, _, dy) => this.#moveLine(from.grips, [0, 1], 0, dy));
    this.handles.forEach((handle, index) =>
      this.#draggable(handle, (from, dx, dy) => this.#moveLine(from.grips, [index], dx, dy)),
    );
    this.#draggable(this.cutoff, (from, dx) => this.#drawCutoff(from.cut + dx));
  }

  /** Draw the server's {line, tilt, lift, cutoff}. Lines are pairs of points. */
  show(marks) {
    this.marks = marks;
    this.root.toggleAttribute("hidden", !marks);
    if (!marks || !this.plot.size || this.dragging) return;
    const inPixels = (line) => line.map((point) => this.plot.toPixels(point));
    this.#drawLine(this.#gripsOn(inPixels(marks.line)));
    this.#drawCutoff(this.plot.toPixels([marks.cutoff, 0])[0]);
    for (const [name, path] of Object.entries(this.steps)) {
      place(path, { d: marks[name].map((line) => this.#path(inPixels(line))).join("") });
    }
  }

  /** Handles stay where they were dropped while that is in view: one may be pinned to a point. */
  #gripsOn(line) {
    const part = visiblePart(line, this.plot.box);
    const [[from], [to]] = part;
    const inset = HANDLE_INSET * (to - from);
    const stay = this.dropped?.every((x) => x > from - 1 && x < to + 1);
    return (stay ? this.dropped : [from + inset, to - inset]).map((x) => [x, heightAt(part, x)]);
  }

  #path(line) {
    return `M${visiblePart(line, this.plot.box).join("L")}`;
  }

  #drawLine(grips) {
    this.grips = grips;
    for (const path of this.line.children) place(path, { d: this.#path(grips) });
    grips.forEach(([cx, cy], index) => place(this.handles[index], { cx, cy, r: 7 }));
  }

  #drawCutoff(x) {
    const { left, right, top, bottom } = this.plot.box;
    this.cut = clamp(x, left, right);
    for (const path of this.cutoff.querySelectorAll("path")) {
      place(path, { d: `M${this.cut},${top}V${bottom}` });
    }
    place(this.flag, { transform: `translate(${Math.min(this.cut, right - 24)},${top})` });
    place(this.tail, { x: this.cut, y: top, width: right - this.cut, height: bottom - top });
  }

  #moveLine(grips, moved, dx, dy) {
    const { left, right } = this.plot.box;
    // A handle stays on its own side of the other, so the line never stands upright.
    const limits = [[left, grips[1][0] - 1], [grips[0][0] + 1, right]];
    const shifted = ([x, y], index) => [dx ? clamp(x + dx, ...limits[index]) : x, y + dy];
    this.#drawLine(grips.map((grip, i) => (moved.includes(i) ? shifted(grip, i) : grip)));
  }

  #draggable(node, move) {
    let from, moved;
    node.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      event.preventDefault();
      document.activeElement.blur(); // so that the keys work after a drag
      node.setPointerCapture(event.pointerId);
      from = { x: event.clientX, y: event.clientY, grips: this.grips, cut: this.cut };
      moved = false;
      this.#setDragging(true);
    });
    node.addEventListener("pointermove", (event) => {
      if (!node.hasPointerCapture(event.pointerId)) return;
      moved ||= event.clientX !== from.x || event.clientY !== from.y;
      move(from, event.clientX - from.x, event.clientY - from.y);
    });
    node.addEventListener("lostpointercapture", () => {
      this.#setDragging(false);
      if (!moved) this.show(this.marks);
      else if (node === this.cutoff) this.onCutoff(this.plot.fromPixels([this.cut, 0])[0]);
      else {
        this.dropped = this.grips.map(([x]) => x);
        this.onLine(this.grips.map((grip) => this.plot.fromPixels(grip)));
      }
    });
  }

  #setDragging(dragging) {
    this.dragging = dragging;
    this.root.classList.toggle("dragging", dragging);
  }
}
