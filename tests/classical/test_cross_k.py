from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import geocoloc as gcl
from geocoloc.classical.significance import global_envelope
from tests.helpers import CORNER, UTM, layer, points

SQUARE = shapely.box(0, 0, 10, 10)
# A concave part with a hole, and an island within reach of it.
COAST = shapely.Polygon([(0, 0), (9, 1), (10, 6), (5, 4.5), (4, 10), (-1, 7)]).difference(
    shapely.Point(2.5, 3).buffer(1.2, 12)
) | shapely.Polygon([(6, 6), (9.5, 7), (7, 10)])
CORRECTIONS = ["none", "translation", "isotropic"]


def scattered(region, count, seed):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(region.bounds[:2], region.bounds[2:], (4 * count, 2))
    return xy[shapely.contains_xy(region, xy)][:count], rng.choice(list("ABC"), count)


def cross_k(xy, kinds, region=SQUARE, distances=(1, 2), pair=("A", "B"), **options):
    given = {"feature": "kind", "pair": pair, "region": region, "distances": distances}
    return gcl.cross_k(points(xy, kind=list(kinds)), crs="planar", **given, **options)


def twin(xy, kinds, pair, region, distances, correction):
    total, pairs = np.zeros(len(distances)), 0
    for i in np.flatnonzero(kinds == pair[0]):
        for j in set(np.flatnonzero(kinds == pair[1])) - {i}:
            apart, share, pairs = np.hypot(*(xy[j] - xy[i])), 1, pairs + 1
            if apart <= max(distances) and correction == "translation":
                moved = shapely.affinity.translate(region, *(xy[j] - xy[i]))
                share = (region & moved).area / region.area
            elif apart <= max(distances) and correction == "isotropic":
                circle = shapely.Point(xy[i]).buffer(apart, 1024).exterior
                share = (circle & region).length / circle.length
            total += (apart <= np.array(distances)) / share
    return total * region.area / pairs


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_amacrine_agrees_with_spatstat(shared, correction):
    cells, known, window = (
        pd.read_csv(shared / "amacrine" / f"{name}.csv")
        for name in ("cells", "kcross_on_off", "window")
    )
    region = shapely.box(*window.loc[0, ["xmin", "ymin", "xmax", "ymax"]])
    found = cross_k(
        cells[["x", "y"]], cells["type"], region, known["r"], ("on", "off"), correction=correction
    )
    np.testing.assert_allclose(found["k"], known[correction], rtol=1e-5)


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize("region", [SQUARE, COAST], ids=["square", "coast"])
@pytest.mark.parametrize("pair", ["AB", "CC"])
def test_against_clipping_every_pair(correction, region, pair):
    (xy, kinds), distances = scattered(region, 45, 0), [3.5, 1, 2, 2]
    found = cross_k(xy, kinds, region, distances, tuple(pair), correction=correction)
    assert list(found) == ["distance", "k"] and list(found["distance"]) == distances
    np.testing.assert_allclose(
        found["k"], twin(xy, kinds, pair, region, distances, correction), rtol=1e-5
    )


@pytest.mark.parametrize("turn", [0, 31])
@pytest.mark.parametrize(
    ("centre", "correction", "weight"),
    [
        ((5, 5), "isotropic", 1),
        ((5, 1), "isotropic", 3 / 2),
        ((5, 1e-12), "isotropic", 2),
        ((0, 0), "isotropic", 4),
        ((5, 5), "translation", 1 / (0.88 * 0.84)),
    ],
)
def test_one_pair_in_a_turned_square(centre, correction, weight, turn):
    both = shapely.MultiPoint([centre, np.add(centre, (1.2, 1.6))])
    both, region = (shapely.affinity.rotate(each, turn, (0, 0)) for each in (both, SQUARE))
    found = cross_k(shapely.get_coordinates(both), "AB", region, [1.99, 2], correction=correction)
    np.testing.assert_allclose(found["k"], [0, 100 * weight], rtol=1e-5)


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=2, max_size=30))
def test_ties_and_shared_places_count_as_whole_numbers_do(cells):
    cells, kinds = np.array(cells), np.resize(["A", "B"], len(cells))
    squares = ((cells[::2, None] - cells[1::2]) ** 2).sum(axis=2)
    found = cross_k(cells * 0.1, kinds, distances=[0, 0.1, 0.3, 0.5, 99], correction="none")
    np.testing.assert_allclose(
        found["k"], [100 * (squares <= r**2).mean() for r in (0, 1, 3, 5, 990)]
    )


@pytest.mark.parametrize("correction", CORRECTIONS[1:])
def test_even_independent_points_give_the_area_of_a_circle(correction):
    found = cross_k(*scattered(COAST, 9000, 1), COAST, [0.5, 1], correction=correction)
    np.testing.assert_allclose(found["k"], np.pi * found["distance"] ** 2, rtol=0.03)


@pytest.mark.parametrize(("crs", "working"), [(UTM, None), (4326, None), (3857, "+units=ft")])
def test_any_crs_gives_square_metres(crs, working):
    xy, kinds = scattered(COAST, 90, 2)
    region = layer(shapely.get_parts(shapely.transform(COAST, lambda at: at * 1000 + CORNER)), UTM)
    found = gcl.cross_k(
        points(xy * 1000 + CORNER, UTM, kind=kinds).to_crs(crs),
        feature="kind",
        pair=("A", "B"),
        region=region.to_crs(4326),
        distances=[1000, "2 km"],
        crs=working and f"+proj=utm +zone=12 +datum=WGS84 {working}",
    )
    np.testing.assert_allclose(found, cross_k(xy, kinds, COAST) * [1e3, 1e6], rtol=1e-6)


@given(st.integers(0, 10_000), st.integers(2, 50))
def test_the_envelope_against_ranking_by_hand(seed, levels):
    curves = np.random.default_rng(seed).integers(0, levels, (20, 4)).astype(float)
    ranks = [
        sorted(np.minimum((curves <= each).sum(0), (curves >= each).sum(0))) for each in curves
    ]
    p_values = np.array([np.mean([other <= each for other in ranks]) for each in ranks])
    lower, upper, p_value = global_envelope(curves, 0.2)
    assert p_value == p_values[0]
    outside = ((curves < lower) | (curves > upper)).any(axis=1)
    touching = ((curves <= lower) | (curves >= upper)).any(axis=1)
    assert (p_values[outside] <= 0.2).all() and touching[p_values <= 0.2].all()


def test_random_labels_against_every_labelling():
    xy = scattered(SQUARE, 7, 3)[0]
    every = [
        twin(xy, np.where(np.isin(range(7), chosen), "A", "B"), "AB", SQUARE, [5], "none")[0]
        for chosen in combinations(range(7), 3)
    ]
    found = cross_k(xy, "AAABBBB", distances=5, correction="none", randomize="labels", seed=0)
    assert abs(found["expected"][0] - np.mean(every)) < 4 * np.std(every) / 999**0.5


@pytest.mark.parametrize("randomize", ["labels", "shift"])
@pytest.mark.parametrize("region", [SQUARE, COAST], ids=["square", "coast"])
def test_planted_pairs_leave_the_envelope_and_a_seed_repeats(randomize, region):
    xy = scattered(region.buffer(-0.1), 40, 4)[0]
    study = (np.vstack([xy, xy + 0.05]), "A" * 40 + "B" * 40, region, [0.1])
    found = cross_k(*study, randomize=randomize, simulations=99, seed=5)
    assert found["p_value"][0] <= 0.02 and found["k"][0] > found["upper"][0]
    unseeded = cross_k(*study, randomize=randomize, simulations=19)
    again = cross_k(*study, randomize=randomize, simulations=19, seed=unseeded.attrs["seed"])
    pd.testing.assert_frame_equal(unseeded, again)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"region": shapely.box(0, 0, 9, 9.95)}, "left out 1 row outside the region"),
        ({"distances": [11], "correction": "translation"}, "too long for this region"),
        ({"distances": [8]}, "too long for this region"),
        ({"distances": [15]}, "1 pair was capped"),
        ({"region": SQUARE.buffer(1), "randomize": "shift", "simulations": 19}, "not a rectangle"),
    ],
)
def test_notes(options, words):
    with pytest.warns(gcl.GeocolocWarning, match=words):
        cross_k([(0, 0), (1, 1), (10, 10)], "ABB", **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pair": "AB"}, "two features in order"),
        ({"pair": ("A", "b")}, "Did you mean 'B'"),
        ({"pair": ("A", "A")}, "one point"),
        ({"pair": ("B", "B"), "randomize": "shift"}, "against itself"),
        ({"correction": "translate"}, "Did you mean 'translation'"),
        ({"distances": []}, "none above 0"),
        ({"distances": [-1]}, "above 0"),
        ({"distances": ["1 km"]}, "planar data has no unit"),
        ({"region": shapely.box(20, 20, 30, 30)}, "only rows outside the region"),
        ({"region": SQUARE.exterior}, "must hold polygons"),
        ({"simulations": 99}, "Give `randomize`"),
        ({"randomize": "labels", "simulations": 9}, "Raise `simulations`"),
        ({"randomize": "labels", "alpha": 5}, "between 0 and 1"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(gcl.InputError, match=words):
        cross_k([(1, 1), (2, 2), (3, 3)], "ABB", **options)


def test_the_chart_draws_l_less_r_and_marks_what_is_outside():
    xy = scattered(SQUARE, 90, 6)[0]
    kinds = np.where(xy[:, 0] < 5, "$A_", "B")
    table = cross_k(xy, kinds, pair=("$A_", "B"), randomize="labels", simulations=99, seed=0)
    ax = gcl.plot.cross_k(table)
    ax.figure.canvas.draw()
    np.testing.assert_allclose(np.pi * ax.lines[0].get_xydata().sum(axis=1) ** 2, table["k"])
    assert list(ax.lines[-1].get_xdata()) == [1, 2] and "$A_" in ax.get_title("left")
    with pytest.raises(gcl.InputError, match="cross_k returns"):
        gcl.plot.cross_k(pd.DataFrame({"k": [1]}))
