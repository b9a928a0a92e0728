import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import geocoloc as gcl
from tests.evidence import scenes
from tests.evidence.scenes import assert_near, drifting, raised, study
from tests.helpers import planar, points, refused, squares


@pytest.fixture(scope="module")
def planted():
    return study("areas", raised("AB", 6))


def test_the_sample_has_one_finding(sample):
    (finding,) = sample.findings.to_dict("records")
    assert (finding["antecedent"], finding["evidence"]) == ("benzene + toluene", "features")
    assert_near(finding, 6)
    assert sample.summary().startswith("1 finding, tied to the features named.")


def test_the_table_has_the_agreed_columns(planted):
    assert " ".join(planted.findings.columns) == (
        "antecedent consequent evidence relative_risk risk_low risk_high excess_cases p_adjusted "
        "p_background p_moved p_swapped p_synergy places p_without_top_place alternatives "
        "probability exposure_shape typical_risk typical_risk_low typical_risk_high"
    )
    nothing = study("areas", raised("A", 1), alpha=0.01)
    assert nothing.findings.empty
    assert nothing.findings.dtypes.equals(planted.findings.dtypes)


def plain_estimate(xy, rule):
    """The likeliest risk at full exposure, for people who are spread evenly."""
    everywhere = np.mgrid[0.125:60:0.25, 0.125:60:0.25].reshape(2, -1).T
    x, mean = scenes.exposure(xy, rule), scenes.exposure(everywhere, rule).mean()
    return 1 + optimize.brentq(lambda t: np.mean(x / (1 + t * x)) - mean / (1 + t * mean), 0, 50)


@pytest.mark.parametrize("kind", scenes.NULLS)
def test_a_planted_pair_is_graded_and_measured_under_every_null(kind, tmp_path):
    rng = np.random.default_rng(0)
    xy = scenes.homes(rng, 5000, raised("AB", 6))
    result = scenes.mine(*scenes.cases_and_null(kind, xy, rng, tmp_path), placebos=19)
    finding = result.findings.iloc[0]
    assert (finding["antecedent"], finding["evidence"]) == ("A + B", "features")
    assert_near(finding, 6)
    # The same cases give a sharper check than the truth does. Controls and areas blur it a little.
    assert finding["relative_risk"] == pytest.approx(plain_estimate(xy, "AB"), rel=0.12)
    assert finding["p_synergy"] < 0.05
    assert finding["p_without_top_place"] <= 0.05


@pytest.mark.trials
def test_drift_is_significant_but_seldom_earns_a_grade():
    grades = [
        next(iter(study("areas", drifting, seed, 6000, placebos=19).findings["evidence"]), "")
        for seed in range(12)
    ]
    assert grades.count("") <= 2
    assert grades.count("") + grades.count("excess") >= 10


def test_two_effects_give_two_findings_whose_grades_never_rise():
    findings = study(
        "areas", lambda xy: raised("AB", 7)(xy) * raised("CD", 5)(xy), count=6000
    ).findings
    assert sorted(findings["antecedent"]) == ["A + B", "C + D"]
    for rule, risk in ("A + B", 7), ("C + D", 5):
        assert_near(findings.set_index("antecedent").loc[rule], risk)
    assert findings["evidence"].map(["excess", "places", "features"].index).is_monotonic_decreasing


def test_outcomes_are_corrected_together_and_keep_their_own_backgrounds():
    rng = np.random.default_rng(0)
    layers = [
        scenes.cases_and_null("areas", scenes.homes(rng, 2000, risk), rng)[0].assign(feature=name)
        for name, risk in (("x", raised("A", 1)), ("y", raised("AB", 6)), ("z", raised("CD", 6)))
    ]
    result = scenes.mine(layers, gcl.nulls.Areas("people"))
    assert sorted(result.findings[["antecedent", "consequent"]].to_numpy().tolist()) == [
        ["A + B", "y"],
        ["C + D", "z"],
    ]
    assert result.relative_risk("A + B", outcome="x")["risk_high"] < 3


def test_an_outcome_too_rare_for_a_background_does_not_cost_the_others_their_grades():
    rng = np.random.default_rng(0)
    common, null = scenes.cases_and_null("region", scenes.homes(rng, 900, raised("AB", 9)), rng)
    rare = planar(
        points(scenes.homes(rng, 5, lambda xy: scenes.exposure(xy, "CD") ** 8)),
        name="rare",
        radius=1,
    )
    result = scenes.mine([common, rare], null, placebos=19, simulations=499)
    assert result.findings[["consequent", "evidence"]].to_numpy().tolist() == [
        ["ill", "features"],
        ["rare", "excess"],
    ]
    assert result.findings["antecedent"][0] == "A + B"
    assert "could not be fitted for 'rare'" in " ".join(result.notes)


def test_one_effect_is_one_finding_though_nobody_lives_in_the_buffers():
    cases, null = scenes.cases_and_null(
        "controls",
        scenes.homes(np.random.default_rng(0), 900, raised("A", 6)),
        np.random.default_rng(1),
    )
    result = scenes.mine(
        cases.assign(radius=3.0), null, scenes.SOURCES.assign(radius=0.7), placebos=0
    )
    assert result.findings["antecedent"].tolist() == ["A"]


def test_a_risk_that_nobody_is_near_is_called_an_extrapolation():
    faint = planar(
        points(scenes.SITES[scenes.SITE], kind=scenes.FEATURE),
        feature="kind",
        radius=4,
        decay={4: 0.2},
    )
    result = study("areas", raised("A", 4), sources=faint, placebos=0, max_size=1)
    assert "finding 1 reaches 0.5" in " ".join(result.notes)


def test_the_core_of_one_plume_is_no_synergy():
    twins = pd.concat(
        [scenes.SOURCES, scenes.SOURCES.query("feature == 'A'").assign(feature="twin")]
    )
    findings = study(
        "areas", lambda xy: 1 + 6 * scenes.exposure(xy, "A") ** 2, sources=twins, count=6000
    ).findings
    assert findings["antecedent"].tolist() == ["A + twin"]
    assert findings["p_synergy"].item() > 0.2


def test_a_twin_feature_is_an_alternative_and_the_smallest_rule_leads():
    twins = pd.concat(
        [scenes.SOURCES, scenes.SOURCES.query("feature == 'E'").assign(feature="twin")]
    )
    result = study("areas", raised("E", 4), sources=twins)
    table = result.alternatives()
    assert set(table["antecedent"][:2]) == {"E", "twin"}
    assert table["deviance"][:2].tolist() == pytest.approx([0, 0], abs=1e-6)
    assert result.findings["alternatives"].tolist() == [len(table) - 1]
    assert {"E", "twin"} <= set(result.alternatives("E + twin")["antecedent"])


def test_a_finding_that_rests_on_one_place():
    site = scenes.SITES[scenes.SITE[scenes.FEATURE == "E"]][0]
    result = study("areas", lambda xy: 1 + 9 * np.clip(1 - np.hypot(*(xy - site).T) / 4, 0, 1))
    assert "E" in result.findings["antecedent"][0]
    assert result.findings["p_without_top_place"][0] > 0.05
    assert result._run.evidence.places.geometry[0].contains(points([site]).geometry[0])


@pytest.mark.parametrize(
    ("sources", "column", "reason"),
    [
        (scenes.SOURCES.query("feature == 'A'"), "p_swapped", "only one feature"),
        (
            scenes.SOURCES[:60].assign(feature=[f"site {n}" for n in range(60)]),
            "p_swapped",
            "only one site",
        ),
        (scenes.SOURCES.query("feature == 'A'")[:1].assign(radius=45.0), "p_moved", "no room"),
    ],
)
def test_a_test_that_cannot_be_made_is_empty_and_says_why(sources, column, reason):
    risk = (
        raised("A", 6)
        if column == "p_swapped"
        else lambda xy: np.exp(-np.hypot(*(xy - scenes.SITES[0]).T) / 20)
    )
    result = study("areas", risk, sources=sources, max_size=1)
    assert result.findings[column].isna().all()
    assert set(result.findings["evidence"]) <= (
        {"places", "excess"} if column == "p_swapped" else {"excess"}
    )
    assert reason in " ".join(result.notes)


def test_a_background_that_cannot_be_fitted_does_not_cost_the_run(tmp_path):
    cases = planar(squares(2, 30, n=[90, 10, 10, 10], people=1), name="ill", radius=1, count="n")
    result = scenes.mine(
        cases, gcl.nulls.Areas("people"), planar(points([[9, 9]]), name="A", radius=9)
    )
    assert result.findings["evidence"].tolist() == ["excess"]
    assert result.findings[["p_background", "relative_risk"]].isna().all(axis=None)
    assert "background could not be fitted" in " ".join(result.notes)
    assert (result.save(tmp_path / "out") / "findings.csv").exists()
    with refused("background could not be fitted"):
        result.relative_risk("A")


def test_grading_changes_no_rule_and_no_number_of_threads_changes_it(planted):
    ungraded = study("areas", raised("AB", 6), placebos=0)
    pd.testing.assert_frame_equal(ungraded.rules, planted.rules, check_exact=True)
    assert ungraded.findings[["evidence", "p_moved"]].fillna(-1).to_numpy().tolist() == [
        ["excess", -1]
    ]
    pd.testing.assert_frame_equal(
        study("areas", raised("AB", 6), jobs=2).findings, planted.findings, check_exact=True
    )


def test_findings_are_saved_and_answer_without_the_cases(planted, tmp_path):
    loaded = gcl.load_result(planted.save(tmp_path / "out", maps=0))
    pd.testing.assert_frame_equal(loaded.findings, planted.findings)
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "out/findings.csv"), planted.findings, check_dtype=False
    )
    assert loaded.relative_risk("A + B")["risk_low"] == planted.findings["risk_low"][0]
    pd.testing.assert_frame_equal(loaded.alternatives("A + B"), planted.alternatives("A + B"))
    for chart in (loaded.plot_findings, loaded.plot_exposure, loaded.plot_placebos):
        assert chart().has_data()
    with refused("holds no cases"):
        loaded.relative_risk("C")
    assert pickle.loads(pickle.dumps(planted)).relative_risk("C").equals(planted.relative_risk("C"))


def test_bands_agree_with_a_calculation_by_hand(planted):
    areas = squares(30, 2)
    counts = scenes.cases_and_null(
        "areas", scenes.homes(np.random.default_rng(0), 2000, raised("AB", 6)), None
    )[0]["count"]
    away = areas.centroid.distance(
        points(scenes.SITES[scenes.SITE[scenes.FEATURE == "A"]]).union_all()
    )
    assert_bands(
        planted.distance_bands("A", [2, 5]),
        pd.cut(away, [-1, 2, 5, np.inf], labels=False),
        counts,
        np.ones(900),
    )
    by_exposure = planted.exposure_bands("A + B", [0.5])
    assert by_exposure["band"].tolist() == ["none", "0 to 0.5", "0.5 to 1"]
    assert by_exposure[["observed", "expected"]].sum().tolist() == pytest.approx([2000, 2000])
    truth = 1 + 5 * by_exposure["exposure"]
    truth /= np.average(truth, weights=by_exposure["expected"])
    assert by_exposure["ratio"].tolist() == pytest.approx(truth.tolist(), rel=0.25)
    for edges in ([5, 2], [], ["far"]):
        with refused("edge"):
            planted.distance_bands("A", edges)


def assert_bands(table, band, counts, people):
    observed, expected = (
        np.bincount(band, counts),
        np.bincount(band, people) * counts.sum() / people.sum(),
    )
    low, high = stats.chi2.ppf(0.025, 2 * observed) / 2, stats.chi2.ppf(0.975, 2 * observed + 2) / 2
    by_hand = [observed, expected, observed / expected, low / expected, high / expected]
    np.testing.assert_allclose(
        table[["observed", "expected", "ratio", "ratio_low", "ratio_high"]].T, by_hand
    )
    rank = np.arange(len(observed)) - np.average(np.arange(len(observed)), weights=expected)
    np.testing.assert_allclose(
        table["p_trend"], stats.norm.cdf(rank @ observed / np.sqrt(expected @ rank**2))
    )


def test_bands_on_ny8(shared):
    result = gcl.run_study(shared / "ny8/study.toml", changes={"placebos": 0}, progress=False)
    tracts = gcl.read_layer(shared / "ny8/NY8_utm18.shp").to_crs(32618)
    site = gcl.read_layer(shared / "ny8/tce_sites.csv", crs=32618).query("name == 'IBM Endicott'")
    band = pd.cut(
        tracts.centroid.distance(site.geometry.item()),
        [0, 2000, 5000, 10_000, np.inf],
        labels=False,
    )
    assert_bands(
        result.distance_bands("IBM Endicott", ["2 km", "5 km", "10 km"]),
        band,
        tracts["Cases"],
        tracts["POP8"],
    )


def test_bands_of_point_cases_expect_what_the_null_does():
    result = study("region", raised("A", 4), sources=planar(points([[30, 30]]), name="A", radius=4))
    rings = np.pi * np.diff([0, 10**2, 20**2]) / 60**2
    expected = result.distance_bands("A", [10, 20])["expected"]
    assert expected.tolist() == pytest.approx(2000 * np.r_[rings, 1 - rings.sum()], rel=0.06)


def test_power_reports_the_grades(planted):
    table = planted.power("A + B", [1, 8], trials=20, graded=3, jobs=1)
    assert table["features"].tolist() == [0, 1]
    assert (table["places"] <= table["power"]).all()
