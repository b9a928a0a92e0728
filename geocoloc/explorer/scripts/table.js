// The table: filtering, sorting, and drawing only as many rows as have been scrolled to.

const ROWS_AT_A_TIME = 100;

function makeTable(choose) {
  const body = byId("rules").tBodies[0];
  const scroller = byId("scroller");
  const plural = `${RULES.noun}s`;
  const views = { [`all ${plural}`]: () => true, [`significant ${plural}`]: (row) => RULES.significant[row] };
  if (RULES.findings.length) {
    views["findings"] = (row) => FINDING_AT.has(row);
    views["findings and alternatives"] = (row) => FINDING_AT.has(row) || ALTERNATIVE_TO.has(row);
  }
  const wanted = new Set();
  const findingsFirst = [...FINDING_AT.keys(), ...ROWS.filter((row) => !FINDING_AT.has(row))];
  let sorted = findingsFirst;
  let listed = [];
  let chosen;

  function standing(row) {
    if (FINDING_AT.has(row)) {
      const number = FINDING_AT.get(row);
      const { grade, colour, risk, label } = RULES.findings[number];
      const badge = element("span", { className: "grade" }, `Finding ${number + 1}: ${grade}`);
      badge.style.background = colour;
      const open = label === nameOf(row) ? [] : [element("small", {}, `figures for ${nameOf(row)}`)];
      return [element("small", {}, badge), ...open, element("small", {}, risk)];
    }
    if (!ALTERNATIVE_TO.has(row)) return [];
    return [element("small", {}, `an alternative to finding ${ALTERNATIVE_TO.get(row) + 1}`)];
  }

  function drawMore() {
    for (const row of listed.slice(body.rows.length, body.rows.length + ROWS_AT_A_TIME)) {
      const name = element("span", { className: "name" }, RULES.outcomes.length > 1 ? headingOf(row) : labelOf(row));
      const numbers = RULES.columns.map(({ values }) => figure(values[row]));
      const line = tableRow([[name, ...standing(row)], ...numbers], () => choose(row));
      line.dataset.row = row;
      line.ariaCurrent = row === chosen;
      line.classList.toggle("insignificant", !RULES.significant[row] && !FINDING_AT.has(row));
      body.append(line);
    }
  }

  function filter() {
    const inView = views[byId("show").value];
    const outcome = byId("outcome").selectedIndex - 1;
    const needed = [...wanted];
    listed = sorted.filter(
      (row) =>
        inView(row) &&
        (outcome < 0 || RULES.outcome[row] === outcome) &&
        needed.every((member) => featuresIn(row).includes(member)),
    );
    const drop = (member) => {
      wanted.delete(member);
      filter();
    };
    byId("wanted").replaceChildren(
      ...needed.map((member) =>
        element("button", { title: "Remove this filter", onclick: () => drop(member) }, `${RULES.features[member]} ×`),
      ),
    );
    byId("count").textContent = `${figure(listed.length)} listed`;
    body.replaceChildren();
    scroller.scrollTop = 0;
    drawMore();
  }

  // Clicks go round: the more telling direction, the other, and then findings first again.
  function heading(text, first, order) {
    const cell = element("th", { scope: "col" });
    const onclick = () => {
      const directions = [null, first, first === "ascending" ? "descending" : "ascending"];
      const direction = directions[(directions.indexOf(cell.ariaSort) + 1) % 3];
      for (const other of cell.parentNode.cells) other.ariaSort = null;
      cell.ariaSort = direction;
      sorted = direction ? [...findingsFirst].sort(order(direction === "ascending" ? 1 : -1)) : findingsFirst;
      filter();
    };
    cell.append(element("button", { onclick }, text));
    return cell;
  }

  function byName(sign) {
    const names = ROWS.map((row) => titleOf(row).toLowerCase());
    return (a, b) => sign * ((names[a] > names[b]) - (names[a] < names[b]));
  }

  // An empty value goes last, whichever the direction.
  const byValue = (values) => (sign) => (a, b) =>
    Number.isNaN(values[a]) - Number.isNaN(values[b]) || sign * (values[a] - values[b]) || 0;

  byId("rules").tHead.rows[0].append(
    heading(RULES.noun[0].toUpperCase() + RULES.noun.slice(1), "ascending", byName),
    ...RULES.columns.map((column) =>
      heading(column.heading, column.name.startsWith("p_") ? "ascending" : "descending", byValue(column.values)),
    ),
  );
  const offer = (id, texts, onchange) => {
    byId(id).append(...texts.map((text) => element("option", {}, text)));
    byId(id).onchange = onchange;
  };
  offer("show", Object.keys(views), filter);
  offer("outcome", ["any", ...RULES.outcomes], filter);
  offer("feature", ["a feature…", ...RULES.features], ({ target }) => {
    if (target.selectedIndex) wanted.add(target.selectedIndex - 1);
    target.selectedIndex = 0;
    filter();
  });
  scroller.onscroll = () => {
    if (scroller.scrollTop + 2 * scroller.clientHeight > scroller.scrollHeight) drawMore();
  };
  byId("count").title = `The table holds the ${plural} with an expected support above 0.`;
  filter();

  return {
    first: findingsFirst[0],
    mark(row) {
      chosen = row;
      for (const line of body.rows) line.ariaCurrent = Number(line.dataset.row) === row;
    },
  };
}
