"""Ways in which a reader with the public inputs once worked out small counts.

Each test shares studies that differ only in a secret, and shows that the folders do not tell them
apart.
"""

import re

import numpy as np
import pandas as pd
import pytest
import shapely

import geocoloc as gcl
from geocoloc.results.sharing import publish
from tests.export import town
from tests.export.town import REMOTE, mined, text_of, zones_in
from tests.helpers import layer, planar, points, squares

NOWHERE = np.array([[14, 18], [15, 12], [28, 2]])  # In the countryside, and in no buffer.


@pytest.fixture
def shared(tmp_path):
    folders = (tmp_path / str(n) for n in range(100))
    return lambda result: result.share(next(folders), maps=0)


def without_sizes(folder):
    """The report, but for the finding's risk and its cases, which one more case may tip."""
    risk = r"[\d.]+ (times that with no exposure )?\((95% interval )?[\d.]+ to [\d.]+\)"
    return re.sub(rf"{risk}|about \d+", "#", text_of(folder))


@pytest.mark.parametrize(("in_town", "shape"), [(1, "buffer"), (3, "buffer"), (1, "nearness")])
def test_a_findings_places_do_not_count_lone_cases_by_remote_plants(shared, in_town, shape):
    remote = np.array([REMOTE, [20, 6], [20, 16]])
    sources = planar(points([*town.PLANTS[:in_town], *remote]), name="soot", radius=town.RADIUS)
    null = gcl.nulls.Population(town.town_and_country(), "people")
    homes = town.in_town(400, np.random.default_rng(0))
    none, one, three = (
        shared(
            mined(
                sources,
                np.vstack([homes, remote[:lone], NOWHERE[lone:]]),
                null=null,
                shapes=[shape],
            )
        )
        for lone in (0, 1, 3)
    )
    for folder in (none, one, three):
        finding = pd.read_csv(folder / "findings.csv").iloc[0]
        assert finding["places"] == in_town
        assert np.isnan(finding["p_without_top_place"]) == (in_town == 1)
        assert without_sizes(folder) == without_sizes(none)


@pytest.mark.parametrize("shape", ["buffer", "plume"])
def test_no_name_or_probability_tells_whether_a_case_lives_by_a_remote_plant(shared, shape):
    # Both are released in town, and only the second by the remote plant.
    sources = [planar(points(town.PLANTS), name="ash", radius=town.RADIUS), town.soot()]
    areas, homes = (
        town.town_and_country(country=15_000),
        town.in_town(400, np.random.default_rng(0)),
    )
    studies = [np.vstack([homes, [REMOTE] * lone + NOWHERE[lone:].tolist()]) for lone in (0, 1, 3)]
    options = {"max_size": 1, "shapes": [shape]}
    if shape == "plume":
        sources, areas = [town.plumes("ash", ()), town.plumes()], town.in_metres(areas)
        studies = [gcl.buffer(town.in_metres(points(xy)), name="ill", radius=250) for xy in studies]
        options["spacing"] = 500
    null = gcl.nulls.Population(areas, "people")
    results = [mined(sources, cases, null=null, **options) for cases in studies]
    soot = [each.attribution.set_index("feature")["probability"]["soot"] for each in results]
    assert soot[0] < 0.5 < soot[2]
    folders = list(map(shared, results))
    (report,) = set(map(without_sizes, folders))
    assert "The data cannot say which feature. The candidates are ash, soot." in report
    assert "could be the true one include: soot." in report
    for folder in folders:
        chances = pd.read_csv(folder / "attribution.csv")
        assert list(chances["feature"]) == ["ash", "soot"]
        assert chances["probability"].isna().all()
        finding = pd.read_csv(folder / "findings.csv").iloc[0]
        assert (finding["antecedent"], np.isnan(finding["probability"])) == ("ash", True)


def test_a_plumes_scale_does_not_tell_how_near_a_plant_somebody_lives():
    rng = np.random.default_rng(0)
    homes, controls = town.in_town(200, rng), rng.uniform(0, 10, (400, 2))
    away = np.linalg.norm(homes[:, None] - town.PLANTS, axis=2)
    case, plant = np.unravel_index(away.argmin(), away.shape)
    nearer = homes.copy()
    nearer[case] = town.PLANTS[plant] + 0.2 * (homes[case] - town.PLANTS[plant])
    null = gcl.nulls.Controls(points(controls))
    options = {"null": null, "region": layer([town.LAND]), "shapes": ["nearness"]}
    runs = [mined(town.soot(()), xy, **options)._mapped for xy in (homes, nearer)]
    assert runs[0].risk.equals(runs[1].risk)
    exact, other_exact = (run.shape_at(0).halves for run in runs)
    shown, other_shown = (publish(run).rules[0].shape.halves for run in runs)
    assert exact != other_exact
    assert shown == other_shown


@pytest.mark.parametrize("controls", [False, True])
def test_no_count_of_rules_tells_how_far_a_lone_case_lives_from_a_plant(shared, controls):
    rng = np.random.default_rng(0)
    chemicals = points([[5, 5]] * 9, name=list("ABCDEFGHI"), reach=np.linspace(3, 5, 9))
    its_own = points([REMOTE] * 3, name=list("XYZ"), reach=[1, 2, 3])
    sources = planar(pd.concat([chemicals, its_own]), feature="name", radius_column="reach")
    homes, null = (
        rng.uniform(0, 10, (150, 2)),
        gcl.nulls.Population(town.town_and_country(), "people"),
    )
    options = {"null": null}
    if controls:
        null = gcl.nulls.Controls(points(rng.uniform(0, 10, (300, 2))))
        options = {"null": null, "region": layer([town.LAND])}
    reports = {
        text_of(shared(mined(sources, np.vstack([homes, REMOTE - [away, 0]]), **options)))
        for away in (0.5, 2.5, 6)
    }
    assert len(reports) == 1


def test_the_covariates_ratios_are_the_same_for_any_split_of_a_zone(shared):
    rng = np.random.default_rng(0)
    areas = squares(5, 2, people=[100] * 25, n=rng.poisson(12, 25).clip(5))
    areas[["poverty", "age", "smoking"]] = rng.uniform(0, 10, (25, 3))
    areas.loc[[0, 1], "people"] = 20
    null = gcl.nulls.Areas("people", covariates=["poverty", "age", "smoking"])
    folders = []
    for small in ([1, 4], [2, 3], [4, 1]):
        areas.loc[[0, 1], "n"] = small
        cases = planar(areas, name="ill", count="n", radius=0.25)
        folders.append(
            shared(mined(planar(points([[9, 9]]), name="A", radius=1), cases, null=null))
        )
    assert pd.read_csv(folders[0] / "covariates.csv").notna().all(axis=None)
    for folder in folders[1:]:
        assert zones_in(folder).equals(zones_in(folders[0]))
        assert (folder / "covariates.csv").read_text() == (
            folders[0] / "covariates.csv"
        ).read_text()
        assert text_of(folder) == text_of(folders[0])


@pytest.mark.parametrize("risk", [1, 30], ids=["no finding", "a finding"])
def test_nothing_counts_a_stratum_with_few_cases(shared, risk):
    district = shapely.box(10, 0, 10.5, 10)
    areas = layer([town.TOWN, district], people=[20_000, 900], urban=["yes", "no"])
    null = gcl.nulls.Population(areas, "people", urban="urban")
    homes = town.in_town(56, np.random.default_rng(0), risk)
    reports = set()
    for rural in (0, 2, 4):
        by_the_border = np.c_[np.where(np.arange(4) < rural, 10.01, 9.99), [8.1, 8.2, 8.3, 8.4]]
        result = mined(town.soot(()), np.vstack([homes, by_the_border]), null=null)
        assert len(result.findings) == (risk > 1)
        folder = shared(result)
        reports.add((without_sizes(folder), zones_in(folder).to_csv()))
    assert len(reports) == 1


@pytest.mark.parametrize("covariates", [None, ["poverty"]])
def test_the_same_cases_get_the_same_zones_whatever_the_seed_radius_or_order(shared, covariates):
    rng = np.random.default_rng(0)
    areas = squares(4, 2.5, people=rng.integers(50, 500, 16), poverty=rng.random(16))
    null, homes = (
        gcl.nulls.Population(areas, "people", covariates=covariates),
        town.in_town(300, rng),
    )
    first = shared(mined(town.soot(()), homes, null=null, seed=1))
    again = planar(points(homes[::-1]), name="ill", radius=1.5)
    for other in (
        mined(town.soot(()), homes, null=null, seed=2),
        mined(town.soot(()), again, null=null, spacing=0.5),
    ):
        assert zones_in(shared(other)).equals(zones_in(first))
    for text in (text_of(first), " ".join((first / "README.txt").read_text().split())):
        assert "can be subtracted" in text
        assert "Pass on only one" in text
