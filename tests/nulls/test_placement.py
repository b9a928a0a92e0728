import numpy as np
import pytest
import shapely
from scipy import stats

import geocoloc as gcl
from geocoloc.exposure.outlines import instances_in
from geocoloc.grid.shapes import shapes_of
from geocoloc.nulls import source_nulls
from geocoloc.nulls.cases import Cases
from geocoloc.nulls.polygon_sampling import PolygonSampler
from geocoloc.nulls.trapezoids import swept_triangles
from geocoloc.nulls.weighted_sampling import WeightedSampler
from tests import twin
from tests.helpers import (
    CORNER,
    UTM,
    buffered,
    layer,
    noted,
    planar,
    points,
    refused,
    squares,
    write_raster,
)

RNG = np.random.default_rng


def fit(null, cases, *, paper=False, **options):
    crs = {"crs": "planar"} if cases.crs is None else {}
    buffers = gcl.buffer(cases, **({"name": "ill", "radius": 1} | crs | options))
    return null._fit(Cases.from_instances(instances_in(buffers, "cases")[0]), paper=paper)


def draws(null, count=400):
    return np.array([null.draw(RNG(seed)) for seed in range(count)])


def assert_shares(counts, shares):
    assert (
        stats.chisquare(counts, np.sum(counts) * np.divide(shares, np.sum(shares))).pvalue > 0.001
    )


def test_weighted_sampling_keeps_to_weights_and_strata():
    weights, strata = np.array([1, 0, 3, 0, 5, 5, 0, 2.0]), np.array([0, 0, 0, 1, 2, 2, 2, 0])
    won = WeightedSampler(weights, strata).draw(RNG(0), np.repeat([0, 2], 6000))
    assert_shares(np.bincount(won[:6000], minlength=8)[[0, 2, 7]], [1, 3, 2])
    assert set(won[:6000]) == {0, 2, 7}
    assert set(won[6000:]) == {4, 5}


def test_places_are_uniform_in_a_jagged_polygon_with_a_hole():
    angle = np.linspace(0, 2 * np.pi, 3000, endpoint=False)
    reach = 10 + 2 * np.sin(40 * angle)
    polygon = shapely.Polygon(
        np.column_stack([reach * np.cos(angle), reach * np.sin(angle)])
    ).difference(shapely.box(-2, -2, 5, 3))
    xy = PolygonSampler(np.array([polygon]), np.ones(1), np.zeros(1, int)).draw(
        RNG(0), np.zeros(20_000, int)
    )
    assert shapely.intersects_xy(polygon, xy).all()
    cells = squares(4, 6, (-12, -12)).intersection(polygon)
    assert_shares([shapely.contains_xy(cell, xy).sum() for cell in cells], cells.area)


@pytest.mark.parametrize("seed", range(6))
def test_swept_triangles_fill_their_polygons_exactly(seed):
    xy = RNG(seed).uniform(0, 20, (60, 2)).round(seed % 2 * 6)  # Whole numbers make many ties.
    blobs = shapely.union_all(shapely.buffer(shapely.points(xy), 2, quad_segs=1 + seed))
    polygons = np.array(
        [blobs, shapely.box(0, 0, 20, 20).difference(blobs), shapely.box(0, 0, 1, 2)]
    )
    corners, owner = swept_triangles(polygons)
    triangles = shapely.polygons(corners)
    solid = shapely.area(triangles) > 1e-9
    np.testing.assert_allclose(np.bincount(owner, shapely.area(triangles)), shapely.area(polygons))
    assert shapely.intersects(polygons[owner[solid]], shapely.centroid(triangles[solid])).all()


def test_the_papers_urban_and_rural_placement():
    towns = [shapely.box(1, 1, 3, 3), shapely.box(5, 5, 9, 9)]
    counties = [shapely.box(0, 0, 10, 10), shapely.box(10, 0, 20, 10)]  # The first has no holes.
    areas = layer(
        towns + counties, people=[300, 100, 990, 10], urban=["Yes", "urban", "0", "rural"]
    )
    cases = points([[2, 2], [2.5, 2], [6, 6], [15, 5], [0.5, 9]])
    null = gcl.nulls.Population(areas, "people", urban="urban")
    xy = draws(fit(null, cases, paper=True))
    in_town = np.array([shapely.contains_xy(town, xy[..., 0], xy[..., 1]) for town in towns])
    assert (in_town.any(axis=0).sum(axis=1) == 3).all()
    assert_shares(in_town.sum(axis=(1, 2)), [3, 1])
    assert_shares(np.bincount(xy[:, 3:, 0].ravel() > 10), [80, 100])
    assert_shares(np.bincount(draws(fit(null, cases))[:, 3:, 0].ravel() > 10), [99, 1])


def test_a_region_supplies_the_rural_ground():
    null = gcl.nulls.Population(
        layer([shapely.box(1, 1, 3, 3)], people=[5], urban=[1]),
        "people",
        urban="urban",
        region=squares(1, 20),
    )
    xy = draws(fit(null, points([[2, 2], [15, 15]]), paper=True))
    assert (xy[:, 0] < 3).all()
    assert xy[:, 1].max() > 19


def test_an_area_with_no_population_gets_no_cases():
    with noted("counted nobody in 2 rows"):
        null = fit(
            gcl.nulls.Population(squares(2, 10, people=["5", "", "N/A", "0"]), "people"),
            points([[5, 5]]),
        )
    assert (draws(null) <= 10).all()


def test_a_case_on_a_border_counts_once_whatever_the_index():
    towns = squares(2, 10, people=[1] * 4).set_axis([7] * 4)
    assert (
        len(
            fit(
                gcl.nulls.Population(towns, "people"), points([[10, 10], [10, 3]]).set_axis([0, 0])
            ).observed
        )
        == 2
    )


def test_impossible_cases_are_left_out_up_to_a_tenth():
    inside, null = RNG(0).uniform(0, 10, (8, 2)).tolist(), gcl.nulls.Region(squares(1, 10))
    with noted(r"left out 1 row of cases outside the region.*row 9"):
        assert len(fit(null, points([*inside, [10.009, 5], [10.02, 5]])).observed) == 9
    with refused("2 of 10 cases"):
        fit(null, points([*inside, [12, 5], [11.1, 5]]))


def test_a_null_far_wider_than_the_cases_is_noted():
    with noted("beyond the area in which any was recorded"):
        fit(gcl.nulls.Region(squares(1, 100)), points(RNG(0).uniform(0, 30, (200, 2))))


def test_a_raster_in_degrees_places_cases_in_the_right_cells(tmp_path):
    file = write_raster(
        tmp_path / "p.tif",
        np.array([[3, -9, 0], [np.nan, 0, 1]]),
        -112.3,
        53.2,
        0.1,
        "EPSG:4326",
        -9,
    )
    cases = points([[-112.25, 53.15]] * 9 + [[-112.19995, 53.15], [-112.15, 53.05]], 4326)
    with noted("left out 1 row of cases"):
        null = fit(gcl.nulls.PopulationRaster(file), cases, radius="1 km", crs=UTM)
    lon, lat = (
        points(draws(null, 100).reshape(-1, 2), UTM).to_crs(4326).get_coordinates().to_numpy().T
    )
    first, last = (lon < -112.2) & (lat > 53.1), (lon > -112.1) & (lat < 53.1)
    assert (first | last).all()
    assert_shares([first.sum(), last.sum()], [3, 1])

    west = layer([shapely.box(-113, 52, -112.2, 54)], 4326)
    clipped = fit(gcl.nulls.PopulationRaster(file, region=west), cases[:1], radius="1 km", crs=UTM)
    assert points(draws(clipped, 50)[:, 0], UTM).to_crs(4326).geometry.x.max() < -112.2


def test_bad_rasters_are_refused(tmp_path, write):
    with refused("has no CRS"):
        gcl.nulls.PopulationRaster(write_raster(tmp_path / "a.tif", np.ones((2, 2)), 5, 5, 2))
    with refused("no cell with people"):
        gcl.nulls.PopulationRaster(
            write_raster(tmp_path / "b.tif", np.zeros((2, 2)), *CORNER, 2, UTM)
        )
    with refused("not a readable GeoTIFF"):
        gcl.nulls.PopulationRaster(
            write("c.tif", '<VRTDataset rasterXSize="2" rasterYSize="2"></VRTDataset>')
        )


def test_controls_trade_places_within_strata_without_repeats():
    controls = points([[10, 0], [11, 0], [20, 0]], age=["A", "a", "b"])
    x = draws(
        fit(
            gcl.nulls.Controls(controls, strata="age"),
            points([[1, 0], [2, 0], [3, 0]], age=["a", "b", "a"]),
        )
    )[..., 0]
    assert set(x[:, 1]) == {2, 20}
    assert (x[:, 0] != x[:, 2]).all()
    assert_shares([(x[:, [0, 2]] == place).sum() for place in (1, 3, 10, 11)], [1] * 4)


def test_counts_by_area_keep_each_stratums_total():
    areas = squares(2, 10, n=[2.5, 4, 0, 30], people=[1, 3, 1, 1], zone=list("aabb"))
    counts = draws(fit(gcl.nulls.Areas("people", strata="zone"), areas, count="n"))
    np.testing.assert_allclose(counts.reshape(-1, 2, 2).sum(axis=2), [[6.5, 30]] * 400)
    np.testing.assert_allclose(counts.mean(axis=0), [1.625, 4.875, 15, 15], atol=0.5)


def test_areas_with_no_case_that_were_left_out_are_noted():
    with noted("no area has 0 cases"):
        fit(gcl.nulls.Areas("people"), squares(6, 5, n=[1, 2] * 18, people=[9] * 36), count="n")


def test_what_makes_no_sense_is_refused():
    areas = squares(2, 10, n=[2.5, 4, 0, 3], people=[1] * 4)
    with refused("Use method = 'calibrated'"):
        fit(gcl.nulls.Areas("people"), areas, count="n", paper=True)
    with refused("Name the column of cases with `count`"):
        fit(gcl.nulls.Areas("people"), areas)
    with refused("must hold points"):
        fit(gcl.nulls.Region(areas), areas, count="n")
    with refused("a count is not whole"):
        fit(gcl.nulls.Region(areas), areas.set_geometry(areas.centroid), count="n")
    with refused("must hold polygons"):
        gcl.nulls.Region(points([[1, 1]]))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda rng, cases: np.zeros((1, 2)), "a place for each"),
        (lambda rng, cases: RNG().random((2, 2)), "from `rng`"),
    ],
)
def test_a_faulty_function_is_refused(function, message):
    buffers = planar(points([[1, 1], [2, 2]]), name="A", radius=2)
    with refused(message):
        gcl.mine_rules(buffers, buffers.assign(feature="ill"), null=function, spacing=1)


def some_records(kinds):
    instances = instances_in(buffered(twin.random_things(RNG(0), "ABC", 18, kinds)), "sources")[0]
    return shapes_of(instances, np.arange(18) % 3).records


def test_permuting_moves_features_with_their_radii_and_leaves_the_wind():
    records = some_records(["plume", "line"])
    moved = source_nulls.PermutedLabels(records).draw(RNG(1))
    for fields in (
        ["x", "y", "wind", "downwind_x", "first_segment"],
        ["dimension", "label", "radius", "gamma", "first_piece"],
    ):
        assert sorted(moved[fields].tolist()) == sorted(records[fields].tolist())
    assert sorted(moved[["x", "radius"]].tolist()) != sorted(records[["x", "radius"]].tolist())


def test_shifting_moves_each_feature_as_a_whole():
    records = some_records(["point"])
    anchors = np.column_stack([records["x"], records["y"]])
    moved = source_nulls.ToroidalShift(
        records, anchors, np.array([shapely.box(-15, -15, 15, 15)])
    ).draw(RNG(1))
    steps = ((moved["x"] - records["x"]) % 30).reshape(6, 3)
    np.testing.assert_allclose(steps, np.tile(steps[0], (6, 1)))
    assert len(set(steps[0])) == 3


def test_a_line_that_sticks_out_comes_back_in():
    road = planar(layer([shapely.LineString([(1, 15), (29, 15)])]), name="road", radius=2)
    everywhere = planar(points([[15, 15]]), name="air", radius=200, decay="none")
    dots = planar(points(RNG(0).uniform(0, 30, (600, 2))), name="dots", radius=1.5)
    result = gcl.mine_patterns(
        [road, dots, everywhere],
        region=squares(1, 30),
        spacing=0.5,
        randomize="shift",
        simulations=99,
        seed=1,
    )
    ratio = result.patterns.set_index("pattern")["ratio"]
    assert ratio["dots + road"] == pytest.approx(
        1, abs=0.12
    )  # It would be 1.3 if the ends were lost.


def test_even_places_find_an_areas_centroid_better_than_random_ones():
    rng, count = np.random.default_rng(0), 32
    areas = shapely.convex_hull(shapely.multipoints(rng.random((200, 12, 2))))
    sampler = PolygonSampler(areas, np.ones(200), np.arange(200))
    area, centroids = np.repeat(np.arange(200), count), shapely.centroid(areas)
    even, chance = (
        np.linalg.norm(xy.reshape(-1, count, 2).mean(axis=1) - shapely.get_coordinates(centroids))
        for xy in (sampler.evenly(area), sampler.draw(rng, area))
    )
    assert shapely.intersects_xy(areas[area], sampler.evenly(area)).all()
    assert even < chance * 2 / 3
