"""Known risks where the features of a study meet."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geocoloc as gcl
from benchmarks import designs
from geocoloc.evidence.background import Background, NoFit
from tests.evidence import scenes
from tests.evidence.scenes import assert_near, raised
from tests.helpers import layer, planar, points, squares

RNG = np.random.default_rng
AREAS = gcl.nulls.Areas("people")


def mine(sources, cases, null, **options):
    usual = {"max_size": 1, "simulations": 39, "placebos": 0}
    return scenes.mine(cases, null, sources, **usual | options)


def sites(rng, count):
    return rng.uniform(3, 57, (count, 2))


def away(xy, places):
    return np.linalg.norm(xy[:, None] - np.array(places), axis=2).min(axis=1)


def cosine(xy, places, radius):
    return np.cos(np.pi * np.minimum(away(xy, places) / radius, 1)) / 2 + 0.5


def circles(places, radius, **columns):
    year = {"year": "year"} if columns else {}
    return planar(points(places, **columns), name="A", radius=radius, decay="none", **year)


def counts(rng, count, risk, name="ill"):
    return scenes.cases_and_null("areas", scenes.homes(rng, count, risk), rng)[0].assign(
        feature=name
    )


def ill(xy, **columns):
    year = {"year": "year"} if "year" in columns else {}
    return planar(points(xy, **columns), name="ill", radius=0.5, **year)


def anyone(rng, count, **columns):
    return points(rng.uniform(0, 60, (count, 2)), **columns)


def smog(rng):
    values = rng.random(100)
    surface = gcl.surface(
        squares(10, 6, v=values), name="NO2", value="v", scale=[0, 1], crs="planar"
    )
    return surface, lambda xy: values[(xy // 6 @ [10, 1]).astype(int)]


@pytest.mark.trials
def test_one_risk_under_many_designs():
    trials = pd.DataFrame([designs.trial(design, 0) for design in designs.designs()[:10]])
    assert trials["held"].sum() >= 8
    assert trials["right"].sum() >= 9
    assert trials["estimate"].median() == pytest.approx(designs.RISK, rel=0.15)


@pytest.mark.parametrize("radius", [6, 8])
def test_buffers_that_are_too_wide_still_give_a_graded_finding(radius):
    rng = RNG(0)
    plants = sites(rng, 12)
    cases = counts(rng, 5000, lambda xy: 1 + 4 * cosine(xy, plants, 4))
    result = mine(planar(points(plants), name="A", radius=radius), cases, AREAS, placebos=19)
    (finding,) = result.findings.to_dict("records")
    assert finding["evidence"] == "places"
    assert 1.5 < finding["risk_low"] < finding["risk_high"] < np.inf


@pytest.mark.parametrize("spacing", [1, 0.5])
def test_a_pair_among_controls_has_its_risk_at_any_spacing(spacing):
    def risk(xy):
        return raised("AB", 3)(xy) * scenes.drifting(xy) ** 0.5

    result = scenes.study("controls", risk, 1, 1000, spacing=spacing, placebos=0)
    assert result.findings["risk_low"].notna().tolist() == [True]
    assert_near(result.relative_risk("A + B"), 3, within=3)


def test_a_later_failure_never_costs_a_finding(monkeypatch):
    def fail(self, terms):
        raise NoFit("its estimates did not settle")

    monkeypatch.setattr(Background, "with_terms", fail)
    result = scenes.study("areas", raised("AB", 6), count=6000, placebos=19)
    (finding,) = result.findings.to_dict("records")
    assert (finding["antecedent"], finding["evidence"]) == ("A + B", "features")
    assert_near(finding, 6)
    assert "no further finding was sought" in " ".join(result.notes)


def test_a_failure_with_two_findings_in_the_model_costs_only_the_weaker(monkeypatch):
    with_doses = Background.with_doses

    def fail_with_two(self, doses):
        if len(doses) > 1:
            raise NoFit("its estimates did not settle")
        return with_doses(self, doses)

    monkeypatch.setattr(Background, "with_doses", fail_with_two)
    cases = counts(RNG(0), 6000, lambda xy: raised("A", 5)(xy) * raised("C", 3)(xy))
    findings = mine(scenes.SOURCES, cases, AREAS).findings
    assert findings["antecedent"].tolist() == ["A"]
    assert_near(findings.iloc[0], 5)


def test_cases_piled_on_the_sources_themselves_are_graded_and_measured():
    """As assaults at schools are: nearly all lie at a school's address, where no control does."""
    rng = RNG(0)
    schools, shops = sites(rng, 120), sites(rng, 200)
    kinds = np.repeat(["school", "shop", "bar"], [120, 100, 100])
    sources = planar(points(np.vstack([schools, shops]), kind=kinds), feature="kind", radius=0.6)
    piled = schools[rng.choice(120, 1400, p=rng.dirichlet(np.full(120, 0.5)))]
    cases = planar(points(np.vstack([piled, sites(rng, 30)])), name="ill", radius=0.15)
    result = mine(sources, cases, gcl.nulls.Controls(anyone(rng, 3000)), spacing=0.15, placebos=19)
    (finding,) = result.findings.to_dict("records")
    assert finding["antecedent"] == "school"
    assert finding["evidence"] != "excess"
    assert finding["risk_low"] > 100
    assert finding["probability"] > 0.99


def test_assaults_at_chicagos_schools(shared):
    result = gcl.run_study(shared / "chicago_premises/study_schools.toml", changes={"placebos": 19})
    first = result.findings.iloc[0]
    assert (first["antecedent"], first["risk_low"] > 10) == ("school", True)
    assert first["evidence"] == "features"


@pytest.mark.parametrize("kind", [*scenes.NULLS[1:], "dated controls"])
def test_years_with_no_exposure_do_not_shrink_a_risk(kind, tmp_path):
    rng = RNG(0)
    plants, xy, year = (
        sites(rng, 20),
        rng.uniform(0, 60, (60_000, 2)),
        rng.integers(2000, 2004, 60_000),
    )
    is_ill = rng.random(len(xy)) < 0.03 * (1 + 3 * ((away(xy, plants) < 5) & (year > 2001)))
    sources = circles(np.tile(plants, (2, 1)), 5, year=np.repeat([2002, 2003], 20))
    if kind == "dated controls":
        null = gcl.nulls.Controls(points(xy[:8000] + 1e-3, year=year[:8000]), year="year")
    else:
        null = scenes.cases_and_null(kind, xy[is_ill], rng, tmp_path)[1]
    result = mine(sources, ill(xy[is_ill], year=year[is_ill]), null, lag=0)
    assert result.findings["antecedent"].tolist() == ["A"]
    assert_near(result.relative_risk("A"), 4)
    ratios = result.exposure_bands("A")["ratio"].dropna()
    assert ratios.iloc[-1] / ratios.iloc[0] == pytest.approx(4, rel=0.2)


def test_a_trend_in_a_surface_does_not_shrink_a_risk():
    rng = RNG(0)
    values = np.linspace(0.6, 0, 10)[:, None] + rng.uniform(0, 0.4, 100)
    yearly = pd.concat([squares(10, 6, v=row, year=2000 + n) for n, row in enumerate(values)])
    surface = gcl.surface(yearly, name="A", value="v", year="year", scale=[0, 1], crs="planar")
    xy, year = rng.uniform(0, 60, (100_000, 2)), rng.integers(10, size=100_000)
    is_ill = rng.random(len(xy)) < 0.03 * (1 + 3 * values[year, (xy // 6 @ [10, 1]).astype(int)])
    cases = ill(xy[is_ill], year=2000 + year[is_ill])
    result = mine(surface, cases, gcl.nulls.Region(scenes.SQUARE), lag=0)
    assert_near(result.relative_risk("A"), 4, within=1.7)


def test_the_order_of_controls_with_no_year_changes_nothing():
    rng = RNG(0)
    plants = rng.uniform(3, 27, (20, 2)) * [1, 2] + np.repeat([[30, 0], [0, 0]], 10, axis=0)
    sources = circles(plants, 4, year=np.repeat([2000, 2001], 10))
    cases = ill(rng.uniform(0, 60, (1000, 2)), year=np.repeat([2000, 2001], 500))
    controls = anyone(rng, 1000)
    by_x = np.argsort(controls.geometry.x)
    risks = [
        mine(sources, cases, gcl.nulls.Controls(rows), lag=0).relative_risk("A")
        for rows in (controls, controls.iloc[by_x], controls.iloc[by_x[::-1]])
    ]
    assert_near(risks[0], 1, within=1.6)
    np.testing.assert_allclose(risks[1:], [risks[0]] * 2, rtol=1e-6)


def test_two_separate_effects_are_not_found_as_a_pair():
    rng = RNG(0)
    surface, value = smog(rng)
    cases = counts(rng, 6000, lambda xy: raised("A", 5)(xy) * (1 + 2 * value(xy)))
    findings = mine([scenes.SOURCES, surface], cases, AREAS, max_size=2, placebos=19).findings
    assert findings["antecedent"].tolist() == ["A", "NO2"]
    assert findings["evidence"][0] == "features"
    assert_near(findings.iloc[0], 5)
    assert_near(findings.iloc[1], 3)


@pytest.mark.parametrize(("cases", "controls"), [(1, 1), (2, 2), (3, 3), (2, 1), (1, 4)])
def test_matched_sets_of_any_shape_give_the_risk(cases, controls):
    rng = RNG(0)
    plants, sets = sites(rng, 20), 2400 // cases
    xy = scenes.homes(rng, sets * cases, lambda xy: 1 + 3 * (away(xy, plants) < 5))
    null = gcl.nulls.Controls(
        anyone(rng, sets * controls, set=np.arange(sets * controls) // controls), strata="set"
    )
    result = mine(circles(plants, 5), ill(xy, set=np.arange(len(xy)) // cases), null)
    assert_near(result.relative_risk("A"), 4, within=1.4)


@pytest.mark.parametrize(("block", "risk"), [(1.5, 3), (60, 1.9)])
def test_power_keeps_the_matching(block, risk):
    """The twin plants whole studies, and tests each by turning pairs round."""
    rng = RNG(0)
    plants = sites(rng, 10)

    def pairs(risk):
        xy = scenes.homes(rng, 400, lambda xy: 1 + (risk - 1) * cosine(xy, plants, 6))
        return xy, (xy // block + rng.random((400, 2))) * block

    gaps = np.array(
        [np.subtract(*(cosine(xy, plants, 6) for xy in pairs(risk))) for _ in range(100)]
    )
    found = np.mean(gaps.sum(axis=1) > 1.645 * np.sqrt((gaps**2).sum(axis=1)))
    xy, partners = pairs(1)
    null = gcl.nulls.Controls(points(partners, pair=range(400)), strata="pair")
    result = mine(planar(points(plants), name="A", radius=6), ill(xy, pair=range(400)), null)
    says = result.power("A", risk, trials=100, graded=0, jobs=1)["power"].item()
    assert 0.05 < found < 0.95
    assert abs(says - found) < 3.3 * np.sqrt(2 * found * (1 - found) / 100)


def test_a_test_that_cannot_be_made_caps_no_later_grade():
    rng = RNG(0)
    surface, value = smog(rng)
    asthma = counts(rng, 8000, lambda xy: 1 + 4 * value(xy), "asthma")
    leukaemia = counts(rng, 3000, raised("A", 3), "leukaemia")
    both = counts(rng, 8000, lambda xy: (1 + 9 * value(xy)) * raised("A", 2.2)(xy))
    for cases in ([asthma, leukaemia], both):
        findings = mine([scenes.SOURCES, surface], cases, AREAS, placebos=19).findings
        assert findings[["antecedent", "evidence"]].to_numpy().tolist() == [
            ["NO2", "excess"],
            ["A", "features"],
        ]


def test_roads_which_cannot_be_swapped_cap_no_later_grade():
    rng = RNG(0)
    roads = shapely.linestrings(rng.uniform(0, 60, (5, 2, 2)))

    def risk(xy):
        beside = shapely.distance(shapely.points(xy), shapely.multilinestrings(roads))
        return raised("A", 3)(xy) * (3 + 2 * np.cos(np.pi * np.minimum(beside / 2, 1)))

    sources = [scenes.SOURCES, planar(layer(roads), name="road", radius=2)]
    findings = mine(sources, counts(rng, 5000, risk), AREAS, placebos=19).findings
    assert findings[["antecedent", "evidence"]].to_numpy().tolist() == [
        ["road", "places"],
        ["A", "features"],
    ]


@pytest.mark.parametrize("count", [3000, 12_000])
def test_bands_among_controls_expect_what_the_controls_do(count):
    rng = RNG(0)
    plants = sites(rng, 8)
    xy, controls = (
        scenes.homes(rng, 3000, lambda xy: 1 + 3 * (away(xy, plants) < 4)),
        anyone(rng, count),
    )
    result = mine(circles(plants, 4), ill(xy), gcl.nulls.Controls(controls))
    cases, well = (
        (away(each, plants) < 4).sum() for each in (xy, controls.get_coordinates().to_numpy())
    )
    error = np.sqrt(1 / cases + 1 / well - 1 / count)
    for band in (result.distance_bands("A", [4]).iloc[0], result.exposure_bands("A").iloc[-1]):
        assert band[["observed", "expected"]].tolist() == pytest.approx(
            [cases, 3000 * well / count]
        )
        assert np.log(band["ratio_high"] / band["ratio_low"]) == pytest.approx(
            3.92 * error, rel=0.07
        )


def test_one_large_set_among_pairs_hardly_moves_a_covariate():
    rng = RNG(1)
    cases, controls = (
        anyone(rng, 216, z=rng.normal(mean, 1, 216), pair=[*range(200), *[None] * 16])
        for mean in (0.7, 0)
    )
    fifteen, sixteen = (
        mine(
            circles([[30, 30]], 5),
            planar(cases[:rows], name="ill", radius=0.5),
            gcl.nulls.Controls(controls[:rows], strata="pair", covariates=["z"]),
        ).covariates.iloc[0]
        for rows in (215, 216)
    )
    for column in "estimate", "background_estimate":
        assert sixteen[column] == pytest.approx(fifteen[column], abs=0.04)
    assert sixteen["estimate"] == pytest.approx(0.7, abs=3.3 * sixteen["std_error"])


def test_the_factor_of_scattered_sets_does_not_grow_with_their_number():
    def entries(sets):
        rng = RNG(0)
        null = gcl.nulls.Controls(anyone(rng, 2 * sets, set=np.arange(2 * sets) // 2), strata="set")
        models = mine(circles([[30, 30]], 5), ill(sites(rng, sets), set=range(sets)), null)._models
        return len(models.background(0).curvature.factor.below)

    assert entries(800) < 60_000
    assert entries(3200) < 1.5 * entries(800)


def test_each_risk_is_given_the_other_findings():
    rng = RNG(0)
    places = sites(rng, 19)
    a, b = places[:14], places[5:]
    sources = planar(
        points(np.vstack([a, b]), kind=np.repeat(["A", "B"], 14)), feature="kind", radius=4
    )
    cases = counts(
        rng, 12_000, lambda xy: (1 + 1.5 * cosine(xy, a, 4)) * (1 + 1.5 * cosine(xy, b, 4))
    )
    findings = mine(sources, cases, AREAS).findings
    assert sorted(findings["antecedent"]) == ["A", "B"]
    for _, finding in findings.iterrows():
        assert_near(finding, 2.5)


@pytest.mark.parametrize("seed", range(3))
def test_one_site_is_one_finding_whatever_its_radii(seed):
    rng = RNG(seed)
    places = points(np.vstack([[30, 30], sites(rng, 11)]))
    sources = planar(places, name="site", radius=[2, 4, 6, 8, 10], decay="none", each_site=True)
    result = mine(sources, counts(rng, 5000, lambda xy: 1 + 4 * cosine(xy, [[30, 30]], 8)), AREAS)
    assert result.findings["antecedent"].str.split(" (", regex=False).str[0].tolist() == ["site #1"]


def test_a_risk_below_1_is_the_same_in_every_table():
    below = 0
    for seed in range(10):
        rng = RNG(seed)
        a, b = rng.uniform(0, 6, 2)
        cases = counts(
            rng,
            6000,
            lambda xy, a=a, b=b: np.exp(0.9 * np.sin(xy[:, 0] / 9 + a) * np.cos(xy[:, 1] / 11 + b)),
        )
        result = mine(scenes.SOURCES.query("feature == 'A'"), cases, AREAS)
        for risk in result.findings["relative_risk"]:
            assert result.alternatives()["relative_risk"][0] == risk
            below += risk < 1
    assert below


@pytest.mark.parametrize("design", designs.designs()[1:9], ids=str)
def test_no_seed_order_of_rows_or_name_moves_a_risk(design, monkeypatch):
    usual = designs.Study(design, 1).result().relative_risk("A", outcome="ill")

    def shuffling(function):
        def call(rows, *others, **options):
            return function(
                rows.sample(frac=1, random_state=0),
                *others,
                **options | ({"name": "Z"} if options.get("name") == "A" else {}),
            )

        return call

    for module, name in [
        (gcl, "buffer"),
        (gcl, "surface"),
        (gcl.nulls, "Controls"),
        (gcl.nulls, "Population"),
    ]:
        monkeypatch.setattr(module, name, shuffling(getattr(module, name)))
    other = designs.Study(design, 1).result(seed=2).relative_risk("Z", outcome="ill")
    np.testing.assert_allclose(other, usual, rtol=0.002)


@pytest.mark.parametrize("by_position", [False, True])
def test_a_null_function_that_keeps_cases_to_their_districts(by_position):
    """Risk is higher in the east anyway, and so is exposure."""
    rng = RNG(0)
    plants = sites(rng, 20) * [0.5, 1] + [30, 0]
    xy = scenes.homes(
        rng, 2000, lambda xy: (1 + 2 * (away(xy, plants) < 3)) * (1 + 3 * (xy[:, 0] > 30))
    )

    def within_district(rng, cases):
        homes = xy if by_position else cases.get_coordinates().to_numpy()
        return (homes // 30 + rng.random(homes.shape)) * 30

    assert_near(mine(circles(plants, 3), ill(xy), within_district).relative_risk("A"), 3)
