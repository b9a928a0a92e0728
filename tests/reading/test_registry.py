"""Registry tables: expected counts against a plain indirect standardisation, in every layout."""

import warnings

import numpy as np
import pandas as pd
import pytest
import shapely

import geocoloc as gcl
from geocoloc.exposure.outlines import instances_in
from geocoloc.nulls.area_figures import area_figures
from geocoloc.nulls.cases import Cases
from tests.helpers import CORNER, ROOT, UTM, layer, noted, refused, squares

AGES = ["0-14", "15-44", "45-64", "65+"]
BY = ["age", "sex"]
AREAS = squares(4, 2000, CORNER, UTM, area=[f"{n + 1:03}" for n in range(16)])


def tables(seed=0, years=(2010,)):
    """A long census, counts with no row for a stratum with no case, and reference rates."""
    rng = np.random.default_rng(seed)
    cells = pd.MultiIndex.from_product(
        [AREAS["area"], years, AGES, ["F", "M"]], names=["area", "year", *BY]
    ).to_frame(index=False)
    census = cells.assign(people=rng.integers(150, 900, len(cells)))
    rates = cells[BY].drop_duplicates().assign(rate=[1, 2, 3, 2, 6, 8, 15, 21])
    cases = cells.assign(n=rng.poisson(census["people"] * cells.merge(rates)["rate"] / 1000))
    extra = [] if len(years) > 1 else ["year"]
    return cases.query("n > 0").drop(columns=extra), census.drop(columns=extra), rates


def plainly(cases, census, rates=None, by=BY, units=("area",)):
    """Each unit's observed and expected, by loops."""
    period, found = [name for name in units if name != "area"], {}
    for row in census.to_dict("records"):

        def alike(table, names, row=row):
            return table[(table[names] == pd.Series(row)[names]).all(axis=1)]

        if rates is None:
            rate = alike(cases, by + period)["n"].sum() / alike(census, by + period)["people"].sum()
        else:
            rate = alike(rates, by)["rate"].item() / 1000
        unit = tuple(row[name] for name in units)
        expected = found.get(unit, (0, 0))[1] + rate * row["people"]
        found[unit] = alike(cases, list(units))["n"].sum(), expected
    return np.array([found[unit] for unit in sorted(found)])


CASES, CENSUS, RATES = tables()


@pytest.fixture(scope="module")
def right():
    return plainly(CASES, CENSUS)


def read(cases=CASES, census=CENSUS, **options):
    usual = {"locations": AREAS, "join": "area", "strata": BY, "count": "n"}
    return gcl.read_registry(cases, census=census, **(usual | options))


def assert_figures(found, right):
    found = found.sort_values([name for name in ("area", "year") if name in found])
    np.testing.assert_allclose(found[["observed", "expected"]], right, rtol=1e-9)
    np.testing.assert_allclose(found["ratio"], right[:, 0] / right[:, 1], rtol=1e-9)


def wide(heading, census=CENSUS):
    named = census.assign(column=list(map(heading, census["age"], census["sex"])))
    return named.pivot(index="area", columns="column", values="people")


def with_margins(table, column):
    ages = table.groupby(["area", "sex"], as_index=False)[column].sum().assign(age="Alle")
    table = pd.concat([table, ages])
    sexes = table.groupby(["area", "age"], as_index=False)[column].sum().assign(sex="T")
    return pd.concat([table, sexes], ignore_index=True)


def test_own_rates_and_no_note(right):
    with warnings.catch_warnings(action="error"):
        found = read()
    assert_figures(found, right)
    assert found["population"].tolist() == CENSUS.groupby("area")["people"].sum().tolist()
    assert found.geometry.geom_equals(AREAS.geometry).all()


@pytest.mark.parametrize(
    "rates",
    [
        {"path": RATES, "per": 1000},
        RATES.assign(rate=RATES["rate"] / 1000),
        RATES.assign(rate=RATES["rate"] * 100).rename(columns={"rate": "Rate per 100,000"}),
        RATES.assign(cases=RATES["rate"] * 7, population=7000).drop(columns="rate"),
        {"path": pd.concat([RATES, RATES[:2].assign(age="All ages", rate=7)]), "per": 1000},
    ],
    ids=["per", "for one person", "in the heading", "cases over people", "with a total"],
)
def test_reference_rates(rates):
    with warnings.catch_warnings(action="error"):
        assert_figures(read(rates=rates), plainly(CASES, CENSUS, RATES))


def test_reference_rates_need_no_strata_of_the_cases_and_no_second_census():
    right, rates = plainly(CASES, CENSUS, RATES), {"path": RATES, "per": 1000}
    assert_figures(read(CASES.groupby("area")[["n"]].sum(), rates=rates), right)
    both = AREAS.merge(CENSUS.merge(CASES, how="left").fillna(0))
    assert_figures(read(both, None, rates=rates, locations=None), right)


def test_one_table_that_repeats_its_people_for_each_outcome():
    both = CENSUS.merge(CASES, how="left").fillna(0)
    sites = ["lung", "skin"]
    table, rates = (pd.concat(each.assign(site=s) for s in sites) for each in (both, RATES))
    found = read(table, None, feature="site", rates={"path": rates, "per": 1000})
    assert_figures(found.query("outcome == 'skin'"), plainly(CASES, CENSUS, RATES))


def test_an_areas_own_columns_come_from_any_of_the_files():
    cases, census = (each.assign(a=each["area"].astype(int)) for each in (CASES, CENSUS))
    found = read(cases.rename(columns={"a": "b"}), census, locations=AREAS.assign(c=range(1, 17)))
    assert found[["a", "b", "c"]].T.to_numpy().tolist() == [list(range(1, 17))] * 3


def test_each_year_has_its_own_people_and_rates():
    cases, census, _ = tables(1, (2010, 2011))
    found = read(cases, census, year="year")
    assert_figures(found, plainly(cases, census, units=("area", "year")))
    by_column = census.pivot(index=["area", *BY], columns="year", values="people")
    pd.testing.assert_frame_equal(read(cases, by_column, year="year"), found)


def test_years_between_censuses_are_interpolated():
    cases, census, _ = tables(2, (2010, 2011, 2014))
    ends = [census.query(f"year == {year}")["people"].to_numpy() for year in (2010, 2014)]
    census = census.astype({"people": float})
    census.loc[census["year"] == 2011, "people"] = 0.75 * ends[0] + 0.25 * ends[1]
    with noted("lacks the years 2011"):
        found = read(cases, census.query("year != 2011"), year="year")
    assert_figures(found, plainly(cases, census, units=("area", "year")))


def test_one_row_for_each_case_with_its_age_in_years(right):
    each = CASES.loc[CASES.index.repeat(CASES["n"])].drop(columns="n")
    assert_figures(read(each, count=None), right)
    ages = each["age"].map(dict(zip(AGES, [0, 15, 45, 65], strict=True)))
    each = each.assign(age=ages + np.arange(len(each)) % 15)
    assert_figures(read(each, count=None), right)


@pytest.mark.parametrize(
    "heading",
    [
        "{1} {0}".format,
        lambda age, sex: f"pop_{sex.lower()}_{age.replace('-', '_').replace('+', 'plus')}",
        lambda age, sex: (
            f"{'Male' if sex == 'M' else 'Female'}: "
            + {"0-14": "Under 15 years", "65+": "65 years and over"}.get(age, age + " years")
        ).replace("-", " to "),
        lambda age, sex: f"{sex}{age.replace('-', '.').replace('+', 'p')}",
    ],
)
def test_a_wide_census(heading, right):
    census = wide(heading)
    found = read(census=census.assign(total=census.sum(axis=1), poverty=range(16)))
    assert_figures(found, right)
    assert found["poverty"].tolist() == list(range(16))


def test_a_census_may_be_wide_by_age_and_long_by_sex(right):
    assert_figures(read(census=CENSUS.pivot(index=["area", "sex"], columns="age")["people"]), right)


@pytest.mark.parametrize("by", [[], ["age"], ["sex"]])
def test_what_is_no_stratum_is_added_up(by):
    right = plainly(CASES, CENSUS, by=by)
    for census in CENSUS, wide("{1} {0}".format), with_margins(CENSUS, "people"):
        assert_figures(read(census=census, strata=by), right)


def test_cases_of_one_sex_are_set_against_its_people():
    women = [table.query("sex == 'F'") for table in (CASES, CENSUS)]
    right, by_column = plainly(*women), wide("{1} {0}".format)
    for census in CENSUS, by_column:
        assert_figures(read(census=census, where={"sex": "F"}, strata="age"), right)
    chosen = {"path": by_column, "where": {"sex": "F"}}
    assert_figures(read(women[0].drop(columns="sex"), chosen, strata="age"), right)


def test_estimates_beside_their_margins_of_error_must_be_listed(right):
    estimates = wide("est {1} {0}".format)
    census = estimates.join(wide("moe {1} {0}".format) // 10)
    with refused("several sets of columns.*List those of people"):
        read(census=census)
    assert_figures(read(census=census, population=list(estimates)), right)


def test_totals_count_once_in_either_file(right):
    assert_figures(read(with_margins(CASES, "n"), with_margins(CENSUS, "people")), right)
    adults = CENSUS.query("age != '0-14'").groupby(["area", "sex"], as_index=False)["people"].sum()
    for name in "15+", "adults":
        assert_figures(read(census=pd.concat([CENSUS, adults.assign(age=name)])), right)


@pytest.mark.parametrize("in_cases", [True, False])
def test_a_county_among_its_areas_counts_once(in_cases, right):
    county = layer([shapely.union_all(AREAS.geometry[:8])], UTM, area=["west"])

    def with_county(table):
        rows = table[table["area"] < "009"].drop(columns="area").groupby(BY, as_index=False).sum()
        return pd.concat([table, rows.assign(area="west")])

    cases = with_county(CASES) if in_cases else CASES
    assert_figures(read(cases, with_county(CENSUS), locations=pd.concat([AREAS, county])), right)


def test_labels_are_matched_by_what_they_mean(right):
    cases = CASES.replace({"age": {"0-14": "00–14", "65+": "≥65"}, "sex": {"F": "female"}})
    census = CENSUS.replace({"age": {"0-14": "Y_LT15", "15-44": "Y15-44", "65+": "Y_GE65"}})
    census = census.assign(area=census["area"].astype(float))
    own = {"path": census.set_axis(["id", "AGEGRP", "S", "people"], axis=1), "join": "id"}
    assert_figures(read(cases, own | {"strata": ["AGEGRP", "S"]}), right)


def test_groups_that_nest_are_added_up_to_the_wider_ones():
    merged = {"age": {"0-14": "0-44", "15-44": "0-44"}}
    cases, census = (
        each.replace(merged).groupby(["area", *BY], as_index=False).sum()
        for each in (CASES, CENSUS)
    )
    with noted("divide 'age' differently"):
        assert_figures(read(cases), plainly(cases, census))
    assert_figures(read(census=census), plainly(cases, census))


@pytest.mark.parametrize(
    ("labels", "shown"),
    [
        (["0-14", "15-44", "45-59", "60+"], "'0-14', '15-44', '45-59', '60\\+'"),
        ([1, 2, 3, 4], "'1', '2', '3', '4'"),
        (["child", "young", "middle", "old"], "'child', 'middle', 'old', 'young'"),
    ],
)
def test_groups_that_do_not_line_up_are_refused_with_both_lists(labels, shown):
    with refused(f"do not line up: the cases has {shown}, and the census has '0-14', '15-44'"):
        read(CASES.assign(age=CASES["age"].map(dict(zip(AGES, labels, strict=True)))))


def test_unknown_people_take_their_cases_with_them():
    cell = "area == '005' and age == '65+' and sex == 'M'"
    right = plainly(CASES.query(f"not ({cell})"), CENSUS.query(f"not ({cell})"))
    for code in -666666666, 999999, np.nan:
        census = CENSUS.assign(people=CENSUS["people"].mask(CENSUS.eval(cell), code))
        with noted("population is unknown in 1 cell"):
            assert_figures(read(census=census), right)


def test_cases_of_unknown_age_are_left_out(right):
    with noted("left out 2 rows with an unknown 'age'"):
        assert_figures(read(pd.concat([CASES, CASES[:2].assign(age=["Unknown", ""])])), right)


def test_several_outcomes_by_a_column_or_by_a_list():
    other = tables(3)[0]
    long = pd.concat([CASES.assign(site="lung"), other.assign(site="skin")])
    side_by_side = CASES.merge(other, "outer", ["area", *BY]).fillna(0)
    side_by_side = side_by_side.rename(columns={"n_x": "lung", "n_y": "skin"})
    for found in read(long, feature="site"), read(side_by_side, count=["lung", "skin"]):
        assert_figures(found.query("outcome == 'skin'"), plainly(other, CENSUS))
    with refused("several outcomes"):
        read(long, feature="site", rates={"path": RATES, "per": 1000})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"count": None}, "'n' seems to count cases"),
        ({"cases": CASES.assign(n=CASES["n"].mask(CASES["n"] < 5, "<5"))}, "suppressed"),
        ({"cases": CASES.query("n >= 5")}, "left out or suppressed"),
        ({"census": CENSUS[CENSUS["area"] > "004"]}, "stratum that the census lacks"),
        ({"census": pd.concat([CENSUS, CENSUS[:1].assign(people=7)])}, "second, different"),
        ({"census": CENSUS.assign(sex=["Fem", *CENSUS["sex"][1:]])}, "'0-14 Fem'.*Spell it as"),
        ({"census": wide("{1} {0}".format).apply(lambda row: row / row.sum(), axis=1)}, "shares"),
        ({"census": CENSUS.drop(columns="sex")}, "no column 'sex'"),
        ({"census": {"path": CENSUS, "wher": {}}}, "Did you mean 'where'"),
        ({"rates": RATES}, "not for one person"),
        ({"rates": {"path": RATES, "per": 100_000}}, "Check their `per`"),
        ({"rates": {"path": RATES[:-1], "per": 1000}}, r"lack '65\+ M'"),
        ({"rates": {"path": RATES.replace({"45-64": "45-59"}), "per": 1000}}, "do not line up"),
        ({"rates": {"path": RATES, "per": 1000}, "strata": "age"}, "a second rate"),
        ({"locations": None}, "Give the areas as `locations`"),
    ],
)
def test_what_is_wrong_is_named(changes, message):
    with refused(message):
        read(**changes)


def test_rates_in_place_of_counts_are_refused():
    both = CASES.merge(CENSUS)
    with refused("looks like a rate per 100,000"):
        read(CASES.assign(n=(1e5 * both["n"] / both["people"]).round().to_numpy()))


def test_areas_that_the_registry_does_not_cover_are_noted():
    with noted("no case in 3 areas"):
        assert read(CASES[CASES["area"] > "003"])["observed"][:3].tolist() == [0, 0, 0]


def test_satscans_poisson_files(write, right):
    def lines(table):
        return table.to_csv(sep=" ", header=False, index=False)

    codes = {"age": dict(zip(AGES, "1234", strict=True)), "sex": {"F": "2", "M": "1"}}
    cases, people = (each.replace(codes).assign(time=82) for each in (CASES, CENSUS))
    centres = AREAS.centroid.to_crs(4326)
    found = gcl.read_registry(
        write("a.cas", lines(cases[["area", "n", "time", *BY]])),
        census=write("a.pop", lines(people[["area", "time", "people", *BY]])),
        locations=write("a.geo", lines(AREAS[["area"]].assign(y=centres.y, x=centres.x))),
        format="satscan",
    )
    assert_figures(found.rename(columns={"id": "area"}), right)
    np.testing.assert_allclose(found.geometry.x, centres.x)


QUICK = {"simulations": 199, "placebos": 0}


def test_the_old_near_the_plants_make_a_finding_only_without_age(tmp_path):
    study = gcl.synthetic.registry(0).save(tmp_path / "study")
    crude = gcl.run_study(study, changes=QUICK | {"cases.strata": None}, progress=False)
    assert crude.findings["antecedent"][0] == "benzene"
    for changes in {}, {"cases.rates": "rates.csv"}:
        adjusted = gcl.run_study(study, changes=QUICK | changes, progress=False)
        assert adjusted.findings.empty
        assert not adjusted.notes


def test_the_sample_is_the_generators_and_has_only_its_planted_effect(tmp_path):
    made = gcl.synthetic.registry(0, relative_risk=1.6).save(tmp_path / "study")
    sample = ROOT / "sample_data" / "registry"
    for name in "study.toml", "cases.csv", "census.csv", "rates.csv":
        assert (sample / name).read_text() == made.with_name(name).read_text()
    result = gcl.run_study(sample / "study.toml", changes=QUICK, progress=False)
    assert result.findings["antecedent"].tolist() == ["lead"]
    saved = pd.read_csv(result.save(tmp_path / "out", maps=0) / "areas.csv")
    cases = pd.read_csv(sample / "cases.csv").groupby("area")["cases"].sum()
    assert saved.set_index("area")["observed"].to_dict() == cases.to_dict()
    np.testing.assert_allclose(saved["ratio"], gcl.load_result(tmp_path / "out").areas["ratio"])
    assert "expected for age and sex" in result.summary().replace("\n", " ")


def test_a_misspelt_key_of_the_census_is_named():
    changes = {"cases.census": {"path": "census.csv", "wher": {"a": 1}}}
    with refused("the census of \\[cases\\] has the unknown key 'wher'. Did you mean 'where'"):
        gcl.check_study(ROOT / "sample_data" / "registry" / "study.toml", changes=changes)


def figures_of(areas, null, count):
    buffers = gcl.buffer(areas, name="ill", radius="500 m", count=count)
    return area_figures(null._fit(Cases.from_instances(instances_in(buffers, "")[0]), paper=False))


def test_each_areas_figures_from_one_table_or_from_two(right):
    both = AREAS.merge(CENSUS.merge(CASES, how="left").fillna(0))
    found = figures_of(both, gcl.nulls.Areas("people", strata=BY), "n")
    assert list(found) == ["outcome", "observed", "expected", "ratio", "area", "geometry"]
    assert_figures(found, right)
    referred = read(rates={"path": RATES, "per": 1000})
    found = figures_of(referred, gcl.nulls.Areas("expected"), "observed")
    assert_figures(found, plainly(CASES, CENSUS, RATES))
