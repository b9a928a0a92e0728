import numpy as np
import pandas as pd
import pytest

import geocoloc as gcl
from tests.helpers import planar, points, refused, squares

RNG = np.random.default_rng
SOURCE = planar(points([[5, 5]]), name="A", radius=6)
TOWNS = squares(
    10, 2, people=np.resize([50, 100, 200], 100), poverty=np.repeat(np.arange(10.0)[::-1], 10)
)
COUNTS = TOWNS.assign(n=RNG(0).poisson(TOWNS["people"] / 30 * np.exp(0.15 * TOWNS["poverty"])))


def mine(cases, null, sources=SOURCE, **options):
    usual = {"spacing": 1, "simulations": 99, "placebos": 0, "seed": 1, "progress": False}
    return gcl.mine_rules(sources, cases, null=null, **usual | options)


def by_area(table, covariates, **options):
    return mine(
        planar(table, name="ill", radius=0.5, count="n"),
        gcl.nulls.Areas("people", covariates=covariates, **options),
    )


def test_a_confounder_makes_a_false_rule_only_when_left_out():
    assert by_area(COUNTS, None).rules["ratio"].item() > 1.25
    adjusted = by_area(COUNTS, ["poverty"])
    assert adjusted.rules["ratio"].item() == pytest.approx(1, abs=0.06)
    assert "dispersion" in " ".join(adjusted.notes)


def test_a_category_gives_the_log_of_the_rate_ratio():
    table = COUNTS.assign(kind=np.where(TOWNS["poverty"] > 4, "poor", "Comfortable"))
    n, people = table.groupby("kind")[["n", "people"]].sum().to_numpy().T
    row = by_area(table, "kind").covariates.iloc[0]
    assert row["covariate"] == "kind = poor"
    assert row[["estimate", "std_error"]].tolist() == pytest.approx(
        [np.diff(np.log(n / people)).item(), np.sqrt((1 / n).sum())]
    )


def test_municipalities_give_what_the_same_counts_by_area_give():
    homes = COUNTS.sample_points(COUNTS["n"], rng=RNG(0)).explode(ignore_index=True)
    cases = planar(homes[~homes.is_empty], name="ill", radius=0.5)
    found = mine(cases, gcl.nulls.Population(TOWNS, "people", covariates=["poverty"])).covariates
    columns = ["estimate", "std_error", "dispersion"]
    pd.testing.assert_frame_equal(found[columns], by_area(COUNTS, ["poverty"]).covariates[columns])
    assert found["background_estimate"].item() == pytest.approx(0.15, abs=0.04)


def people(smokers, others, **columns):
    xy = RNG(smokers).uniform(0, 20, (smokers + others, 2))
    return points(xy, smokes=np.repeat([True, False], [smokers, others]), **columns)


def test_controls_give_the_odds_ratio_of_the_two_by_two_table():
    cases = planar(people(30, 20), name="ill", radius=1)
    row = mine(cases, gcl.nulls.Controls(people(40, 80), covariates=["smokes"])).covariates.iloc[0]
    assert row[["estimate", "std_error"]].tolist() == pytest.approx(
        [np.log(3), np.sqrt(1 / 30 + 1 / 20 + 1 / 40 + 1 / 80)]
    )


def test_matched_pairs_give_the_ratio_of_discordant_pairs():
    cases = planar(people(30, 20, pair=range(50)), name="ill", radius=1)
    null = gcl.nulls.Controls(
        people(16, 34, pair=np.roll(range(50), -24)), strata="pair", covariates=["smokes"]
    )
    # Controls smoke in pairs 24 to 39: 24 pairs have only a smoking case, and 10 only a control.
    row = mine(cases, null).covariates.iloc[0]
    assert row[["estimate", "std_error"]].tolist() == pytest.approx(
        [np.log(24 / 10), np.sqrt(1 / 24 + 1 / 10)], rel=1e-4
    )
    assert row["background_estimate"] == pytest.approx(np.log(24 / 10), abs=0.25)


@pytest.mark.trials
def test_simulations_allow_for_the_covariate_having_been_fitted():
    """A source that is the covariate itself can no longer vary."""
    table = COUNTS.assign(west=1.0 * (TOWNS["poverty"] > 4))
    west = planar(table[table["west"] > 0].dissolve(), name="west", radius=0.01, decay="none")
    cases = planar(table.set_geometry(table.centroid), name="ill", radius=0.5, count="n")
    free, fitted = (
        mine(cases, gcl.nulls.Areas("people", covariates=each), west).simulated()
        for each in (None, ["west"])
    )
    assert fitted.std() < free.std() / 5
    assert fitted.mean() == pytest.approx(table["n"] @ table["west"], abs=1)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (7, "'other' is constant"),
        (2 * TOWNS["poverty"] + 1, "'other' is collinear with 'poverty'"),
        (np.where(COUNTS["n"] == 0, "empty", "busy"), "'other = empty' separates"),
        (
            np.where(TOWNS["poverty"] > 6, np.nan, TOWNS["people"]),
            "missing value of the covariate 'other'",
        ),
    ],
    ids=["constant", "collinear", "separation", "missing"],
)
def test_covariates_that_cannot_be_fitted_are_refused(other, message):
    with refused(message):
        by_area(COUNTS.assign(other=other), ["poverty", "other"])


def test_a_covariate_that_the_strata_repeat_is_refused():
    with refused("collinear with the strata"):
        by_area(COUNTS, ["poverty"], strata="poverty")


def test_an_area_with_a_missing_value_is_left_out_and_named():
    result = by_area(COUNTS.assign(poverty=["N/A", *TOWNS["poverty"][1:]]), ["poverty"])
    assert "left out 1 row" in " ".join(result.notes)
    pd.testing.assert_frame_equal(result.covariates, by_area(COUNTS[1:], ["poverty"]).covariates)


def test_covariates_in_a_study_file_are_saved(study, tmp_path):
    towns = gcl.read_layer(study.parent / "towns.gpkg").assign(poverty=np.arange(16) % 5)
    towns.to_file(study.parent / "poor.gpkg")
    changes = {
        "municipalities.path": "poor.gpkg",
        "municipalities.covariates": ["poverty"],
        "placebos": 0,
    }
    result = gcl.run_study(study, changes=changes)
    assert result.covariates["covariate"].tolist() == ["poverty"]
    pd.testing.assert_frame_equal(
        gcl.load_result(result.save(tmp_path / "out", maps=0)).covariates, result.covariates
    )
    with refused("`covariates` in \\[cases\\]"):
        gcl.run_study(study, changes={"cases.covariates": ["poverty"]})


def fitted_on(areas, count, people, covariates):
    cases = gcl.buffer(areas, name="ill", radius="1 km", count=count)
    source = gcl.buffer(areas.centroid[:1], name="A", radius="5 km")
    return mine(
        cases,
        gcl.nulls.Areas(people, covariates=covariates),
        source,
        spacing="2 km",
        simulations=19,
        alpha=0.01,
    ).covariates


def assert_as_in_r(table, estimates, errors):
    np.testing.assert_allclose(table["estimate"], estimates, atol=1e-5)
    np.testing.assert_allclose(table["std_error"], errors, atol=1e-5, rtol=1e-4)


def test_scotland(shared):
    table = fitted_on(
        gcl.read_layer(shared / "scotland/districts.gpkg"), "observed", "expected", ["AFF"]
    )
    assert_as_in_r(table, [7.373219], [0.595572])
    assert table["dispersion"].item() == pytest.approx(4.91796, rel=1e-4)


def test_glasgow(shared):
    rows = gcl.read_layer(
        shared / "glasgow/admissions.csv", locations=shared / "glasgow/zones.gpkg", join="IZ"
    )
    table = fitted_on(rows, "observed", "expected", ["pm10", "jsa", "price"])
    assert_as_in_r(table, [0.04174701, 0.0604199, -0.282932], [0.001564785, 0.0015406, 0.008721])


def test_ny8(shared):
    tracts = gcl.read_layer(shared / "ny8/NY8_utm18.shp")
    table = fitted_on(
        tracts.assign(n=tracts["Cases"].round()),
        "n",
        "POP8",
        ["PEXPOSURE", "PCTAGE65P", "PCTOWNHOME"],
    )
    assert_as_in_r(table, [0.151409, 4.050315, -0.364721], [0.031647, 0.605586, 0.193157])
    # A GAM gives 0.1625 with a standard error of 0.0587.
    assert table["background_estimate"][0] == pytest.approx(0.1625, abs=0.0587 / 2)
    assert table["background_std_error"][0] > table["std_error"][0]


def test_derbyshire(shared):
    children = gcl.read_layer(shared / "derbyshire/children.csv", crs="planar")
    sources = gcl.read_layer(shared / "derbyshire/sources.csv", crs="planar")
    known = children[(children["age"] > 0) & children["gender"].isin([1, 2])]
    terms = {f"d{n}": known.distance(place) for n, place in enumerate(sources.geometry)}
    terms |= {
        "hay": known["hay_fever"],
        "smoke": known["smokers"] > 0,
        "years": known["age"],
        "girl": known["gender"] == 2,
    }
    known = known.assign(**terms)
    cases, null = (
        planar(known.query("asthma == 1"), name="asthma", radius=0.02),
        gcl.nulls.Controls(known.query("asthma == 0"), covariates=list(terms)),
    )
    assert_as_in_r(
        mine(cases, null, planar(sources, feature="name", radius=0.2), spacing=0.02).covariates,
        [-0.357591, -0.871713, 0.451614, 1.144003, 0.244615, -0.074741, -0.361735],
        [0.725737, 1.192506, 0.824574, 0.185717, 0.156993, 0.039320, 0.155603],
    )
