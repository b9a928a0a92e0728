import numpy as np
import pandas as pd
import pytest
import shapely

import geocoloc as gcl
from tests.helpers import CORNER, UTM, layer, noted, planar, points, refused, squares

SQUARE = layer([shapely.box(0, 0, 30, 30)])


def scene(radius=1.5):
    rng = np.random.default_rng(0)
    sources = planar(
        points([[8, 8], [10, 8], [22, 22], [9, 20]], kind=["A", "B", "A", "C"]),
        feature="kind",
        radius=5,
    )
    xy = np.vstack([rng.uniform(0, 30, (150, 2)), rng.normal([9, 8], 0.8, (25, 2))])
    return sources, planar(points(xy), name="ill", radius=radius)


def mine(sources=None, cases=None, **options):
    usual = scene()
    options = {
        "spacing": 1,
        "region": SQUARE,
        "seed": 1,
        "simulations": 199,
        "placebos": 0,
        "progress": False,
    } | options
    return gcl.mine_rules(
        usual[0] if sources is None else sources, usual[1] if cases is None else cases, **options
    )


def test_the_table_has_the_agreed_columns_with_significant_rules_first():
    rules = mine().rules
    assert " ".join(rules.columns) == (
        "antecedent consequent size exp_support exp_confidence observed expected ratio p_value "
        "p_adjusted significant group"
    )
    assert rules["significant"].is_monotonic_decreasing
    assert rules.loc[0, ["antecedent", "group", "significant"]].tolist() == ["A + B", 1, True]


def test_a_seed_is_drawn_recorded_and_repeatable():
    first = mine(seed=None)
    pd.testing.assert_frame_equal(first.rules, mine(seed=first.settings["seed"]).rules)
    assert not first.rules["expected"].equals(
        mine(seed=first.settings["seed"] + 1).rules["expected"]
    )


def test_min_support_stops_a_report_without_shrinking_the_family():
    plain = mine().rules.set_index("antecedent")
    strict = mine(min_support=plain["exp_support"]["A + B"] + 0.01).rules.set_index("antecedent")
    assert not strict["significant"]["A + B"]
    assert strict["p_adjusted"].to_dict() == plain["p_adjusted"].to_dict()
    assert mine(method="paper", min_support=1e6).rules["p_value"].isna().all()


def test_the_certain_method_counts_grid_points():
    sources = planar(points([[10, 10]]), name="A", radius=2.1)
    cases = planar(points([[12, 10]]), name="ill", radius=1.1)
    rule = mine(sources, cases, method="paper", certain=True).rules.iloc[0]
    assert (rule["exp_support"], rule["exp_confidence"]) == (2, 2 / 13)


def test_a_rule_that_never_varies_is_not_significant():
    everywhere = planar(SQUARE, name="A", radius=5, decay="none")
    rule = mine(everywhere).rules.iloc[0]
    assert rule["observed"] == pytest.approx(175)
    assert (rule["p_value"], rule["p_adjusted"]) == (1, 1)


def test_counts_on_points_equal_repeated_rows():
    xy = np.array([[8, 8], [20, 5], [9, 21]])
    counted = planar(points(xy, n=[3, 0, 2]), name="ill", radius=1.5, count="n")
    repeated = planar(points(np.repeat(xy, [3, 0, 2], axis=0)), name="ill", radius=1.5)
    pd.testing.assert_frame_equal(mine(cases=counted).rules, mine(cases=repeated).rules)


def test_a_case_between_grid_points_still_counts_once():
    cases = planar(points([[10.4, 10.4]]), name="ill", radius=0.2)
    others = planar(points([[11, 11]]), name="ill", radius=0.2)
    with noted("counts at the nearest grid point"):
        rules = mine(planar(SQUARE, name="A", radius=2), [cases, others]).rules
    assert rules["observed"].item() == pytest.approx(2)


def test_an_area_between_grid_points_still_counts():
    areas = planar(
        points([[10.4, 10.4], [20, 20]], n=[4, 3], people=[1, 1]), name="ill", radius=0.2, count="n"
    )
    with noted("1 area hold no grid point"):
        rules = mine(
            planar(SQUARE, name="A", radius=2), areas, null=gcl.nulls.Areas("people")
        ).rules
    assert rules["observed"].item() == pytest.approx(7)


def test_notes_on_what_would_mislead():
    speck = planar(points([[3.5, 3.5]]), name="speck", radius=0.2)
    notes = " ".join(mine([scene()[0], speck], simulations=9).notes)
    assert "any buffer of 'speck'" in notes
    assert "Use at least 19 simulations" in notes
    assert "1 of the sources' 5 buffers have a radius below" in notes


@pytest.mark.usefixtures("rules_only")
def test_an_excess_everywhere_is_blamed_on_the_null():
    xy = squares(5, 6).centroid.get_coordinates().to_numpy()
    sources = planar(points(xy, kind=range(25)), feature="kind", radius=1.5)
    with noted("With 25 groups.*the null misses something"):
        mine(sources, planar(points(np.repeat(xy, 20, axis=0)), name="ill", radius=1))


def test_nothing_near_a_case_gives_an_empty_table_and_says_so():
    far = planar(points([[100, 100]]), name="A", radius=2)
    for method in ("calibrated", "paper"):
        result = mine(far, method=method)
        assert result.rules.empty
        assert "the table is empty" in " ".join(result.summary().split())


def test_the_paper_method_says_what_chance_would_give():
    assert "Chance alone could give about 0.35" in " ".join(
        mine(method="paper").summary().split()
    )  # 7 × 0.05.


def test_sub_rules_show_where_the_excess_lies():
    parts = mine().sub_rules("A + B").set_index("antecedent")
    assert list(parts.index) == ["A + B", "A", "B"]
    outside = (
        parts.loc["A", ["observed", "expected"]] - parts.loc["A + B", ["observed", "expected"]]
    )
    assert parts["ratio_outside"]["A"] == pytest.approx(outside["observed"] / outside["expected"])
    assert parts["ratio_outside"]["A"] < parts["ratio"]["A"] < parts["ratio"]["A + B"]


def test_contributors_share_out_the_rule():
    result = mine()
    sources = result.contributors("A")
    assert sources.get_coordinates().to_numpy().tolist() == [[8, 8], [22, 22]]
    assert sources["exposure_share"].tolist() == pytest.approx([0.5, 0.5])
    assert sources["observed"].sum() == pytest.approx(
        result.rules.set_index("antecedent")["observed"]["A"]
    )
    assert len(result.contributors(["B", "A"])) == 2


def test_the_baseline_averages_over_every_combination():
    result = mine(method="paper")
    confidence = result.rules["exp_confidence"]
    assert list(result.above_mean_confidence().index) == list(
        confidence.index[confidence > confidence.sum() / 7]
    )


def test_a_name_that_holds_a_plus_is_never_parsed():
    sources = planar(
        points([[8, 8], [10, 8], [9, 9]], kind=["A", "B", "A + B"]), feature="kind", radius=5
    )
    result = mine(sources)
    assert len(result.sub_rules(["A + B"])) == 1
    assert len(result.sub_rules(["A", "B"])) == 3
    with refused("Give a list of features"):
        result.sub_rules("A + B")
    with refused("Did you mean 'A \\+ B'"):
        mine().plot("B + A")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "papr"}, "Did you mean 'paper'"),
        ({"randomize": "both"}, "belongs to method = 'paper'"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"max_size": 0}, "whole number"),
        ({"certain": "no"}, "true or false"),
        ({"spacing": "1 km"}, "planar data has no unit"),
        ({"simulations": 10**7}, "Lower `simulations`"),
        ({"spacing": 1e-4}, "Raise `spacing`"),
        ({"spacing": 1000}, "Lower `spacing`"),
        ({"region": None}, "never guessed"),
        ({"null": "towns"}, "one of geocoloc.nulls"),
        ({"jobs": 0}, "jobs is 0"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with refused(message):
        mine(**options)


def test_too_many_candidates_are_refused(monkeypatch):
    crowd = planar(points([[9, 9]] * 60, kind=range(60)), feature="kind", radius=2)
    with pytest.raises(gcl.LimitError, match="Lower `max_size`"):
        mine(crowd, max_size=10)
    monkeypatch.setenv("GEOCOLOC_MAX_CANDIDATES", "3")
    with pytest.raises(gcl.LimitError, match="at least 4 candidates"):
        mine()


def test_notes_from_reading_the_region_reach_the_result(write):
    file = write("region.csv", f'wkt,name\n"{SQUARE.geometry[0].wkt}",kept\n,lost\n')
    region = gcl.read_layer(file, crs="planar")
    result = gcl.mine_patterns(scene()[0], region=region, spacing=1, simulations=19)
    assert "region.csv: left out 1 row" in " ".join(result.notes)


@pytest.mark.parametrize("stored", [False, True])
def test_notes_survive_concatenating_and_storing_buffers(stored, tmp_path):
    layers = [
        gcl.buffer(
            points([CORNER] * 2, UTM, kind=["A", lost], kg=[50, 0.01]),
            feature="kind",
            amount="kg",
            unit="kg",
        )
        for lost in ("dioxin", "furan")
    ]
    sources = pd.concat(layers)
    if stored:
        sources.to_file(tmp_path / "buffers.gpkg")
        sources = gcl.read_layer(tmp_path / "buffers.gpkg")
    cases = gcl.buffer(points([CORNER + 500], UTM), name="ill", radius=900)
    result = mine(sources, cases, region=squares(1, 5000, CORNER, UTM), spacing=500)
    lost = [text for text in result.notes if "nothing is left" in text]
    assert [text.split("'")[1] for text in lost] == ["dioxin", "furan"]


def test_patterns_are_corrected_for_those_that_did_not_occur():
    buffers = planar(points([[8, 8], [9, 8], [22, 22]], kind=list("ABC")), feature="kind", radius=2)
    result = gcl.mine_patterns(buffers, region=SQUARE, spacing=1, seed=1)
    assert result.patterns["pattern"].tolist() == ["A + B"]
    assert "of 4 patterns" in result.summary()
    assert not hasattr(result, "rules")


@pytest.mark.parametrize("method", ["calibrated", "paper"])
@pytest.mark.parametrize("randomize", ["uniform", "labels", "shift"])
def test_patterns_find_a_planted_pair(method, randomize):
    buffers = gcl.buffer(
        gcl.synthetic.seven_chemicals(1).query("feature in ['C1', 'C2', 'C6']"),
        feature="feature",
        radius=2,
    )
    result = gcl.mine_patterns(
        buffers,
        region=gcl.synthetic.square(),
        spacing=1,
        method=method,
        randomize=randomize,
        simulations=199,
        seed=1,
    )
    assert result.patterns.loc[0, ["pattern", "significant"]].tolist() == ["C1 + C2", True]
