"""The engine against the plain twin."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geocoloc as gcl
from geocoloc.engine.simulation import stream
from tests import twin
from tests.helpers import buffered, layer

SPACING = 0.7
GRID = twin.make_grid(-36, 36, SPACING)
REGION = layer([shapely.box(-22, -22, 22, 22)])
OPTIONS = {"spacing": SPACING, "seed": 3, "progress": False}


def indexed(result):
    return result.rules.set_index(["antecedent", "consequent"])


def assert_same_values(result, expected, columns):
    expected = expected[expected["exp_support"] > 0]
    found = indexed(result)
    assert set(found.index) == set(expected.index)
    np.testing.assert_allclose(
        found.loc[expected.index, columns], expected[columns], rtol=1e-7, atol=1e-13
    )


@pytest.mark.parametrize("seed", range(6))
def test_observed_values_on_random_mixes_of_shapes(seed):
    rng = np.random.default_rng(seed)
    sources, size = twin.random_things(rng, "ABCDEF", 16), int(rng.integers(1, 6))
    cases = [
        each | {"count": int(rng.integers(1, 4))}
        for each in twin.random_things(rng, "xy", 14, ["point"])
    ]
    result = gcl.mine_rules(
        buffered(sources), buffered(cases), region=REGION, max_size=size, simulations=1, **OPTIONS
    )
    expected = twin.measure(twin.exposures(sources, GRID, range(1, size + 1)), cases, GRID)
    assert_same_values(result, expected, ["exp_support", "exp_confidence", "observed"])


@pytest.mark.parametrize("seed", range(3))
def test_counts_by_area_and_their_expectation(seed):
    rng = np.random.default_rng(seed)
    sources, areas = (
        twin.random_things(rng, "ABC", 9),
        twin.random_things(rng, "x", 7, ["polygon", "point"]),
    )
    cases = [
        area | {"feature": outcome, "count": rng.uniform(20, 90) * (n > 0), "people": n + 1}
        for outcome in "yx"
        for n, area in enumerate(areas)
    ]
    result = gcl.mine_rules(
        buffered(sources), buffered(cases), null=gcl.nulls.Areas("people"), **OPTIONS
    )
    exposure = twin.exposures(sources, GRID, [1, 2, 3])
    assert_same_values(result, twin.measure(exposure, cases, GRID), ["exp_support", "observed"])

    total = {name: sum(c["count"] for c in cases if c["feature"] == name) for name in "xy"}
    fair = [case | {"count": total[case["feature"]] * case["people"] / 28} for case in cases]
    for (name, outcome), mean in twin.measure(exposure, fair, GRID)["observed"][
        indexed(result).index
    ].items():
        values = result.simulated(name, outcome=outcome)
        assert abs(values.mean() - mean) <= 4 * values.std() / np.sqrt(len(values))


@pytest.mark.parametrize("seed", range(3))
def test_transactions_and_patterns(seed):
    sources = twin.random_things(np.random.default_rng(seed), "ABCD", 14)
    buffers = buffered(sources)
    table = gcl.transactions(buffers, points=GRID).to_frame()
    for name, expected in twin.by_feature(sources, GRID).items():
        np.testing.assert_allclose(table[name], expected, atol=1e-12)

    expected = pd.Series(
        {name: p.sum() for name, p in twin.exposures(sources, GRID, [2, 3]).items() if p.any()}
    )
    found = gcl.mine_patterns(buffers, region=REGION, simulations=1, **OPTIONS).patterns
    np.testing.assert_allclose(
        found.set_index("pattern")["exp_support"].sort_index(), expected.sort_index(), rtol=1e-7
    )
    assert gcl.transactions(buffers, spacing=SPACING).exp_support(["A", "B"]) == pytest.approx(
        expected.get("A + B", 0)
    )


def anywhere(rng, cases):
    return rng.uniform(-14, 14, (len(cases), 2))


@pytest.fixture(scope="module")
def simulated_by_hand():
    rng = np.random.default_rng(11)
    sources = twin.random_things(rng, "ABCDE", 15)
    near = [
        shapely.get_coordinates(sources[n % 2]["geometry"])[0] + rng.normal(0, 0.6, 2)
        for n in range(24)
    ]
    places = shapely.points(np.vstack([near, anywhere(rng, range(16))]))
    cases = [
        {"feature": "xy"[n >= 30], "geometry": place, "radius": 1.1, "decay": "cosine"}
        for n, place in enumerate(places)
    ]
    exposure = twin.exposures(sources, GRID, [1, 2, 3])
    runs = []
    for number in range(79):
        moved = shapely.points(anywhere(stream(OPTIONS["seed"], number), cases))
        runs.append(
            twin.measure(
                exposure, [c | {"geometry": p} for c, p in zip(cases, moved, strict=True)], GRID
            )
        )

    def mine(**options):
        return gcl.mine_rules(*layers, null=anywhere, simulations=79, **OPTIONS, **options)

    layers = buffered(sources), buffered(cases)
    return mine, twin.measure(exposure, cases, GRID), runs


@pytest.mark.parametrize("poisson_below", [0, 0.25])
def test_the_whole_calibrated_test(simulated_by_hand, poisson_below):
    mine, real, runs = simulated_by_hand
    observed, simulated = (
        real["observed"].to_numpy(),
        np.column_stack([run["observed"] for run in runs]),
    )
    adjusted, group = twin.calibrate(observed, simulated, poisson_below, 0.1)
    expected = real.assign(
        expected=simulated.mean(axis=1),
        p_value=twin.p_values(observed, simulated),
        p_adjusted=adjusted,
        group=group,
    )
    result = mine(poisson_below=poisson_below, alpha=0.1)
    assert_same_values(result, expected, ["expected", "p_value", "p_adjusted"])
    found = indexed(result)
    assert group.max() >= 1
    assert found["group"].fillna(0).tolist() == expected["group"][found.index].tolist()


def test_algorithm_2_with_its_filters(simulated_by_hand):
    mine, real, runs = simulated_by_hand
    live, reached, remaining = (
        set(real.index[real["exp_support"] > 0]),
        dict.fromkeys(real.index, 0),
        [],
    )
    for run in runs:
        remaining.append(len(live))
        for rule in list(live):
            reached[rule] += run["exp_confidence"][rule] >= real["exp_confidence"][rule] * (
                1 - 1e-9
            )
            if (reached[rule] + 1) / 80 > 0.05:
                live.remove(rule)
    result = mine(method="paper", randomize="cases")
    assert 0 < len(live) < remaining[0]
    assert indexed(result)["p_value"].dropna().to_dict() == {
        rule: (reached[rule] + 1) / 80 for rule in live
    }
    assert result.remaining.tolist() == remaining
    assert (
        result.rules[["observed", "expected", "ratio", "p_adjusted", "group"]].isna().all(axis=None)
    )


@pytest.mark.parametrize("randomize", ["both", "cases", "sources", "uniform"])
def test_filtering_never_changes_what_is_significant(simulated_by_hand, randomize):
    options = {"method": "paper", "randomize": randomize, "region": REGION, "alpha": 0.15}
    filtered, whole = (
        indexed(simulated_by_hand[0](drop_early=drop, **options)) for drop in (True, False)
    )
    assert whole["p_value"].notna().all()
    assert 0 < filtered["significant"].sum() < len(filtered)
    assert (
        filtered["p_value"].dropna().to_dict() == whole["p_value"][whole["significant"]].to_dict()
    )
