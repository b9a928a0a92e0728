import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import geocoloc as gcl
from geocoloc.evidence.placebos import Swapped
from geocoloc.exposure.outlines import instances_in
from geocoloc.grid.shapes import shapes_of
from tests import twin
from tests.helpers import buffered, layer, noted, planar, points, refused

GRID = twin.make_grid(-30, 30, 0.7)


def rose(speed, direction, xy=(0, 0), crs=None, station="S"):
    xy = np.broadcast_to(xy, (len(speed), 2))
    readings = points(xy, crs, id=station, speed=speed, direction=direction)
    return gcl.WindField(readings, station="id", direction_unit="degrees", rose=True)


@pytest.fixture(scope="module")
def scene():
    rng = np.random.default_rng(0)
    speed = rng.gamma(3, 3, 300) * (rng.random(300) > 0.1)
    direction = np.degrees(rng.vonmises(-1.2, 1.5, 300)) % 360
    things = twin.random_things(rng, "ABC", 9, ["point"])
    sources = pd.concat(
        planar(
            layer([each["geometry"]]),
            name=each["feature"],
            radius=each["radius"],
            decay=each["decay"],
            wind=rose(speed, direction),
        )
        for each in things
    )
    return sources, [each | {"rose": twin.rose_of(speed, direction)} for each in things]


def test_roses_agree_with_the_twin_through_files_and_saving(scene, tmp_path):
    sources, things = scene
    cases = twin.random_things(np.random.default_rng(1), "x", 40, ["point"])
    expected = twin.measure(twin.exposures(things, GRID, [1, 2, 3]), cases, GRID).droplevel(1)
    options = {"region": layer([shapely.box(-14, -14, 14, 14)]), "spacing": 0.7, "simulations": 9}
    with pytest.warns(UserWarning, match="crs"):
        sources.to_file(tmp_path / "b.gpkg")
    stored = gpd.read_file(tmp_path / "b.gpkg")
    for method, column in ("paper", "exp_confidence"), ("calibrated", "observed"):
        result = gcl.mine_rules(stored, buffered(cases), method=method, **options)
        found = result.rules.set_index("antecedent")[column].to_dict()
        assert found == pytest.approx(expected[column].to_dict(), rel=1e-6)
    loaded = gcl.load_result(result.save(tmp_path / "out", maps=0)).buffers
    found = gcl.transactions(loaded, points=GRID).probability("A")
    np.testing.assert_allclose(found, twin.by_feature(things, GRID)["A"], atol=1e-8)


def test_the_outline_is_the_edge_of_all_the_lobes(scene):
    for outline, thing in zip(scene[0].geometry, scene[1], strict=True):
        assert outline.is_valid
        assert outline.symmetric_difference(twin.outline(thing)).area < 0.04 * outline.area


def test_sectors_are_true_directions_and_calms_give_the_circle():
    edmonton = (-113.5, 53.5)
    field = rose([14, 14, 14, 0], [270, 270, 270, 0], edmonton, 4326)
    stack = points([edmonton], 4326)
    plume = gcl.buffer(stack, name="A", radius="7.3 km", wind=field, crs=3347)
    scale = pyproj.Proj(3347).get_factors(*edmonton).meridional_scale
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(
        *np.tile(edmonton, (3, 1)).T, [90, 90, 270], np.array([0, 16_760 / 2, 6500]) / scale
    )
    found = gcl.transactions(plume, points=points(np.c_[lon, lat], 4326)).probability("A")
    in_the_calm = np.cos(np.pi * 6.5 / 7.3) / 2 + 0.5
    assert found == pytest.approx([1, 0.75 * 0.5, 0.25 * in_the_calm], abs=1e-3)


def test_certain_is_1_in_every_lobe(scene):
    sources, things = scene
    options = {"region": layer([shapely.box(-14, -14, 14, 14)]), "spacing": 0.7, "simulations": 1}
    found = gcl.mine_patterns(sources, certain=True, **options).patterns.set_index("pattern")
    expected = (twin.exposures(things, GRID, [2])["A + B"] > 0).sum()
    assert found.loc["A + B", "exp_support"] == expected > 0


def test_a_station_keeps_each_sectors_frequency_and_speed():
    with noted("under 100 readings"):
        table = rose([10, 20, 6, 0, 3, 7], [91, 89, 181, 0, "variable", 999]).roses
    found = table.query("frequency > 0").fillna(-1)[["direction", "frequency", "speed"]]
    np.testing.assert_allclose(found, [[90, 0.4, 15], [180, 0.2, 6], [-1, 0.4, 0]])


def test_tens_of_degrees_fill_every_sector_alike():
    table = rose([9] * 36, np.arange(10, 361, 10)).roses.dropna()
    np.testing.assert_allclose(table["frequency"], 1 / 16)


def test_between_stations_roses_are_pooled_and_a_swapped_site_keeps_its_own():
    field = rose([10, 20], [270, 90], [[0, 0], [100, 0]], station=["W", "E"])
    sites = points([[0, 0], [50, 0], [100, 0]], kind=list("ABC"))
    buffers = planar(sites, feature="kind", radius=1, wind=field, decay="none")
    probes = points([[x + step, 0] for x in (0, 50, 100) for step in (-5, 5)])
    found = gcl.transactions(buffers, points=probes).probabilities.sum(axis=1)
    assert found == pytest.approx([0, 1, 0.5, 0.5, 1, 0])
    records = shapes_of(instances_in(buffers, "")[0], np.arange(3)).records
    for seed in range(4):
        swapped = np.sort(Swapped(records).draw(np.random.default_rng(seed)), order="x")
        assert swapped["rose"].tolist() == records["rose"].tolist()


def test_the_chart_has_a_petal_as_long_as_each_frequency():
    field = rose([10, 10, 10, 5], [270, 270, 270, 180])
    petals = gcl.plot.wind_rose(field, "S").collections[0].get_paths()
    probes = [(-74, 0), (-76, 0), (0, -24), (0, -26), (5, 0), (0, 5)]
    inside = np.any([petal.contains_points(probes) for petal in petals], axis=0)
    assert inside.tolist() == [True, False, True, False, False, False]
    with refused("station cannot be 'T'"):
        gcl.plot.wind_rose(field, "T")


def test_a_rose_needs_observations():
    summaries = points([[0, 0]], speed=[5], direction=[270])
    with refused("name their `station`"):
        gcl.WindField(summaries, rose=True)
    with refused("made with rose=True"):
        gcl.plot.wind_rose(gcl.WindField(summaries))
