import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy import sparse

import geocoloc as gcl
from geocoloc.exposure.outlines import instances_in
from geocoloc.grid.cover import cover_of
from geocoloc.grid.shapes import shapes_of
from geocoloc.grid.tiles import POINTS, points_needed
from tests.helpers import UTM, layer, planar, points, refused, steady_wind


def test_the_papers_six_transactions():
    rows = [
        {"A": 0.7, "B": 1.0, "C": 0.2},
        {"A": 0.9, "D": 0.5, "E": 0.4, "F": 0.8},
        {"B": 0.3, "D": 1.0, "G": 0.7},
        {"A": 0.1, "B": 0.6, "C": 0.7, "E": 0.2, "G": 0.4},
        {"C": 0.5, "D": 0.2, "E": 0.8},
        {"B": 0.6, "C": 0.3, "E": 1.0, "F": 0.4},
    ]
    # Linear decay gives a probability of p at 1 − p from the source.
    places = [(name, [10 * n + 1 - p, 0]) for n, row in enumerate(rows) for name, p in row.items()]
    sources = points([xy for _, xy in places], kind=[name for name, _ in places])
    buffers = planar(sources, feature="kind", radius=1, decay="linear")
    found = gcl.transactions(buffers, spacing=10)
    assert len(found) == 6
    assert [found.exp_support(list(names)) for names in ("A", "AB", "ABC")] == pytest.approx(
        [1.7, 0.76, 0.182]
    )
    assert found.exp_confidence(["A", "B"], "C") == pytest.approx(0.2395, abs=5e-5)
    assert found.exp_confidence(["B", "F", "A"], "C") == 0

    is_outcome = buffers["feature"] == "C"
    result = gcl.mine_rules(
        buffers[~is_outcome], buffers[is_outcome], spacing=10, method="paper", randomize="sources"
    )
    rule = result.rules.set_index("antecedent").loc["A + B"]
    assert [rule["exp_support"], rule["exp_confidence"]] == pytest.approx([0.182, 0.182 / 0.76])


def test_one_circle():
    found = gcl.transactions(planar(points([[0, 0]]), name="A", radius=1), spacing=0.1)
    assert found.exp_support("A") == pytest.approx(93.42, abs=0.005)
    assert sparse.issparse(found.probabilities)


def test_the_known_plume():
    source = np.array([500_000, 5_900_000])  # On the central meridian, where north is up.
    wind = steady_wind(14, 270, source, UTM)
    plume = gcl.buffer(points([source], UTM), name="A", radius="7.3 km", wind=wind)
    west, south, east, north = (plume.total_bounds - np.tile(source, 2)) / 1000
    assert [east, west, north, south] == pytest.approx([16.76, -6.237, 4.634, -4.634], abs=0.005)
    assert plume.area.item() == pytest.approx(np.pi * 7300**2, rel=1e-3)
    along = points(source + np.outer([16_762 / 2, -6238 / 2, 0, 16_770, -6245], [1, 0]), UTM)
    assert gcl.transactions(plume, points=along).probability("A") == pytest.approx(
        [0.5, 0.5, 1, 0, 0], abs=1e-3
    )


def test_grid_points_are_whole_multiples_and_an_edge_is_outside():
    table = gcl.transactions(
        planar(points([[-3, 4]]), name="A", radius=5, decay="none"), spacing=1
    ).to_frame()
    assert isinstance(table, gpd.GeoDataFrame)
    expected = {(x - 3, y + 4) for x in range(-5, 6) for y in range(-5, 6) if x * x + y * y < 25}
    assert set(map(tuple, table.get_coordinates().to_numpy())) == expected


def test_own_points_keep_their_index_and_order():
    own = points([[9, 9], [0.5, 0], [0, 0]]).set_axis(["far", "half", "half"])
    table = gcl.transactions(
        planar(points([[0, 0]]), name="geometry", radius=1), points=own
    ).to_frame()
    assert list(table.index) == ["far", "half", "half"]
    assert table["geometry"].tolist() == pytest.approx([0, 0.5, 1])


def test_a_diagonal_road_stores_its_length_not_its_box():
    road = planar(layer([shapely.LineString([(0, 0), (50_000, 50_000)])]), name="road", radius=2)
    shapes = shapes_of(instances_in(road, "road")[0], np.zeros(1, int))
    cover = cover_of(shapes, 1.0)
    assert len(cover.keys) < 4 * 50_000 / 8
    assert cover.values.sum() == pytest.approx(2 * 50_000 * np.sqrt(2), rel=0.01)
    assert 0.5 < points_needed(shapes, 1.0) / (POINTS * len(cover.keys)) < 2


def test_mistakes():
    buffers = planar(points([[0, 0]]), name="benzene", radius=1)
    with refused("either `spacing`"):
        gcl.transactions(buffers)
    with refused("Did you mean 'benzene'"):
        gcl.transactions(buffers, spacing=1).exp_support("benzen")
    with refused("made by `buffer`"):
        gcl.transactions(points([[0, 0]]), spacing=1)
