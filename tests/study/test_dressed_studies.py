"""A clean study, with each column in turn dressed in every way that its role allows.

The study must come out as the clean one does, or be refused with the column's name. Where a
dressing loses a value, as a code for missing does, the clean study has a blank there.
"""

import zlib
from functools import cache

import numpy as np
import pandas as pd
import pytest

import geocoloc as gcl
from geocoloc.core.notes import gathering
from geocoloc.inference.design import design_study
from geocoloc.study.assemble import Assembly
from geocoloc.study.schema import read_study
from tests.helpers import CORNER, UTM, squares

PLACED = 'crs = "EPSG:32612"\n'
IN_AREAS = 'locations = "areas.geojson"\njoin = "geoid"\n'
RELEASES = f"""[[sources]]
path = "releases.csv"
{PLACED}feature = "substance"
amount = "kg"
unit = "kg"
year = "reported"
stack_height = "height"
weights = "weights.csv"

[wind]
path = "wind.csv"
{PLACED}station = "station"

[[sources]]
path = "air.csv"
{IN_AREAS}name = "PM"
value = "pm"
scale = [0, 30]
nodata = "unexposed"
"""
ROADS = f'[[sources]]\npath = "wind.csv"\n{PLACED}name = "A"\nradius = "3 km"\n'
CASES = '[cases]\nname = "ill"\nradius = "1 km"\n'
PEOPLE = f'path = "cases.csv"\n{PLACED}'
STUDIES = {
    "sources": f'{RELEASES}{CASES}{PEOPLE}[region]\npath = "areas.geojson"\n',
    "counts": f"""{ROADS}{CASES}path = "counts.csv"
{IN_AREAS}count = "ill"
population = "people"
strata = ["age", "sex"]
covariates = ["income", "kind"]
""",
    "controls": f"""{ROADS}{CASES}{PEOPLE}strata = "set"
year = "seen"
[controls]
path = "controls.csv"
{PLACED}count = "number"
year = "seen"
covariates = ["weight"]
""",
    "towns": f"""{ROADS}{CASES}{PEOPLE}[municipalities]
path = "towns.csv"
{IN_AREAS}population = "people"
covariates = ["income"]
""",
    "registry": f"""{ROADS}{CASES}path = "registry.csv"
{IN_AREAS}count = "ill"
census = "census.csv"
rates = {{ path = "rates.csv", per = 1000 }}
strata = ["age", "sex"]
""",
}
ROLES = {
    "sources": {
        "releases": {"kg": "amount", "reported": "date", "height": "size", "substance": "name"},
        "weights": {"weight": "amount", "feature": "name"},
        "wind": {"speed": "size", "station": "key"},
        "air": {"pm": "value", "geoid": "area"},
    },
    "counts": {
        "counts": {
            "ill": "count",
            "people": "population",
            "income": "value",
            "kind": "key",
            "age": "key",
            "geoid": "area",
        },
    },
    "controls": {
        "cases": {"set": "key", "seen": "date", "weight": "value"},
        "controls": {"set": "key", "seen": "date", "weight": "value", "number": "count"},
    },
    "towns": {"towns": {"people": "population", "income": "value", "geoid": "area"}},
    "registry": {
        "registry": {"ill": "count", "age": "key", "sex": "key", "geoid": "area"},
        "census": {"people": "population", "age": "key", "sex": "key", "geoid": "area"},
        "rates": {"rate": "amount", "age": "key"},
    },
}
# For each table that can have total rows: the measures, and the columns that a total spans.
GRAINS = {
    "releases": (["kg"], ["outlet"]),
    "counts": (["ill", "people"], ["age", "sex"]),
    "controls": (["number"], ["set"]),
    "registry": (["ill"], ["age", "sex"]),
    "census": (["people"], ["age", "sex"]),
}
AREAS = squares(5, 2000, CORNER, UTM, geoid=[f"06001{n + 1:04}00" for n in range(25)])


def clean_tables():
    rng = np.random.default_rng(0)

    def placed(number, **columns):
        x, y = (CORNER + rng.uniform(0, 10_000, (number, 2)).round()).T
        return pd.DataFrame({"x": x, "y": y} | columns)

    def crossed(table, **levels):
        for name, values in levels.items():
            table = table.merge(pd.DataFrame({name: values}), how="cross")
        return table

    def persons(number):
        sets, years = rng.integers(1, 4, number), rng.integers(2007, 2009, number)
        return placed(number, set=sets, seen=years, weight=rng.normal(70, 9, number).round(1))

    releases = crossed(
        placed(6, substance=["Benzene", "PM 10", "Lead"] * 2, height=rng.integers(5, 60, 6)),
        reported=[2007, 2008],
        outlet=["stack", "leaks"],
    )
    wind = placed(3, station=["Mount Hope", "Airport 2", "7"]).loc[np.repeat(range(3), 8)]
    towns = AREAS[["geoid"]].assign(
        income=rng.integers(300, 900, 25) * 100, kind=np.resize(["Inner city", "Farm 1", "B"], 25)
    )
    counts = crossed(towns, age=["0-44", "45-64", "65+"], sex=["F", "M"])
    counts["people"] = rng.integers(1000, 3000, len(counts))
    counts["ill"] = rng.poisson(counts["people"] / 45)
    return {
        "releases": releases.assign(kg=rng.uniform(20, 900, len(releases)).round(1)),
        "weights": pd.DataFrame({"feature": ["Benzene", "PM 10", "Lead"], "weight": [2, 0.5, 11]}),
        "wind": wind.assign(speed=rng.integers(3, 30, 24), direction=rng.integers(200, 300, 24)),
        "air": AREAS[["geoid"]].assign(pm=rng.uniform(4, 25, 25).round(1)),
        "counts": counts,
        "cases": persons(60),
        "controls": crossed(persons(40).drop(columns="set"), set=[1, 2, 3]).assign(
            number=rng.integers(2, 9, 120)
        ),
        "towns": towns.assign(people=rng.integers(1000, 3000, 25)),
        "registry": counts[["geoid", "age", "sex", "ill"]],
        "census": counts[["geoid", "age", "sex", "people"]],
        "rates": counts[["age", "sex"]].drop_duplicates().assign(rate=[20, 21, 22, 23.5, 24, 25]),
    }


TABLES = {name: table.reset_index(drop=True) for name, table in clean_tables().items()}
LOW_CODES = ["-9", "-99", "-999.9", "-9999", "-666666666", "-888888888", "-3.4028235e+38", "-1"]
HIGH_CODES = ["999999", "99999.99", "9999999.0", "999999998", "9.96921e36", "2147483647"]
WORDS = ["NA", ".", ":", "(X)", "#N/A", "n/a"]
PLAIN = [" {} ".format, "+{}".format, "000{}".format, lambda n: f"{n:.2f}", lambda n: f"{n:.6E}"]
FLAGS = ["{} p".format, "{}*".format, "{} (e)".format, "{}E".format, "{} be".format]
GROUPED = [lambda n: f"{n:,.1f}", lambda n: f"{n:,}".replace(",", "\xa0")]
MONEY = [lambda n: f"${n:,}", "{} €".format, "{}%".format, "{} %".format]
KEYS = [str.upper, str.lower, " {} ".format, lambda key: key.replace(" ", "").replace("-", " – ")]
KEYS += [lambda key: key.zfill(5) if key.isdigit() else key, "'{}".format]
KEYS += [lambda key: key + ".0" * key.isdigit()]
SPELLINGS = {
    "count": PLAIN + FLAGS,
    "population": PLAIN + FLAGS + GROUPED,
    "amount": PLAIN + FLAGS + GROUPED,
    "size": PLAIN + FLAGS[:2],
    "value": PLAIN + FLAGS + GROUPED + MONEY,
    "name": KEYS[:4],
    "key": KEYS,
    "area": [
        *(lambda key: key.lstrip("0"), "{}.0".format, '="{}"'.format, "14000US{}".format),
        *("1400000US{}".format, lambda key: f"G{key[:2]}0{key[2:5]}0{key[5:]}"),
        lambda key: f"{key[:2]} {key[2:5]} {key[5:]}",
    ],
    "date": [
        *("{}9999".format, "{}0000".format, "{}0399".format, "99/99/{}".format, "{}-00-00".format),
        *("UNK-UNK-{}".format, "{}-03-14".format, "FY{}".format, "9999{}".format),
        *(lambda year: f"{year}/{(year + 1) % 100:02}", lambda year: f"{year}-{year + 1}"),
    ],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dressed")
    AREAS.to_file(folder / "areas.geojson")
    for name, table in TABLES.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    for name, text in STUDIES.items():
        (folder / f"{name}.toml").write_text(f'{PLACED}{text}[test]\nspacing = "1 km"\n')
    return folder


def understood(folder, study, name, table):
    """All that a test would be made from, with this table in place of the clean one; and notes."""
    table.to_csv(folder / f"{name}.csv", index=False)
    try:
        with gathering(quiet=True) as notes:
            assembly = Assembly(read_study(folder / f"{study}.toml"), folder / f"{study}.toml")
            design = design_study(assembly.inputs(), assembly.settings(1))
    finally:
        TABLES[name].to_csv(folder / f"{name}.csv", index=False)
    null, sources = design.engine.cases.null, design.sources
    sizes = sources[["amount", "radius", "wind_speed", "wind_direction"]].fillna(0).to_numpy()
    texts = sources.filter(["source_surface", "source_stacks", "source_reports"]).fillna("")
    figures = [null.observed, null.draw(np.random.default_rng(0)), sizes]
    return [np.round(each, 6).tolist() for each in figures] + [texts.to_numpy().tolist()], notes


@cache
def when_clean(folder, study):
    return understood(folder, study, "wind", TABLES["wind"])[0]


def some_rows(rng, table):
    return rng.permutation(len(table)) < max(1, len(table) // 3)


def dressed(table, column, role, rng):
    """Every spelling, each in rows of its own where there are enough."""
    ways = rng.permutation(SPELLINGS[role])
    for start in range(0, len(ways), len(table) // 2):
        some = rng.permutation(np.resize([str, *ways[start : start + len(table) // 2]], len(table)))
        as_text = role in ("name", "key", "area")
        cells = table[column].astype(str) if as_text else table[column]
        yield table.assign(**{column: [way(cell) for way, cell in zip(some, cells, strict=True)]})


COLUMNS = [
    (study, name, column, role)
    for study, tables in ROLES.items()
    for name, columns in tables.items()
    for column, role in columns.items()
]


def generator(*names):
    return np.random.default_rng(zlib.crc32(" ".join(names).encode()))


@pytest.mark.parametrize(("study", "name", "column", "role"), COLUMNS)
def test_signs_padding_and_case(folder, study, name, column, role):
    for table in dressed(TABLES[name], column, role, generator(name, column)):
        assert understood(folder, study, name, table)[0] == when_clean(folder, study)


@pytest.mark.parametrize(
    ("study", "name", "column"),
    [each[:3] for each in COLUMNS if each[3] in ("count", "population", "amount", "size", "value")],
)
def test_codes_for_missing_are_blanks(folder, study, name, column):
    rng, table = generator(name, column), TABLES[name].astype({column: object})
    hidden = np.arange(len(table)) == rng.integers(len(table))

    def outcome(code):
        try:
            changed = table.assign(**{column: table[column].mask(hidden, code)})
            return understood(folder, study, name, changed)
        except gcl.InputError as error:
            return None, [str(error)]

    right, _ = outcome("")
    for code in map(rng.choice, (LOW_CODES, HIGH_CODES, WORDS)):
        found, messages = outcome(code)
        assert found == right or (len(table) < 6 and repr(column) in " ".join(messages)), code


@pytest.mark.parametrize(
    ("study", "name"),
    [(study, name) for study, tables in ROLES.items() for name in tables if name in GRAINS],
)
def test_totals_count_once_whatever_they_are_called(folder, study, name):
    (measures, spanned), table, rng = GRAINS[name], TABLES[name], generator(name)
    right = when_clean(folder, study)

    def totals(table, over, label):
        kept = list(table.columns.drop([*measures, *over]))
        sums = table.groupby(kept, as_index=False)[measures].sum().round(1)
        return sums.assign(**dict.fromkeys(over, label))

    margins = table
    for column in spanned:
        margins = pd.concat([margins, totals(margins, [column], "Insgesamt")])
    grand = totals(table, spanned, "0")
    for more in (
        margins,
        pd.concat([table, grand]),
        pd.concat([table, grand[some_rows(rng, grand)]]),
    ):
        assert understood(folder, study, name, more)[0] == right


@pytest.mark.parametrize("study", ["counts", "controls", "towns", "registry"])
def test_a_clean_study_has_no_note_on_its_columns(folder, study):
    name = next(iter(ROLES[study]))
    notes = understood(folder, study, name, TABLES[name])[1]
    assert not [text for text in notes if ".csv" in text]
