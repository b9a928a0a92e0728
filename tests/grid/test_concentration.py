import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from matplotlib.figure import Figure

import geocoloc as gcl
from tests.grid.plume_twin import evenly, plume, sectors_of
from tests.helpers import layer, noted, planar, points, refused, steady_wind

# On its central meridian, where the grid's north is true north.
UTM, ORIGIN = "EPSG:32612", np.array([500_000, 5_900_000])
AROUND = np.vstack([[0, 0], np.random.default_rng(0).normal(0, 1, (300, 2)) ** 3 * 4000])
AROUND = AROUND[np.hypot(*AROUND.T) < 45_000]
SHAPES = {
    "line": shapely.LineString([(-4000, -900), (0, 0), (300, 5000)]),
    "ring": shapely.Point(0, 0).buffer(2500).difference(shapely.Point(600, 0).buffer(1200)),
    "yard": shapely.box(0, 0, 400, 200),
    "sliver": shapely.Polygon([(-5000, 0), (5000, 200), (5000, 280), (-5000, 80)]),
    "islands": shapely.MultiPolygon([shapely.box(0, 0, 200, 200), shapely.box(0, 6000, 400, 6200)]),
    "points": shapely.MultiPoint([(0, 0), (3000, 100), (3000, 110)]),
}


def at(offsets, **columns):
    return points(np.asarray(offsets) + ORIGIN, UTM, **columns)


def placed(shapes, **columns):
    return layer(shapely.transform(shapes, lambda xy: xy + ORIGIN), UTM, **columns)


def tonne(height=0, **options):
    mill = at([[0, 0]], t=[1], height=[height])
    return gcl.buffer(mill, name="soot", amount="t", unit="t", stack_height="height", **options)


def winds(kind):
    """A field, and the same for the twin."""
    if kind == "none":
        return None, {}
    if kind != "rose":
        speed = {"prevailing": 17, "light": 2}[kind]
        return steady_wind(speed, 250, ORIGIN, UTM), {"wind": (speed, 250)}
    rng = np.random.default_rng(0)
    direction = np.degrees(rng.vonmises(-1.2, 1.5, 300)) % 360
    speed = rng.gamma(3, 1 + direction / 90) * (rng.random(300) > 0.1)
    readings = at(np.zeros((300, 2)), id="S", speed=speed, direction=direction)
    return gcl.WindField(readings, station="id", rose=True), {"rose": sectors_of(speed, direction)}


@pytest.mark.parametrize(
    ("height", "expected"), [(0, [0.04899, 0.01893, 0.000668]), (50, [0.01146, 0.00979, 0.000632])]
)
def test_a_tonne_a_year_gives_the_manuals_values(height, expected):
    places = at([[0, 0], [1000, 0], [0, -10_000], [30_000, 0], [30_001, 0]])
    found = gcl.concentration(tonne(height), places)["soot"]
    assert found[:3].tolist() == pytest.approx(expected, rel=1e-3)
    assert found[3] > found[4] == 0


@pytest.mark.parametrize("kind", ["none", "prevailing", "light", "rose"])
@pytest.mark.parametrize(("height", "hours"), [(0, None), (80, None), (0, 2), (200, 0.5)])
def test_a_plume_agrees_with_the_twin_whatever_gamma_is(kind, height, hours):
    field, theirs = winds(kind)
    expected = plume(AROUND, 1000, height, 3600 * (hours or np.inf), **theirs)
    for gamma in 0, 0.3:
        buffers = tonne(height, half_life=hours and f"{hours} h", wind=field, gamma=gamma)
        found = gcl.concentration(buffers, at(AROUND))["soot"]
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-15)


def test_in_air_that_is_always_calm_a_plume_drifts_at_the_least_speed():
    readings = at(np.zeros((2, 2)), id="S", speed=[0, 0], direction=[0, 0])
    calm = gcl.WindField(readings, station="id", direction_unit="degrees", rose=True)
    found = gcl.concentration(tonne(wind=calm), at(AROUND))["soot"]
    np.testing.assert_allclose(found, 4 * plume(AROUND, 1000), rtol=1e-3)


@pytest.mark.parametrize("kind", ["prevailing", "rose"])
@pytest.mark.parametrize("axes", ["+units=us-ft +lon_0=-114", "+axis=wnu +lon_0=-110"])
def test_the_crs_changes_nothing_be_it_in_feet_turned_or_mirrored(kind, axes):
    field, theirs = winds(kind)
    crs = pyproj.CRS(f"+proj=tmerc +lat_0=50 +k=0.9996 +datum=WGS84 {axes}")
    near = AROUND[np.hypot(*AROUND.T) < 29_000]
    buffers = tonne(30, half_life="3 h", wind=field, crs=crs)
    found = gcl.concentration(buffers, at(near).to_crs(4326))["soot"]
    np.testing.assert_allclose(found, plume(near, 1000, 30, 3 * 3600, **theirs), rtol=3e-3)


def test_plumes_add_up_by_feature_with_their_weights():
    rng = np.random.default_rng(1)
    xy = rng.uniform(-60_000, 60_000, (25, 2))[rng.integers(25, size=80)]
    rows = at(xy, kind=rng.choice(list("ABC"), 80), kg=rng.uniform(2, 900, 80))
    rows["height"] = rng.choice([0, 20, 90], 80)
    weights, hours = {"A": 3, "B": 1, "C": 1}, {"A": 1, "B": 48, "C": np.inf}
    buffers = gcl.buffer(
        rows,
        feature="kind",
        amount="kg",
        unit="kg",
        stack_height="height",
        half_life={"a": "60 min", "B": "2 days"},
        weights=weights,
        mixtures={"mix": ["A", "C"]},
    )
    places = rng.uniform(-90_000, 90_000, (700, 2))
    expected = pd.DataFrame(0.0, range(700), list("ABC"))
    for source, row in zip(xy, rows.itertuples(), strict=True):
        kg, life = row.kg * weights[row.kind], 3600 * hours[row.kind]
        expected[row.kind] += plume(places - source, kg, row.height, life)
    expected["mix"] = expected["A"] + expected["C"]
    pd.testing.assert_frame_equal(
        gcl.concentration(buffers, at(places)), expected, rtol=1e-3, atol=0
    )


@pytest.mark.parametrize("name", SHAPES)
def test_a_line_or_polygon_spreads_its_amount_evenly(name):
    buffers = gcl.buffer(placed([SHAPES[name]], kg=[1000]), name="dust", amount="kg", unit="kg")
    near, dots = AROUND[np.hypot(*AROUND.T) < 20_000][:60], evenly(SHAPES[name], 20)
    expected = [plume(place - dots, 1000).mean() for place in near]
    np.testing.assert_allclose(gcl.concentration(buffers, at(near))["dust"], expected, rtol=0.01)


def test_a_line_or_polygon_gets_the_mean_over_it():
    shapes = [*SHAPES.values(), shapely.Point(9, 900), shapely.box(4e4, 0, 5e4, 1e4)]
    expected = [plume(evenly(each, 20), 1000).mean() for each in shapes]
    found = gcl.concentration(tonne(), placed(shapes))["soot"]
    np.testing.assert_allclose(found, expected, rtol=0.01)


def test_places_keep_their_index_even_with_no_location():
    places = at([[0, 0], [0, 0], [1000, 0]]).set_axis(["b", "a", "b"]).geometry.rename("home")
    places.iloc[1] = None
    with noted("no usable location"):
        found = gcl.concentration(tonne(), places)["soot"]
    assert found.index.tolist() == ["b", "a", "b"]
    np.testing.assert_allclose(found, [0.04899, np.nan, 0.01893], rtol=1e-3)


def test_each_site_has_a_column():
    mills = at([[0, 0], [1000, 0]], t=[1, 2])
    buffers = gcl.buffer(mills, name="mill", amount="t", unit="t", each_site=True)
    found = gcl.concentration(buffers, at([[0, 0]])).iloc[0].to_dict()
    assert found == pytest.approx({"mill #1": 0.04899, "mill #2": 2 * 0.01893}, rel=1e-3)


def test_what_has_no_concentration_is_refused_or_noted():
    road = gcl.buffer(at([[0, 0]]), name="road", radius="1 km")
    with noted("leaves out 1 buffer with no `amount`: 'road'"):
        assert list(gcl.concentration([tonne(), road], at([[0, 0]]))) == ["soot"]
    with refused("needs amounts"):
        gcl.concentration(road, at([[0, 0]]))
    flat = planar(points([[0, 0]], kg=[9]), name="A", amount="kg", unit="kg", radius=np.sqrt)
    with refused("planar data has no unit"):
        gcl.concentration(flat, points([[1, 1]]))
    with refused("the places is planar"):
        gcl.concentration(tonne(), points([[1, 1]]))
    with refused("must be a GeoDataFrame"):
        gcl.concentration(tonne(), pd.DataFrame({"x": [1]}))
    with refused("`amount` that cannot be"):
        gcl.concentration(tonne().assign(amount=-1), at([[0, 0]]))


def test_the_raster_holds_the_concentration_at_each_centre(tmp_path):
    sites = np.array([[0, 0], [200_000, -90_000]])
    field, theirs = winds("prevailing")
    far = gcl.buffer(at(sites[1:], t=[2]), name="soot", amount="t", unit="t", crs=UTM)
    buffers = pd.concat([tonne(wind=field), far])
    file = gcl.save_concentration(buffers, "soot", tmp_path / "soot.tif", spacing="410 m")
    with rasterio.open(file) as raster:
        values, transform = raster.read(1), raster.transform
        assert (raster.crs, raster.nodata, raster.res) == (UTM, None, (410, 410))
    row, column = np.indices(values.shape).reshape(2, -1) + 0.5
    xy = np.column_stack([transform.c + 410 * column, transform.f - 410 * row]) - ORIGIN
    expected = plume(xy, 1000, **theirs) + plume(xy - sites[1], 2000)
    np.testing.assert_allclose(values.ravel(), expected, rtol=1e-3)
    assert (xy.min(axis=0) <= [-30_000, -120_000]).all() and (xy.max(axis=0) >= [23e4, 3e4]).all()
    assert "µg/m³" in file.with_suffix(".qml").read_text(encoding="utf-8")
    assert len(gcl.surface(file, name="soot", scale=[0, 0.01])) == 1

    with pytest.raises(gcl.OutputError, match="exists already"):
        gcl.save_concentration(buffers, "soot", file)
    with pytest.raises(gcl.LimitError, match="Raise `spacing`"):
        gcl.save_concentration(buffers, "soot", tmp_path / "fine.tif", spacing="1 m")
    with refused("Did you mean 'soot'"):
        gcl.save_concentration(buffers, "sot", tmp_path / "other.tif")
    assert sorted(each.name for each in tmp_path.iterdir()) == ["soot.qml", "soot.tif"]


def test_the_map_shows_the_plume_where_it_is():
    field, theirs = winds("prevailing")
    land = gpd.GeoDataFrame(geometry=at([[0, 0]]).buffer(9000)).to_crs(4326)
    ax = gcl.plot.concentration(tonne(wind=field), "soot", backdrop=land, ax=Figure().subplots())
    west, east, south, north = ax.images[0].get_extent()
    values = ax.images[0].get_array()
    row, column = (np.indices(values.shape).reshape(2, -1) + 0.5) / len(values)
    xy = np.column_stack([west + column * (east - west), south + row * (north - south)]) - ORIGIN
    inside = np.hypot(*xy.T) < 29_990
    np.testing.assert_allclose(values.ravel()[inside], plume(xy[inside], 1000, **theirs), rtol=1e-3)
    assert ax.images[0].norm.vmax >= values.max()
