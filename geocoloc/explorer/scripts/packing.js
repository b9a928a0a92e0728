// Unpacking what packing.py packed, and putting it on the page.

const DATA = JSON.parse(document.getElementById("data").textContent, (_, value) => {
  const text = value?.floats ?? value?.ints;
  if (text === undefined) return value;
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let n = 0; n < bytes.length; n++) bytes[n] = letters.charCodeAt(n);
  return new ("floats" in value ? Float32Array : Int32Array)(bytes.buffer);
});

const byId = (id) => document.getElementById(id);

function unpackPaths({ x, y, ends, part, row }) {
  return Array.from(ends, (end, n) => {
    const start = ends[n - 1] ?? 0;
    return { xs: x.subarray(start, end), ys: y.subarray(start, end), part: part[n], row: row[n] };
  });
}

// Rings nested as bokeh's multi_polygons takes them: by row, then by part.
function unpackPolygons(packed) {
  const rows = [];
  let part;
  for (const ring of unpackPaths(packed)) {
    const own = (rows[ring.row] ??= { xs: [], ys: [], row: ring.row });
    for (const axis of ["xs", "ys"]) {
      if (ring.part !== part) own[axis].push([]);
      own[axis].at(-1).push(ring[axis]);
    }
    part = ring.part;
  }
  return rows.filter(Boolean);
}

// The twin of export/figures.py.
function figure(value) {
  if (Number.isNaN(value)) return "–";
  if (Math.abs(value) >= 99.95) return value.toLocaleString("en", { maximumFractionDigits: 0 });
  const rounded = Number(value.toPrecision(3));
  return rounded && Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded);
}

// Strings become text nodes, so nothing of the user's is ever read as HTML.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function tableRow(cells, onChoose) {
  const row = element("tr", { tabIndex: 0, onclick: onChoose });
  row.append(...cells.map((cell) => element("td", {}, ...[cell].flat())));
  row.onkeydown = (event) => {
    const next = { ArrowDown: row.nextElementSibling, ArrowUp: row.previousElementSibling, Enter: row }[event.key];
    if (!next) return;
    event.preventDefault();
    next.focus();
    next.click();
  };
  return row;
}

// One of the figures from figures.py. `fill` gives a named source a record for each glyph.
async function embed(id) {
  const [view] = await Bokeh.embed.embed_item(JSON.parse(DATA.figures[id]), id);
  const plot = view.model;
  return {
    plot,
    fill(name, records) {
      const source = plot.document.get_model_by_name(name);
      const column = (key) => [key, records.map((record) => record[key])];
      source.data = Object.fromEntries(source.columns().map(column));
    },
    frame([west, south, east, north]) {
      plot.x_range.setv({ start: west, end: east });
      plot.y_range.setv({ start: south, end: north });
    },
  };
}
