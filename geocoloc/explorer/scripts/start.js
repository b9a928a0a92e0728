// Linking the table, the map and the details.

const map = await makeMap();
const describe = await makeDetails(choose, map);
const table = makeTable(choose);

function choose(row) {
  byId("title").textContent = headingOf(row);
  table.mark(row);
  map.show(row);
  describe(row);
}

if (ROWS.length) {
  choose(table.first);
} else {
  byId("title").textContent = `The table has no ${RULES.noun}s.`;
  byId("details").hidden = true;
  map.show();
}
document.body.classList.add("ready");
