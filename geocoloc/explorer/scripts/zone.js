// Where a rule's buffers all overlap. It is painted for each view, as there are too many rules
// to store an outline for each.

const ZONE_INK = 0xff29231c; // Alpha, blue, green, red.
const SEARCH_PIXELS = 512;

const REACH = DATA.map.features.map(({ reach }) => unpackPaths(reach));

function boundsOf(paths) {
  const bounds = [Infinity, Infinity, -Infinity, -Infinity];
  for (const { xs, ys } of paths) {
    for (const [axis, values] of [xs, ys].entries()) {
      for (const value of values) {
        bounds[axis] = Math.min(bounds[axis], value);
        bounds[axis + 2] = Math.max(bounds[axis + 2], value);
      }
    }
  }
  return bounds;
}

// 1 for each pixel that every one of some `reaches` covers at least `least` of. The first row is the southernmost.
function overlapMask(reaches, [west, south, east, north], width, height, least) {
  const pen = element("canvas", { width, height }).getContext("2d", { willReadFrequently: true });
  const [across, up] = [width / (east - west), height / (north - south)];
  const mask = new Uint8Array(width * height).fill(1);
  for (const reach of reaches) {
    pen.clearRect(0, 0, width, height);
    pen.beginPath();
    for (const { xs, ys } of reach) {
      xs.forEach((x, n) => pen[n ? "lineTo" : "moveTo"]((x - west) * across, (ys[n] - south) * up));
    }
    pen.fill();
    const { data } = pen.getImageData(0, 0, width, height);
    for (let n = 0; n < mask.length; n++) mask[n] &= data[4 * n + 3] >= 255 * least;
  }
  return mask;
}

function zoneBounds(reaches) {
  const each = reaches.map(boundsOf);
  const shared = [0, 1, 2, 3].map((side) => Math[side < 2 ? "max" : "min"](...each.map((box) => box[side])));
  const [west, south, east, north] = shared;
  const xs = [];
  const ys = [];
  overlapMask(reaches, shared, SEARCH_PIXELS, SEARCH_PIXELS, 0.01).forEach((inside, n) => {
    if (!inside) return;
    xs.push(west + (((n % SEARCH_PIXELS) + 0.5) * (east - west)) / SEARCH_PIXELS);
    ys.push(south + ((Math.floor(n / SEARCH_PIXELS) + 0.5) * (north - south)) / SEARCH_PIXELS);
  });
  return xs.length ? boundsOf([{ xs, ys }]) : shared;
}

// A record for bokeh's image_rgba. With an `edge`, only so many pixels inside the boundary are
// inked, so that the colours of risk stay true.
function zoneImage(reaches, view, width, height, edge) {
  const mask = overlapMask(reaches, view, width, height, edge ? 0.5 : 0.1);
  const pixels = new Uint32Array(mask.length);
  const slant = Math.round(edge * Math.SQRT1_2);
  const steps = [[edge, 0], [0, edge], [slant, slant], [slant, -slant]].flatMap(([x, y]) => [[x, y], [-x, -y]]);
  const clamp = (value, size) => Math.min(Math.max(value, 0), size - 1);
  for (let n = 0; n < mask.length; n++) {
    if (!mask[n]) continue;
    const [x, y] = [n % width, Math.floor(n / width)];
    let inked = !edge;
    for (const [dx, dy] of steps) inked ||= !mask[clamp(y + dy, height) * width + clamp(x + dx, width)];
    if (inked) pixels[n] = ZONE_INK;
  }
  const image = Bokeh.require("core/util/ndarray").ndarray(pixels, { dtype: "uint32", shape: [height, width] });
  return { image, x: view[0], y: view[1], dw: view[2] - view[0], dh: view[3] - view[1] };
}
