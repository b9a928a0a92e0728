// The chosen rule in words, tables and charts.

function reading(row) {
  const number = FINDING_AT.get(row);
  if (number !== undefined) return `Finding ${number + 1}. ${RULES.findings[number].text}`;
  const texts = [RULES.significant[row] ? "Significant" : "Not significant"];
  const ratio = valueOf("ratio", row);
  if (ratio === undefined) {
    const p = valueOf("p_value", row);
    texts.push(Number.isNaN(p) ? ": it was dropped early." : `, with an uncorrected p-value of ${figure(p)}.`);
  } else {
    const [observed, expected, p] = ["observed", "expected", "p_adjusted"].map((name) => figure(valueOf(name, row)));
    const what = RULES.outcomes.length ? "cases, weighted by exposure," : "grid points, weighted by probability,";
    texts.push(`: ${observed} ${what} where chance would give ${expected}. Corrected for all ${RULES.noun}s, p = ${p}.`);
  }
  if (ALTERNATIVE_TO.has(row)) {
    texts.push(` It is an alternative to finding ${ALTERNATIVE_TO.get(row) + 1}: it could lie behind the same excess.`);
  } else if (RULES.findings.length && RULES.significant[row]) {
    texts.push(" It is not a finding: one effect, or the map's own unevenness, makes many rules significant.");
  }
  return texts.join("");
}

// Shows a card only if it has something in it, and says whether it has.
function card(name, filled, caption) {
  const box = byId(`${name}-card`);
  box.hidden = !filled;
  if (caption !== undefined) box.querySelector("figcaption").textContent = caption;
  return filled;
}

function fillTable(id, headings, rows) {
  const head = element("tr", {}, ...headings.map((text) => element("th", { scope: "col" }, text)));
  byId(id).replaceChildren(element("thead", {}, head), element("tbody", {}, ...rows));
}

function drawSimulations(chart, row) {
  const histogram = RULES.histograms[row];
  const total = histogram?.heights.reduce((sum, height) => sum + height);
  const caption = histogram
    ? `${histogram.reached.toLocaleString("en")} of ${total.toLocaleString("en")} simulations reached the observed value, which is the line.`
    : `This ${RULES.noun}'s simulated values were not kept. See keep_simulations.`;
  card("simulations", true, caption);
  byId("simulations").hidden = !histogram;
  if (!histogram) return;
  const { low, step, heights, observed } = histogram;
  chart.fill("bars", heights.map((top, n) => ({ left: low + n * step, right: low + (n + 1) * step, top })));
  chart.fill("observed", [{ x: observed }]);
  chart.frame([low - step, 0, low + (heights.length + 1) * step, 1.05 * Math.max(...heights)]);
}

function drawBands(chart, finding) {
  if (!card("bands", finding?.bands.ratio.length)) return;
  const band = (_, n) => Object.fromEntries(Object.entries(finding.bands).map(([name, values]) => [name, values[n]]));
  const bands = Array.from(finding.bands.ratio, band);
  // A band with hardly anyone in it must not flatten the rest.
  const highest = Math.max(1.2, ...bands.map((each) => (each.expected >= 1 ? each.ratio_high : each.ratio)));
  chart.fill("bands", bands);
  chart.frame([-0.04, 0, 1.02, 1.08 * highest]);
}

function drawPlacebos(chart, finding) {
  const placebos = finding?.placebos ?? [];
  const counts = placebos.map(({ kind, scores, reached }) => `${reached} of ${scores.length} ${kind}`);
  if (!card("placebos", placebos.length, `${counts.join(" and ")} reached the finding, which is the line.`)) return;
  const dots = placebos.flatMap(({ kind, scores }) =>
    Array.from(scores, (x, n) => ({ x, y: (kind === "moved") + 0.55 * (((n * 0.618) % 1) - 0.5) })),
  );
  const xs = [0, finding.score[0], ...dots.map(({ x }) => x)].filter(Number.isFinite);
  chart.fill("scores", dots);
  chart.fill("observed", [{ x: finding.score[0] }]);
  chart.frame([Math.min(...xs), -0.5, 1.05 * Math.max(...xs), 1.5]);
}

async function makeDetails(choose, map) {
  const [simulations, bands, placebos] = [await embed("simulations"), await embed("bands"), await embed("placebos")];
  simulations.plot.below[0].axis_label = RULES.statistic;
  const brief = RULES.columns.slice(-2);

  return (row) => {
    const finding = RULES.findings[FINDING_AT.get(row)];
    byId("reading").textContent = reading(row);
    byId("tests").textContent = finding?.tests ?? "";
    drawSimulations(simulations, row);
    drawBands(bands, finding);
    drawPlacebos(placebos, finding);

    const chances = finding?.chances ?? [];
    card("chances", chances.length);
    const chanceRow = (cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
    fillTable("chances", ["", "Probability"], chances.map(chanceRow));

    const places = DATA.map.places[FINDING_AT.get(row)] ?? [];
    card("places", places.length);
    const placeRow = ({ name, figures, bounds }, n) =>
      tableRow([name.length ? `${n + 1}. ${name.join(": ")}` : `Place ${n + 1}`, ...figures], () => map.goNear(bounds));
    fillTable("places", ["", "Observed", "Background"], places.map(placeRow));

    const parts = partsOf(row);
    card("parts", parts.length > 1);
    const partRow = (part) => tableRow([nameOf(part), ...brief.map(({ values }) => figure(values[part]))], () => choose(part));
    fillTable("parts", ["", ...brief.map(({ heading }) => heading)], parts.map(partRow));
  };
}
