// Many points, painted straight into a canvas's pixels. Plotly makes an element of each marker,
// which is too slow for thousands, and its WebGL traces need a graphics card.

const OPACITY = 0.6; // so that a thick cloud still shows where it is thickest

const OUTLINES = {
  dot(pen, radius) {
    pen.arc(0, 0, radius, 0, 2 * Math.PI);
    pen.fill();
  },
  ring(pen, radius) {
    pen.arc(0, 0, radius, 0, 2 * Math.PI);
    pen.stroke();
  },
  hollow(pen, radius) {
    for (const [x, y] of [[-1.3, -1], [1.3, -1], [0, 1.3]]) pen.lineTo(x * radius, y * radius);
    pen.closePath();
    pen.stroke();
  },
  cross(pen, radius) {
    for (const slope of [1, -1]) {
      pen.moveTo(-radius, -slope * radius);
      pen.lineTo(radius, slope * radius);
    }
    pen.stroke();
  },
};

/** A marker, drawn once: its colour, and each of its pixels' offset in the image and opacity. */
function makeStamp(mark, colour, radius, imageWidth) {
  const reach = Math.ceil((1.3 * radius + 1) * devicePixelRatio);
  const side = 2 * reach + 1;
  const pen = new OffscreenCanvas(side, side).getContext("2d", { willReadFrequently: true });
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, side / 2, side / 2);
  pen.fillStyle = pen.strokeStyle = colour;
  OUTLINES[mark](pen, radius);
  const { data } = pen.getImageData(0, 0, side, side);
  const alpha = (pixel) => data[4 * pixel + 3] / 255;
  const inked = [...Array(side * side).keys()].filter((pixel) => alpha(pixel) > 0.03);
  const solid = inked.reduce((best, pixel) => (alpha(pixel) > alpha(best) ? pixel : best));
  const corner = -reach * (imageWidth + 1);
  const offset = (pixel) => corner + Math.floor(pixel / side) * imageWidth + (pixel % side);
  return {
    rgb: data.slice(4 * solid, 4 * solid + 3),
    offsets: Int32Array.from(inked, (pixel) => 4 * offset(pixel)),
    opacities: Float32Array.from(inked, (pixel) => OPACITY * alpha(pixel)),
  };
}

function press(data, centre, { rgb, offsets, opacities }) {
  for (let index = 0; index < offsets.length; index += 1) {
    const at = centre + offsets[index];
    data[at] = rgb[0];
    data[at + 1] = rgb[1];
    data[at + 2] = rgb[2];
    data[at + 3] += (255 - data[at + 3]) * opacities[index];
  }
}

/** Paint those points of each series, {x, y, mark, colour}, that lie in the plot's box. */
export function paintCloud(canvas, plot, series, radius) {
  canvas.hidden = !series.length;
  if (canvas.hidden) return;
  const [width, height] = plot.size.map((side) => Math.round(side * devicePixelRatio));
  const image = new ImageData(width, height);
  const { left, right, top, bottom } = plot.box;
  const [toAcross, toDown] = plot.scales();
  const [alongX, alongY] = ["x", "y"].map((axis) => (plot.figure[axis].log ? Math.log10 : Number));
  for (const { x, y, mark, colour } of series) {
    const stamp = makeStamp(mark, colour, radius, width);
    for (let index = 0; index < x.length; index += 1) {
      const across = toAcross(alongX(x[index]));
      const down = toDown(alongY(y[index]));
      if (!(across >= left && across <= right && down >= top && down <= bottom)) continue;
      const row = Math.floor(down * devicePixelRatio);
      press(image.data, 4 * (row * width + Math.floor(across * devicePixelRatio)), stamp);
    }
  }
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
}
