// The rows of the result's table. A rule is known by its row number.

const RULES = DATA.rules;
const ROWS = Array.from(RULES.significant.keys());
const FINDING_AT = new Map(RULES.findings.map((finding, number) => [finding.row, number]));
const ALTERNATIVE_TO = new Map(
  RULES.findings.flatMap((finding, number) => finding.alternatives.map((row) => [row, number])).reverse(),
);

function featuresIn(row) {
  const members = RULES.members.subarray(row * RULES.width, (row + 1) * RULES.width);
  return Array.from(members).filter((member) => member >= 0);
}

const nameOf = (row) => featuresIn(row).map((member) => RULES.features[member]).join(RULES.joiner);
const outcomeOf = (row) => RULES.outcomes[RULES.outcome[row]];
const titleOf = (row) => (RULES.outcomes.length ? `${nameOf(row)} → ${outcomeOf(row)}` : nameOf(row));
// A finding whose feature is open does not go by its rule's name.
const labelOf = (row) => RULES.findings[FINDING_AT.get(row)]?.label ?? nameOf(row);
const headingOf = (row) => (RULES.outcomes.length ? `${labelOf(row)} → ${outcomeOf(row)}` : labelOf(row));
const valueOf = (name, row) => RULES.columns.find((column) => column.name === name)?.values[row];

// The rules of the same outcome that are made of some or all of this one's features.
function partsOf(row) {
  const own = new Set([-1, ...featuresIn(row)]);
  const within = (other) => {
    for (let n = 0; n < RULES.width; n++) if (!own.has(RULES.members[other * RULES.width + n])) return false;
    return RULES.outcome[other] === RULES.outcome[row];
  };
  return ROWS.filter(within).sort((a, b) => featuresIn(b).length - featuresIn(a).length);
}
