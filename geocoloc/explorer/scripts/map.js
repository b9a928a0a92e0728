// The map of the chosen rule, with its locator, legend and scale.

// Greens, golds and purples, since red and blue mean risk.
const SYMBOLS = [
  { colour: "#007a4d", marker: "triangle", sign: "▲", dash: "solid" },
  { colour: "#a87900", marker: "square", sign: "■", dash: "dashed" },
  { colour: "#8e44ad", marker: "circle", sign: "●", dash: "dotdash" },
  { colour: "#d0308f", marker: "diamond", sign: "◆", dash: "dotted" },
  { colour: "#4d4d4d", marker: "inverted_triangle", sign: "▼", dash: "dashdot" },
];
const CONTOUR = { colour: "#3b1f5c", dash: "solid" };
const MOST_NUMBERED = 9;
const ROOM = 1.12; // A view is this much wider than what it is to show.
const LOCATOR = { clientWidth: 120, clientHeight: 120 };
const SHARPNESS = 2; // Pixels of the zone's image to each of the page's.

// The least view round some bounds that has one scale in both directions.
function fitted([west, south, east, north], box, margin = 0) {
  const scale = ROOM * Math.max((east - west + 2 * margin) / box.clientWidth, (north - south + 2 * margin) / box.clientHeight);
  const [x, y] = [(west + east) / 2, (south + north) / 2];
  const [across, up] = [(scale * box.clientWidth) / 2, (scale * box.clientHeight) / 2];
  return [x - across, y - up, x + across, y + up];
}

function drawScale(unitsPerPixel) {
  const { metres } = DATA.map;
  const perPixel = unitsPerPixel * (metres ?? 1);
  const power = 10 ** Math.floor(Math.log10(140 * perPixel));
  const length = power * [5, 2, 1].find((size) => size * power <= 140 * perPixel);
  const [value, unit] = metres === null ? [length, "units"] : length < 1000 ? [length, "m"] : [length / 1000, "km"];
  byId("scale").textContent = `${figure(value)} ${unit}`;
  byId("scale").style.width = `${length / perPixel}px`;
}

function riskZones(outcome) {
  const { risk } = DATA.map;
  const number = risk?.outcomes.indexOf(outcome) ?? -1;
  if (number < 0) return [];
  return unpackPolygons(risk.paths)
    .filter(({ row }) => risk.outcome[row] === number)
    .map(({ xs, ys, row }) => {
      const [value, low, high, expected] = risk.values.map((values) => figure(values[row]));
      const tip = `${value} (${low} to ${high}), with ${expected} cases expected`;
      return { xs, ys, tip, colour: risk.classes[risk.level[row]].colour, hatched: risk.hatched[row] };
    });
}

function drawLegend(members, plume, numbered) {
  const entries = members.map((member, n) => {
    const { colour, sign, dash } = SYMBOLS[n % SYMBOLS.length];
    const outline = element("i");
    outline.style.border = `1.5px ${{ solid: "solid", dotted: "dotted" }[dash] ?? "dashed"} ${colour}`;
    return element("span", {}, element("span", { style: `color: ${colour}` }, sign, " "), plume ? "" : outline, " ", RULES.features[member]);
  });
  const zone = element("i", { style: "border: 2.5px solid #1c2329" });
  const meaning = members.length > 1 ? " where all overlap" : " its reach";
  entries.push(element("span", {}, zone, plume ? ` ${plume.shape} over ${plume.levels[0]}` : meaning));
  if (plume) {
    const contour = element("i", { style: `border: 1.5px solid ${CONTOUR.colour}` });
    entries.push(element("span", {}, contour, ` over ${plume.levels.slice(1).join(" and ")}`));
  }
  if (numbered) entries.push(element("span", {}, "❶ its places, by excess"));
  byId("symbols").replaceChildren(...entries);
}

async function makeMap() {
  const { bounds, features, north, risk } = DATA.map;
  const [box, inset] = [byId("map"), byId("locator")];
  const [map, locator] = [await embed("map"), await embed("locator")];
  const { x_range: across, y_range: up } = map.plot;
  const currentView = () => [across.start, up.start, across.end, up.end];
  const whole = fitted(bounds, LOCATOR);
  let members = [];
  let plume = null; // A finding's contours, which then stand in for its buffers.
  let reaches = [];
  let places = [];
  let outcome = null;
  let symbolScale = 1;
  let postponed;
  let waiting;
  const leastRadius = () => Math.min(...members.map((member) => features[member].radius));

  function followView() {
    const view = currentView();
    const [left, bottom, right, top] = view;
    if (!box.clientWidth || !(right > left)) return;
    const unitsPerPixel = (right - left) / box.clientWidth;
    const size = [box.clientWidth * SHARPNESS, box.clientHeight * SHARPNESS];
    // From afar, symbols and outlines shrink, or they would hide the risk under them.
    const afar = leastRadius() < 20 * unitsPerPixel;
    map.fill("zone", members.length ? [zoneImage(reaches, view, ...size, (afar ? 1.5 : 2.5) * SHARPNESS)] : []);
    if (symbolScale !== (symbolScale = afar ? 0.6 : 1)) drawFeatures();
    // A number stands off its place's edge, and gives way to a stronger place's.
    const numbers = [];
    places.slice(0, MOST_NUMBERED).forEach(({ anchor, excess }, n) => {
      const [x, y] = anchor.map((value) => value + 8 * unitsPerPixel);
      const clear = numbers.every((other) => Math.hypot(other.x - x, other.y - y) > 19 * unitsPerPixel);
      if (excess > 0 && clear) numbers.push({ x, y, text: String(n + 1) });
    });
    map.fill("places", places.length > 1 ? numbers : []);
    locator.fill("view", [{ left, bottom, right, top }]);
    inset.style.visibility = right - left < 0.7 * (bounds[2] - bounds[0]) || top - bottom < 0.7 * (bounds[3] - bounds[1]) ? "" : "hidden";
    drawScale(unitsPerPixel);
  }

  function goTo(target, margin = 0) {
    // A notebook may load the page while it is hidden, and so has no size.
    postponed = box.clientWidth ? null : [target, margin];
    if (postponed) return;
    map.frame(fitted(target, box, margin));
    clearTimeout(waiting);
    followView();
  }

  function moveTo(x, y, zoom) {
    const half = (zoom * (across.end - across.start)) / 2 / ROOM;
    goTo([x - half, y, x + half, y]);
  }

  const zoomBy = (zoom) => moveTo((across.start + across.end) / 2, (up.start + up.end) / 2, zoom);
  const goNear = (target) => goTo(target, leastRadius() / 2);

  function drawFeatures() {
    const layers = { buffers: [], lines: [], points: [] };
    members.forEach((member, n) => {
      const { lines, points, tips } = features[member];
      // Later symbols are smaller, so that a site with several features shows them all.
      const style = { ...SYMBOLS[n % SYMBOLS.length], size: symbolScale * (n ? Math.max(8 - n, 5) : 12) };
      if (!plume) layers.buffers.push(REACH[member].map((path) => ({ ...path, ...style })));
      layers.lines.push(unpackPaths(lines).map((path) => ({ ...path, ...style, tip: tips[path.row] })));
      layers.points.push(Array.from(points.row, (row, k) => ({ x: points.x[k], y: points.y[k], ...style, tip: tips[row] })));
    });
    for (const contour of plume?.contours.slice(1) ?? []) {
      layers.buffers.push(unpackPaths(contour).map((path) => ({ ...path, ...CONTOUR })));
    }
    for (const [name, records] of Object.entries(layers)) {
      map.fill(name, byId(name === "buffers" ? "show-buffers" : "show-sources").checked ? records.flat() : []);
    }
  }

  function drawRisk() {
    const zones = riskZones(outcome);
    byId("risk-key").hidden = !zones.length;
    const shown = byId("show-risk").checked ? zones : [];
    map.fill("risk", shown);
    map.fill("doubtful", shown.filter(({ hatched }) => hatched));
  }

  for (const each of [map, locator]) {
    each.fill("land", unpackPolygons(DATA.map.land));
    each.fill("borders", unpackPaths(DATA.map.land));
  }
  locator.frame(whole);
  for (const range of [across, up]) {
    range.change.connect(() => {
      clearTimeout(waiting);
      waiting = setTimeout(followView, 120);
    });
  }
  byId("classes").append(
    ...(risk?.classes ?? []).map(({ colour, low }) =>
      element("span", { style: `border-color: ${colour}` }, element("small", {}, low || "\xa0")),
    ),
  );
  byId("crs").textContent = DATA.map.crs;
  if (north) Object.assign(byId("north"), { hidden: false, style: `rotate: ${Math.atan2(...north)}rad` });
  byId("show-risk").onchange = drawRisk;
  byId("show-sources").onchange = byId("show-buffers").onchange = drawFeatures;
  byId("to-study").onclick = () => goTo(bounds);
  byId("to-rule").onclick = () => (members.length ? goNear(zoneBounds(reaches)) : goTo(bounds));
  byId("zoom-in").onclick = () => zoomBy(0.5);
  byId("zoom-out").onclick = () => zoomBy(2);
  inset.onclick = ({ clientX, clientY }) => {
    const { left, bottom, width, height } = inset.getBoundingClientRect();
    const along = (axis, share) => whole[axis] + share * (whole[axis + 2] - whole[axis]);
    moveTo(along(0, (clientX - left) / width), along(1, (bottom - clientY) / height), 1);
  };
  new ResizeObserver(() => (postponed ? goTo(...postponed) : zoomBy(1))).observe(box);

  return {
    goNear,
    // With no row, the study alone.
    show(row) {
      members = row === undefined ? [] : featuresIn(row);
      plume = DATA.map.plumes[FINDING_AT.get(row)];
      reaches = plume ? [unpackPaths(plume.contours[0])] : members.map((member) => REACH[member]);
      places = DATA.map.places[FINDING_AT.get(row)] ?? [];
      if (outcome !== (outcome = outcomeOf(row) ?? RULES.outcomes[0])) drawRisk();
      drawFeatures();
      if (row === undefined) return goTo(bounds);
      drawLegend(members, plume, places.length > 1);
      locator.fill("zone", [zoneImage(reaches, whole, LOCATOR.clientWidth, LOCATOR.clientHeight, 0)]);
      goNear(places.length ? aroundExcess(places) : zoneBounds(reaches));
    },
  };
}

// The bounds of the fewest places that carry most of a finding's excess.
function aroundExcess(places) {
  let left = 0.6 * places.reduce((sum, { excess }) => sum + Math.max(excess, 0), 0);
  const last = places.findIndex(({ excess }) => (left -= excess) <= 0);
  const corners = ({ bounds: [west, south, east, north] }) => ({ xs: [west, east], ys: [south, north] });
  return boundsOf(places.slice(0, Math.max(last, 0) + 1).map(corners));
}
