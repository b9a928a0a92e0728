import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import geocoloc as gcl
from tests.helpers import CORNER, UTM, layer, noted, planar, points, refused, steady_wind

GEOD = pyproj.Geod(ellps="WGS84")
EDMONTON = (-113.5, 53.5)


def releases(places, **columns):
    return points(CORNER + np.outer(places, [1000, 0]), UTM, **columns)


def ground_radii(buffers, lonlat):
    ring = shapely.get_coordinates(buffers.to_crs(4326).geometry.iloc[0])
    return GEOD.inv(*np.tile(lonlat, (len(ring), 1)).T, *ring.T)[2]


def test_amounts_are_summed_within_a_year_then_averaged():
    rows = releases(
        [0] * 6, kg=["10", "20", "0", "", "90", "5"], year=[2019, 2019, 2020, 2021, 2022, None]
    )
    with noted(r"(?s)1 row with an unknown amount.*1 row with no year"):
        buffer = gcl.buffer(rows, name="A", amount="kg", unit="kg", year="year").iloc[0]
    assert buffer["amount"] == 40
    assert buffer["radius"] == pytest.approx(1000 * math.log(40))


def test_years_that_would_be_added_up_are_noted():
    with noted("holds several years, but `year` is not set"):
        gcl.buffer(releases([0, 0], kg=[5, 5], Year=[2019, 2020]), name="A", amount="kg", unit="kg")


def test_mixed_units_convert_by_row_and_unknown_is_not_zero():
    rows = releases(
        range(9),
        q=["2", "2000", "2e6", "10", "5000", "<5", "N/A", "-3", "7"],
        u=["t", "KG ", "grams", "Pounds", "g TEQ", "t", "t", "t", ""],
    )
    with noted(
        r"(?s)3 rows with an unknown amount or unit \(rows 5, 6, 8\).*1 row with a negative"
    ):
        amounts = gcl.buffer(rows, name="A", amount="q", unit_column="u")["amount"]
    assert amounts.tolist() == pytest.approx([2000, 2000, 2000, 4.5359237, 5])
    with refused("row 1, has the unknown unit 'tons'"):
        gcl.buffer(
            releases([0, 1], q=[5, 5], u=["t", "tons"]), name="A", amount="q", unit_column="u"
        )


def test_small_releases_min_radius_and_min_sites():
    rows = releases(
        [0, 1, 2, 3, 4, 5, 6],
        kg=[50, 60, 1, 0.001, 0, 70, 80],
        kind=["A", "A", "A", "dioxins", "A", "B", "A"],
    )
    options = {"feature": "kind", "amount": "kg", "unit": "kg"}
    with noted(
        r"(?s)3 rows releasing 1 kg a year or less.*nothing is left of 'dioxins'"
        r".*under 3 sites: 'B'"
    ):
        assert gcl.buffer(rows, min_sites=3, **options)["amount"].tolist() == [50, 60, 80]
    kept = gcl.buffer(rows, min_radius="500 m", **options)
    assert kept["radius"][kept["amount"] <= 1].tolist() == [500, 500]


def test_radius_from_a_column_or_a_function():
    rows = releases([0, 1], r=["250", "1.5 km"], kg=[4, 9])
    assert gcl.buffer(rows, name="A", radius_column="r")["radius"].tolist() == [250, 1500]
    for root in (np.sqrt, math.sqrt):
        assert gcl.buffer(rows, name="A", amount="kg", unit="kg", radius=root)[
            "radius"
        ].tolist() == [2, 3]


def test_one_substance_is_one_feature():
    names = ["Benzene", " benzene", "Benzene\xa0", "NA", "CO", "Co", "Be\u0301ryl", "Béryl", None]
    with noted(r"(?s)kept 'CO' and 'Co' apart.*'benzene' as 'Benzene'.*1 row with no feature name"):
        found = gcl.buffer(releases(range(9), kind=names), feature="kind", radius=5)["feature"]
    assert found.tolist() == ["Benzene"] * 3 + ["NA", "CO", "Co", "Béryl", "Béryl"]


def test_a_cas_number_made_a_date_is_mended_only_if_its_check_digit_agrees():
    cells = ["1975-09-02", "9/7/7440", pd.Timestamp("1975-07-02"), "71-43-2"]
    with noted(r"(?s)mended 2 rows.*kept 1 row with a date"):
        found = gcl.buffer(releases(range(4), CAS=cells), feature="cas", radius=5)["feature"]
    assert found.tolist() == ["75-09-2", "7440-09-7", "1975-07-02 00:00:00", "71-43-2"]


def test_the_users_columns_survive_and_their_layer_is_untouched():
    rows = releases([0], radius=["wide"], fid=[7], Count=[3])
    before = rows.copy()
    found = gcl.buffer(rows, name="A", radius=5).iloc[0]
    assert found[["radius", "radius_input", "fid_input", "count", "Count_input"]].tolist() == [
        5,
        "wide",
        7,
        1,
        3,
    ]
    pd.testing.assert_frame_equal(rows, before)
    assert not rows.attrs


@pytest.mark.parametrize(
    ("lonlat", "crs", "working"),
    [
        (EDMONTON, 4326, None),
        (EDMONTON, 3857, None),
        ((-73.9, 40.7), 2263, None),
        ((-73.9, 40.7), 4326, 2263),
        ((15, -88), 4326, None),
    ],
)
def test_distances_are_true_on_the_ground(lonlat, crs, working):
    buffers = gcl.buffer(points([lonlat], 4326).to_crs(crs), name="A", radius="2 km", crs=working)
    np.testing.assert_allclose(ground_radii(buffers, lonlat), 2000, rtol=0.005)
    # The integral of the cosine over a disc, in grid cells of 100 m.
    assert gcl.transactions(buffers, spacing="100 m").exp_support("A") == pytest.approx(
        400 * (np.pi / 2 - 2 / np.pi), rel=1e-3
    )


def test_a_wide_country_gets_a_projection_made_to_fit():
    cities = [(-122.4, 37.8), (-74, 40.7), (-95.4, 29.8), (-93.3, 45)]
    buffers = gcl.buffer(points(cities, 4326), name="A", radius="2 km")
    for n, city in enumerate(cities):
        np.testing.assert_allclose(ground_radii(buffers[n:], city), 2000, rtol=0.01)


def test_data_across_the_antimeridian():
    west, east = (179.99, -17), (-179.99, -17)
    both = gcl.buffer(points([west, east], 4326, kind=["A", "B"]), feature="kind", radius="3 km")
    assert both.centroid.iloc[0].distance(both.centroid.iloc[1]) == pytest.approx(
        GEOD.inv(*west, *east)[2], rel=0.005
    )
    island = layer(
        [shapely.Polygon([(179.9, -17.1), (-179.9, -17.1), (-179.9, -16.9), (179.9, -16.9)])], 4326
    )
    assert gcl.buffer(island, name="A", radius=1).area.item() == pytest.approx(
        21_300 * 22_130, rel=0.01
    )
    result = gcl.mine_rules(both[:1], both[1:], region=island, spacing="500 m", simulations=19)
    assert result.rules["observed"].item() > 0.1


def test_a_named_crs_is_checked():
    place = points([EDMONTON], 4326)
    for crs in (4326, 3857):
        with refused("distances are not those on the ground"):
            gcl.buffer(place, name="A", radius=5, crs=crs)
    with noted("off by up to 7"):
        gcl.buffer(place, name="A", radius=5, crs=32618)


@pytest.mark.parametrize("crs", [3347, 3400, 3005, 2263])
def test_a_west_wind_puts_the_plume_due_east_on_the_ground(crs):
    plume = gcl.buffer(
        points([EDMONTON], 4326),
        name="A",
        radius="3 km",
        wind=steady_wind(20, 270, EDMONTON, 4326),
        crs=crs,
    )
    assert GEOD.inv(*EDMONTON, *plume.centroid.to_crs(4326).get_coordinates().iloc[0])[
        0
    ] == pytest.approx(90, abs=0.05)
    table = gcl.transactions(plume, spacing="100 m").to_frame().to_crs(4326)
    middle = np.average(table.get_coordinates(), axis=0, weights=table["A"])
    assert GEOD.inv(*EDMONTON, *middle)[0] == pytest.approx(90, abs=0.1)


def test_gamma_by_feature_and_wind_on_points_only():
    rows = layer(
        [shapely.Point(0, 0), shapely.Point(0, 0), shapely.LineString([(0, 0), (0, 5)])],
        kind=["A", "B", "road"],
    )
    with noted("applied no wind to 1 row"):
        found = planar(rows, feature="kind", radius=2, wind=steady_wind(10, 270), gamma={"a": 0.1})
    assert (found.bounds["maxx"] - found.bounds["minx"]).tolist() == pytest.approx([6, 10, 4])
    with refused("gamma names 'z'"):
        planar(rows, feature="kind", radius=2, wind=steady_wind(10, 270), gamma={"Z": 1})


def test_buffers_survive_a_filter_a_concat_a_reprojection_and_a_geopackage(tmp_path):
    place = points([EDMONTON], 4326)
    plume = gcl.buffer(
        place,
        name="A",
        radius="3 km",
        wind=steady_wind(9, 200, EDMONTON, 4326),
        decay=lambda x: 1 - x**2,
        crs=3400,
    )
    home = gcl.buffer(place, name="B", radius="2 km", decay={"1 km": 1, "2 km": 0.3}, crs=3347)
    together = gcl.buffer(place, name="B", radius="2 km", decay={"1 km": 1, "2 km": 0.3}, crs=3400)
    expected = gcl.transactions([plume, together], spacing=200).exp_support(["A", "B"])

    pd.concat(
        [plume.to_crs(4326), home.to_crs(4326), home.assign(feature="C").to_crs(4326)]
    ).to_file(tmp_path / "b.gpkg")
    for read in (gpd.read_file, gcl.read_layer):
        found = gcl.transactions(read(tmp_path / "b.gpkg").query("feature != 'C'"), spacing=200)
        assert found.exp_support(["A", "B"]) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radius": 5}, "either `feature`"),
        ({"name": "A"}, "size in one way"),
        ({"name": "A", "radius": 5, "amount": "kg"}, "size in one way"),
        ({"name": "A", "amount": "kg"}, "needs either `unit`"),
        ({"name": "A", "radius": 5, "unit": "kg"}, "describe `amount`"),
        ({"feature": "knid", "radius": 5}, "columns are 'kg', 'kind'. Did you mean 'kind'"),
        ({"name": "A", "radius": -1}, "above 0"),
        ({"name": "A", "radius": 5, "decay": "cos"}, "Did you mean 'cosine'"),
        ({"name": "A", "radius": 5, "min_sites": 2}, "Lower `min_sites`"),
    ],
)
def test_mistakes(options, message):
    with refused(message):
        gcl.buffer(releases([0], kg=[5], kind=["A"]), **options)


def drifting(step, **columns):
    """Two plants 20 km apart, each reporting 30, 60 and 90 kg at a place that shifts each year."""
    places = np.repeat([0, 20], 3) + np.tile([2, 0, 1], 2) * step
    rows = releases(places, kg=[90, 30, 60] * 2, year=[2021, 2019, 2020] * 2, **columns)
    return gcl.buffer(rows.to_crs(4326), name="A", amount="kg", unit="kg", year="year", crs=UTM)


@pytest.mark.parametrize("heading", ["facility_id", "NPRI ID", "Facility Name"])
def test_a_facility_that_drifts_between_years_is_one_site_at_its_latest_place(heading):
    with noted("latest place for 4 rows of a facility that moves"):
        buffers = drifting(0.013, **{heading: list("aaabbb")})
    assert buffers["amount"].tolist() == [60, 60]
    np.testing.assert_allclose(buffers.centroid.x - CORNER[0], [26, 20_026], atol=0.01)


def test_other_moves_are_noted_and_stacks_stay_apart():
    with noted("6 rows at places within 100 m that report in different years"):
        assert len(drifting(0.013)) == 6
    with noted("4 rows from before a facility moved"):
        assert len(drifting(3, facility_id=list("aaabbb"))) == 6
    stacks = releases([0, 0.05] * 2, kg=[9] * 4, year=[2019, 2019, 2020, 2020], facility_id=[1] * 4)
    assert len(gcl.buffer(stacks, name="A", amount="kg", unit="kg", year="year")) == 2


@pytest.mark.parametrize("kind", ["line", "polygon", "points"])
def test_the_outline_of_a_jagged_source_is_small_and_lies_at_the_radius(kind):
    count = 30_000 if kind == "line" else 3000
    xy = np.c_[
        np.linspace(2000, 18_000, count), np.random.default_rng(0).normal(10_000, 200, count)
    ]
    source = {
        "line": shapely.LineString(xy),
        "polygon": shapely.Polygon([*xy, (18_000, 0), (2000, 0)]),
        "points": shapely.MultiPoint(xy[::5]),
    }[kind]
    outline = planar(layer([source]), name="A", radius=2000).geometry.item()
    corners = shapely.points(shapely.get_coordinates(outline))
    assert len(corners) < 1000
    assert outline.contains(source)
    np.testing.assert_allclose(shapely.distance(corners, source), 2000, rtol=0.01)
