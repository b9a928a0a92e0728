"""Findings in the shape of a plume or of nearness, and the probability of each feature.

The true plume falls off as a power of the distance, which none of our shapes does.
"""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import geocoloc as gcl
from geocoloc.evidence.attribution import Fits, probabilities
from geocoloc.evidence.family import VERSIONS
from geocoloc.evidence.pair_sums import moment_sums, product_sums
from geocoloc.evidence.placebo_tests import PlaceboTests
from geocoloc.evidence.plume_table import saturated
from geocoloc.evidence.scores import scores_of
from tests.evidence import scenes
from tests.helpers import CORNER, UTM, layer, points, refused, squares, write_raster

RNG = np.random.default_rng
SIDE = 60_000
SITES = RNG(0).uniform(3000, SIDE - 3000, (45, 2))
# Every site releases one metal, and 15 of them a second.
SITE = np.r_[np.arange(45), np.arange(15)]
METAL = np.array([*np.resize(["lead", "zinc", "tin"], 45), *np.resize(["zinc", "tin", "lead"], 15)])
KG = RNG(1).lognormal(5, 1.5, 60).clip(3)
RELEASES = points(SITES[SITE] + CORNER, UTM, metal=METAL, kg=KG)


def buffers(releases=RELEASES, **options):
    return gcl.buffer(releases, feature="metal", amount="kg", unit="kg", **options)


def dispersed(xy, metal="lead"):
    own = metal == METAL
    away = np.linalg.norm(xy[:, None] - SITES[SITE[own]], axis=2)
    return np.minimum((1 + away / 900) ** -2 @ KG[own] / KG[own].max() * 4, 1)


def homes(rng, count, risk):
    return scenes.homes(rng, count, lambda xy: risk(1000 * xy)) * 1000


def by_area(xy):
    counts = np.bincount((xy // 2000 @ [30, 1]).astype(int), minlength=900)
    areas = squares(30, 2000, CORNER, UTM, n=counts, people=1)
    return gcl.buffer(areas, name="ill", radius=500, count="n"), gcl.nulls.Areas("people")


def mine(cases, null, sources=None, **options):
    usual = {"spacing": 1000, "simulations": 39, "placebos": 19}
    return scenes.mine(cases, null, buffers() if sources is None else sources, **usual | options)


@pytest.fixture(scope="module")
def plume_cases():
    return homes(RNG(0), 4000, lambda xy: 1 + 4 * dispersed(xy))


@pytest.fixture(scope="module")
def plume(plume_cases):
    return mine(*by_area(plume_cases))


@pytest.mark.parametrize("kind", scenes.NULLS)
def test_a_plume_is_named_and_measured_under_every_null(kind, plume_cases, tmp_path):
    land = squares(3, 20_000, CORNER, UTM, people=np.ones(9))
    cases = gcl.buffer(points(plume_cases + CORNER, UTM), name="ill", radius=1000)
    null = {
        "region": lambda: gcl.nulls.Region(land),
        "municipalities": lambda: gcl.nulls.Population(land, "people"),
        "raster": lambda: gcl.nulls.PopulationRaster(
            write_raster(
                tmp_path / "people.tif", np.ones((3, 3)), CORNER[0], CORNER[1] + SIDE, 20_000, UTM
            )
        ),
        "function": lambda: lambda rng, cases: rng.uniform(0, SIDE, (len(cases), 2)) + CORNER,
        "controls": lambda: gcl.nulls.Controls(
            points(RNG(1).uniform(0, SIDE, (12_000, 2)) + CORNER, UTM)
        ),
    }
    result = mine(*by_area(plume_cases) if kind == "areas" else (cases, null[kind]()))
    (finding,) = result.findings.to_dict("records")
    assert [finding[name] for name in ("antecedent", "evidence", "exposure_shape")] == [
        "lead",
        "features",
        "plume",
    ]
    truth = dispersed(RNG(2).uniform(0, SIDE, (100_000, 2)))
    assert finding["typical_risk"] == pytest.approx(1 + 4 * (truth**2).sum() / truth.sum(), rel=0.2)


def test_shapes_change_no_rule(plume, plume_cases):
    plain = mine(*by_area(plume_cases), shapes="buffer", placebos=0)
    pd.testing.assert_frame_equal(plain.rules, plume.rules, check_exact=True)
    assert set(plain.findings["exposure_shape"]) == {"buffer"}
    near = mine(*by_area(plume_cases), shapes=["nearness"], placebos=0)
    assert set(near.findings["exposure_shape"]) == {"nearness"}


def test_exposure_typical_risk_and_bands_follow_the_concentration(plume):
    areas = squares(30, 2000, CORNER, UTM)
    shape = plume._run.shape_at(plume._run.findings["row"][0])
    level = gcl.concentration(buffers(), areas)["lead"].to_numpy()
    tops = [each.top for each in VERSIONS if each.shape == "plume"]
    halves = np.quantile(level, 1 - np.array(tops), method="inverted_cdf")
    assert np.abs(np.log(shape.halves / halves)).min() < 0.1
    x, finding = level / (level + shape.halves), plume.findings.iloc[0]
    np.testing.assert_allclose(
        finding[["typical_risk", "typical_risk_low", "typical_risk_high"]].astype(float),
        1
        + (finding[["relative_risk", "risk_low", "risk_high"]].astype(float) - 1)
        * (x @ x)
        / x.sum(),
        rtol=0.01,
    )
    bands = plume.exposure_bands("lead", [0.2])
    assert bands["expected"].iloc[-1] == pytest.approx(4000 * (x > 0.2).mean(), rel=0.05)


def test_all_pairs_at_once_are_each_pair_alone(plume):
    models = plume._models
    exposures, columns = models.exposures(0), RNG(0).random((900, 3))
    one_by_one = exposures.of(models.engine, np.arange(len(exposures))).T @ columns
    np.testing.assert_allclose(exposures.sums(models.engine, columns), one_by_one, rtol=1e-4)


@pytest.mark.parametrize(("spots", "features", "count"), [(1, 1, 1), (64, 15, 32), (200, 40, 35)])
def test_sums_over_pairs_are_the_plain_products(spots, features, count):
    rng = RNG(spots)
    levels = (rng.random((spots, features)) * (rng.random((spots, features)) < 0.6)).astype("f4")
    values = saturated(levels, np.full(features, 0.5, "f4"))
    pairs = np.array([*combinations(range(features), 2), *((n, -1) for n in range(features))])[::2]
    x, columns = values[:, pairs].prod(axis=2).T.astype(float), rng.random((spots, count))
    np.testing.assert_allclose(product_sums(values, pairs, columns), x @ columns, rtol=1e-5)
    excess, mean = rng.random((2, spots))
    np.testing.assert_allclose(
        moment_sums(values, pairs, excess, mean), [x @ excess, x**2 @ mean, x**3 @ mean], rtol=1e-5
    )


def test_a_plumes_score_has_the_tail_of_a_normal_deviate():
    """With few cases, one or two at a plant's gate make most of a chance excess."""
    cases = gcl.buffer(
        points(RNG(0).uniform(0, SIDE, (300, 2)) + CORNER, UTM), name="ill", radius=1000
    )
    null = gcl.nulls.Region(squares(1, SIDE, CORNER, UTM))
    models = mine(cases, null, shapes=["plume", "nearness"], placebos=0)._models
    model, exposures = models.background(0), models.exposures(0)
    x = exposures.of(models.engine, np.arange(len(exposures)))
    means = exposures.means(models.engine, model.mean)
    np.testing.assert_allclose(means, (model.mean @ x**2) ** 2 / (model.mean @ x**3), rtol=1e-4)
    excess, variance = model.draw_residuals(RNG(1), 4000).T @ x, model.curvature.variance(x)

    def share_beyond_three(means):
        return np.mean([scores_of(means, each, variance, 0) > 9 for each in excess])

    assert share_beyond_three(means) < 1.5 * stats.norm.sf(3)
    assert share_beyond_three(model.mean @ x) > 1.5 * stats.norm.sf(3)


def test_singles_share_two_thirds_of_the_prior_and_shapes_share_alike(plume):
    family = plume._models.family
    prior, (version, rule) = np.exp(family.log_prior(np.ones(6, bool))), family.entries
    assert np.bincount(rule, prior / prior.sum()) == pytest.approx([2 / 9] * 3 + [1 / 9] * 3)
    shapes = (
        pd.Series(prior / prior.sum()).groupby(np.array([VERSIONS[n].shape for n in version])).sum()
    )
    assert shapes.tolist() == pytest.approx([1 / 3] * 3)


def test_a_product_is_forgiven_a_third_of_its_shortfall_but_no_more_than_its_score():
    score = np.array([18.0, 12, 12, 1, 0, 40])
    prior = np.r_[np.zeros(5), -np.inf]
    chances = probabilities(prior, Fits(score - 7, score, score, 2.0), np.arange(6) > 1)
    assert chances / chances[0] == pytest.approx(np.exp(-np.r_[0, 6, 4, 16, 18, np.inf] / 4))


def test_twins_share_the_probability_and_neither_is_named(plume_cases):
    twins = pd.concat([RELEASES, RELEASES.query("metal == 'lead'").assign(metal="cadmium")])
    result = mine(*by_area(plume_cases), buffers(twins), max_size=1)
    (finding,) = result.findings.to_dict("records")
    assert (finding["evidence"], finding["p_swapped"]) == ("places", 0.05)
    chances = result.attribution.set_index("feature")["probability"].to_dict()
    assert chances == pytest.approx({"lead": 0.5, "cadmium": 0.5}, abs=0.02)
    assert sorted(result.alternatives()["antecedent"]) == ["cadmium", "lead"]


def test_the_credible_set_is_the_fewest_rules_that_reach_95_in_100():
    result = mine(
        *by_area(homes(RNG(3), 3000, lambda xy: 1 + 1.2 * dispersed(xy))), placebos=0, alpha=0.2
    )
    table = result.alternatives()
    chances = table["probability"].sort_values(ascending=False)
    assert len(table) > 1
    assert chances.sum() - chances.iloc[-1] < 0.95 <= chances.sum()
    for feature, probability in result.attribution[["feature", "probability"]].to_numpy():
        listed = table["probability"][table["antecedent"].str.contains(feature)].sum()
        assert listed - 1e-9 <= probability <= listed + 0.05


def test_circles_round_sites_are_nearness_whatever_the_amounts():
    def risk(xy):
        return 1 + 2 * (
            np.linalg.norm(xy[:, None] - SITES[SITE[METAL == "tin"]], axis=2).min(axis=1) < 1500
        )

    first = mine(*by_area(homes(RNG(0), 6000, risk))).findings.iloc[0]
    assert first[["antecedent", "evidence", "exposure_shape"]].tolist() == [
        "tin",
        "features",
        "nearness",
    ]


def test_a_plume_that_no_buffer_shows_is_a_finding_only_with_a_grade():
    """The buffers are so wide that nearly everyone is in one."""
    wide = buffers(radius=lambda kg: 0 * kg + 12_000, decay="none")
    cases, null = by_area(homes(RNG(0), 4000, lambda xy: 1 + 2 * dispersed(xy) ** 2))
    result = mine(cases, null, wide, max_size=1)
    assert not result.rules["significant"].any()
    assert result.findings[["antecedent", "exposure_shape"]].to_numpy().tolist() == [
        ["lead", "plume"]
    ]
    assert result.findings["evidence"].item() != "excess"
    assert mine(cases, null, wide, max_size=1, placebos=0).findings.empty
    table = result.power("lead", 8, trials=10, graded=2, jobs=1)
    assert table["places"].item() > table["power"].item()


def test_an_excess_goes_to_the_most_probable_rule_though_only_another_is_significant():
    """Lead's buffers cover everyone, and tin is released at the largest of its sites."""
    largest = RELEASES.query("metal == 'lead'").nlargest(1, "kg").assign(metal="tin")
    sources = buffers(pd.concat([RELEASES.query("metal == 'lead'"), largest]), decay="none")
    sources["radius"] = sources["radius"].where(sources["feature"] == "tin", 90_000)
    cases, null = by_area(homes(RNG(0), 8000, lambda xy: 1 + 6 * dispersed(xy)))
    result = mine(cases, null, sources, max_size=1, placebos=0)
    assert result.rules.query("significant")["antecedent"].tolist() == ["tin"]
    assert result.findings[["antecedent", "evidence"]].to_numpy().tolist() == [["lead", "excess"]]


def test_a_pair_whose_plumes_meet_is_found_though_its_buffers_never_do(tmp_path):
    sites = np.stack(np.meshgrid(*[np.arange(6000, SIDE, 12_000)] * 2), axis=-1).reshape(-1, 2)
    east, north = np.eye(2) * [2000, 5000]
    where = {"lead": sites[:16], "tin": sites[8:] + east, "zinc": sites[::3] + north}
    metal = np.repeat(list(where), [len(each) for each in where.values()])
    releases = points(np.vstack(list(where.values())) + CORNER, UTM, metal=metal, kg=2.2)

    def near(xy, name):
        return np.exp(-np.linalg.norm(xy[:, None] - where[name], axis=2).min(axis=1) / 1500)

    xy = homes(RNG(0), 8000, lambda xy: 1 + 25 * near(xy, "lead") * near(xy, "tin"))
    result = mine(*by_area(xy), buffers(releases), spacing=500)
    assert sorted(result.rules["antecedent"]) == ["lead", "tin", "zinc"]
    assert result.findings["antecedent"].tolist() == ["lead + tin"]
    assert result.findings["p_adjusted"].item() == 1
    assert result.alternatives("lead")["antecedent"].tolist() == ["lead", "lead + tin"]
    assert set(result.contributors("lead + tin")["feature"]) == {"lead", "tin"}
    power = result.power("lead + tin", 20, trials=2, graded=1, jobs=1)
    assert power[["power", "places"]].to_numpy().tolist() == [[0, 1]]
    result.save(tmp_path / "result")
    result.explore()
    loaded = gcl.load_result(tmp_path / "result")
    pd.testing.assert_frame_equal(loaded.findings, result.findings)
    pd.testing.assert_frame_equal(loaded.rules, result.rules)
    assert len(pd.read_csv(tmp_path / "result/rules.csv")) == 3


def test_a_study_with_no_effect_fits_no_background():
    result = mine(
        *by_area(homes(RNG(0), 2000, lambda xy: np.ones(len(xy)))), alpha=0.03, placebos=39
    )
    assert result.findings.empty
    assert result.attribution.empty
    assert not result._models._backgrounds


def test_a_plume_follows_the_years_among_lines_and_a_surface():
    """Lead is released in the second year only."""
    rng = RNG(0)
    years = pd.concat(
        [RELEASES.assign(year=2001), RELEASES.query("metal != 'lead'").assign(year=2000)]
    )
    road = layer(
        [shapely.LineString(CORNER + np.array([[0, 9000], [SIDE, 30_000]]))], UTM, kg=[900]
    )
    smog = squares(3, 20_000, CORNER, UTM, v=rng.random(9))
    sources = [
        buffers(years, year="year"),
        gcl.buffer(road, name="road", amount="kg", unit="kg"),
        gcl.surface(smog, name="smog", value="v", scale=[0, 1]),
    ]
    xy = np.vstack(
        [rng.uniform(0, SIDE, (2000, 2)), homes(rng, 3000, lambda xy: 1 + 4 * dispersed(xy))]
    )
    cases = points(xy + CORNER, UTM, year=np.repeat([2000, 2001], [2000, 3000]))
    cases = gcl.buffer(cases, name="ill", radius=1000, year="year")
    findings = mine(cases, gcl.nulls.Region(smog), sources, lag=0).findings
    assert findings[["antecedent", "evidence", "exposure_shape"]].to_numpy().tolist() == [
        ["lead", "features", "plume"]
    ]


def test_doubt_about_a_radius_is_no_doubt_about_the_feature():
    sources = gcl.buffer(
        points(scenes.SITES[scenes.SITE], kind=scenes.FEATURE),
        feature="kind",
        radius=[4, 4.02],
        crs="planar",
    )
    result = scenes.study("areas", scenes.raised("A", 4), sources=sources, max_size=1, placebos=19)
    assert result.findings["probability"].item() < 0.9
    assert result.findings["evidence"].item() == "features"
    assert result.attribution["feature"].tolist() == ["A"]


def test_a_map_rougher_than_the_model_makes_it_less_sure(plume_cases, monkeypatch):
    def probability(usual):
        monkeypatch.setattr(PlaceboTests, "usual_score", lambda self, scorer: usual)
        return mine(*by_area(plume_cases), max_size=1).findings["probability"][0]

    assert probability(400.0) < 0.9 < probability(1.0)


@pytest.mark.parametrize(
    ("shapes", "message"), [("plumes", "plume"), ([], "empty"), ("plume", "no source can have")]
)
def test_shapes_that_cannot_be_weighed_are_refused(shapes, message):
    with refused(message):
        scenes.study("areas", scenes.raised("A", 1), count=300, shapes=shapes)
