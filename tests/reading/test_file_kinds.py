"""Stata, dBase, gzipped and spaced tables, Eurostat's and SaTScan's files, and further rasters."""

import gzip
import shutil
import warnings

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from pyproj import CRS
from scipy.io import netcdf_file

import geocoloc as gcl
from geocoloc.reading.layers import read_rows
from geocoloc.reading.surfaces import read_surface
from tests.helpers import CORNER, UTM, layer, noted, points, refused, write_raster

TABLE = pd.DataFrame(
    {"name": ["Saint Rémi", "B"], "lat": [53.5, 53.75], "lon": [-113.25, -113.5], "pm": [19.3, 7]}
)


def gzipped(file):
    packed = file.with_name(file.name + ".gz")
    packed.write_bytes(gzip.compress(file.read_bytes()))
    return packed


def saved(folder, kind):
    file = folder / f"a.{kind.split()[0]}"
    if kind == "dta":
        TABLE.astype({"pm": "float32"}).to_stata(file, write_index=False, version=118)
    elif kind == "dbf":
        pyogrio.write_dataframe(TABLE, file, driver="ESRI Shapefile", encoding="cp1252")
    elif kind == "txt from R":
        TABLE.to_csv(file, sep=" ", index_label=False, quoting=2)
    elif kind == "prn":
        file.write_text(TABLE.replace("Saint Rémi", '"Saint Rémi"').to_string(index=False), "utf-8")
    else:
        TABLE.to_csv(file, sep=" " if kind == "dat" else ",", index=False)
    return file


@pytest.mark.parametrize("kind", ["dta", "dbf", "txt from R", "prn", "dat", "csv"])
def test_each_kind_of_table_plain_gzipped_and_zipped(tmp_path, kind):
    (tmp_path / "in").mkdir()
    file = saved(tmp_path / "in", kind)
    files = [file, shutil.make_archive(tmp_path / "a", "zip", file.parent), gzipped(file)]
    for each in files:
        found = gcl.read_layer(each)
        assert found[list(TABLE)].to_numpy().tolist() == TABLE.to_numpy().tolist()
        assert found.geometry.x.tolist() == [-113.25, -113.5]


def test_statas_labels_are_categories_only_where_every_code_has_one(tmp_path):
    labels = {"sex": {1: "male", 2: "female"}, "age": {99: "Unknown", 90: "90 and over"}}
    table = pd.DataFrame({"sex": [1, 2, 2], "age": [61, 99, 90]})
    table.to_stata(tmp_path / "a.dta", value_labels=labels)
    found = read_rows(tmp_path / "a.dta")
    assert found["sex"].tolist() == ["male", "female", "female"]
    np.testing.assert_equal(found["age"].to_numpy(), [61, np.nan, 90])


def test_a_gap_in_a_spaced_table_is_not_closed(write):
    with refused("line 4: 3 cells, where other lines have 4"):
        gcl.read_layer(write("a.txt", "lat lon a b\n53 -113 1 2\n54 -113 1 2\n55 -113 2\n"))


def test_the_size_limit_holds_inside_a_gzip(write, monkeypatch):
    monkeypatch.setenv("GEOCOLOC_MAX_UNZIPPED_BYTES", "5000")
    with pytest.raises(gcl.LimitError, match="gz unzips to over"):
        gcl.read_layer(gzipped(write("a.csv", "lat,lon\n" + "53,-113\n" * 1000)))


@pytest.mark.parametrize("suffix", ["csv.gz", "dta", "dbf"])
def test_a_file_that_is_not_what_it_says_is_named(write, suffix):
    with refused(f"a.{suffix}"):
        gcl.read_layer(write(f"a.{suffix}", "<OGRVRTDataSource></OGRVRTDataSource>"))


def test_eurostat_with_a_flag_on_every_number(write):
    text = (
        "unit,sex,geo\\TIME_PERIOD\t2020 \t2021 \nNR,T,XA1\t2692 e\t2701 p\nNR,T,XA2\t: c\t12 bp\n"
    )
    found = read_rows(gzipped(write("a.tsv", text)), where={"geo": "XA2"})
    assert list(found) == ["unit", "sex", "geo", "2020", "2021"]
    assert found.to_numpy().tolist() == [["NR", "T", "XA2", ": c", "12 bp"]]


def test_satscans_case_files(write):
    cases = write("a.cas", "07 2 2001/03/04 1\n8\t1  2002/01/01 2\n\n")
    found = gcl.read_layer(
        cases, format="satscan", locations=write("a.geo", "7 53.5 -113.25\n8 53.75 -113.5\n")
    )
    assert found[["count", "time", "covariate1"]].iloc[1].tolist() == [1, "2002/01/01", 2]
    assert found.geometry.x.tolist() == [-113.25, -113.5]
    cartesian = write("b.geo", "7 4882 4420\n8 5153 4300\n")
    found = gcl.read_layer(cases, format="satscan", locations=cartesian, crs="planar")
    assert found.geometry.x.tolist() == [4882, 5153]
    with refused("For Cartesian coordinates, give their `crs`"):
        gcl.read_layer(cases, format="satscan", locations=cartesian)
    with refused("Give SaTScan's coordinates file"):
        gcl.read_layer(cases, format="satscan")
    with refused("Set format = 'satscan'"):
        gcl.read_layer(cases)


VALUES = np.arange(12.0).reshape(3, 4) + 1
LATITUDES, LONGITUDES = np.array([53.25, 53.15, 53.05]), np.array([0.05, 0.15, 0.25, 0.35]) - 114
WEIGHTS = {"name": "PM", "scale": [0, 12]}
PLACES = points(np.random.default_rng(0).uniform([-113.95, 53.05], [-113.65, 53.25], (9, 2)), 4326)


def exposure(buffers):
    return gcl.transactions(buffers, points=PLACES).probability(["PM"])


@pytest.fixture(scope="module")
def right():
    """The values are linear in the column and the row, so bilinear sampling is exact."""
    x, y = PLACES.get_coordinates().to_numpy().T
    return (1 + (x + 113.95) * 10 + 4 * (53.25 - y) * 10) / 12


def write_netcdf(file, variables, longitudes=LONGITUDES, times=0, turned=False):
    with netcdf_file(file, "w") as data:
        axes = {"time": np.arange(times)} if times else {}
        axes |= {"lat": LATITUDES[::-1], "lon": longitudes}
        axes = dict(reversed(axes.items())) if turned else axes
        units = {"time": "days since 2000-01-01", "lat": "degrees_north", "lon": "degrees_east"}
        for name, values in axes.items():
            data.createDimension(name, len(values))
            data.createVariable(name, "d", [name])[:] = values
            data.variables[name].units = units[name]
        for name, values in variables.items():
            data.createVariable(name, "f", list(axes))[:] = (
                values[::-1].T if turned else values[::-1]
            )
    return file


@pytest.mark.parametrize("east", [0, 360])
@pytest.mark.parametrize("layout", [{"times": 1}, {"turned": True}])
def test_netcdf(tmp_path, right, east, layout):
    file = write_netcdf(tmp_path / "a.nc", {"pm": VALUES}, LONGITUDES + east, **layout)
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(exposure(gcl.surface(file, **WEIGHTS)), right, atol=1e-5)


def test_netcdf_with_more_than_one_surface(tmp_path, right):
    file = write_netcdf(tmp_path / "a.nc", {"no2": 13 - VALUES, "pm": VALUES})
    with refused("has the variables 'no2', 'pm'. Name one of them as `value`"):
        gcl.surface(file, **WEIGHTS)
    np.testing.assert_allclose(exposure(gcl.surface(file, value="PM", **WEIGHTS)), right, atol=1e-5)
    with refused("12 bands or times"):
        gcl.surface(write_netcdf(tmp_path / "b.nc", {"pm": VALUES}, times=12), **WEIGHTS)


def test_an_ascii_grid(write, right):
    header = "ncols 4\nnrows 3\nxllcorner -114\nyllcorner 53\ncellsize 0.1\nNODATA_value -1\n"
    file = write("a.asc", header + "\n".join(" ".join(map(str, row)) for row in VALUES))
    with refused("has no CRS"):
        gcl.surface(file, **WEIGHTS)
    packed = gcl.surface(gzipped(file), crs=4326, **WEIGHTS)
    write("a.prj", CRS(4326).to_wkt("WKT1_ESRI"))
    for buffers in packed, gcl.surface(file, **WEIGHTS):
        np.testing.assert_allclose(exposure(buffers), right, atol=1e-5)


def test_a_table_of_cell_centres(tmp_path, right):
    lon, lat = (each.ravel().round(2) for each in np.meshgrid(LONGITUDES, LATITUDES))
    table = pd.DataFrame({"lon": lon, "lat": lat, "pm": VALUES.ravel()}).sample(12, random_state=0)
    table.to_csv(tmp_path / "a.csv")
    buffers = gcl.surface(tmp_path / "a.csv", value="pm", **WEIGHTS)
    np.testing.assert_allclose(exposure(buffers), right, atol=1e-5)
    years = pd.concat([gcl.read_layer(tmp_path / "a.csv").assign(year=y) for y in (2001, 2002)])
    assert len(gcl.surface(years, value="pm", year="year", **WEIGHTS)) == 12
    monitors = PLACES.set_geometry(PLACES.set_precision(0.001)).assign(pm=range(9))
    with refused("centres of a regular grid"):
        gcl.surface(monitors, value="pm", **WEIGHTS)


@pytest.mark.parametrize("code", [-999.9, -1, 9999.9, -3.4e38, 32767])
def test_a_code_that_a_surface_does_not_declare_is_nodata(tmp_path, code):
    values = np.where(VALUES < 3, code, VALUES)
    with noted("took 2 cells of"):
        found = read_surface(write_raster(tmp_path / "a.tif", values, *CORNER, 9, UTM), None, None)
    np.testing.assert_equal(found.values, np.where(VALUES < 3, np.nan, VALUES))


def test_the_place_in_a_sidecar_overrides_the_tiffs(tmp_path, write):
    file = write_raster(tmp_path / "a.tif", VALUES, *CORNER, 100, UTM)
    facts = f"<SRS>{CRS(32611).to_wkt()}</SRS><GeoTransform>3e5, 50, 0, 6e6, 0, -50</GeoTransform>"
    write("a.tif.aux.xml", f"<PAMDataset>{facts}</PAMDataset>")
    with noted("position from the .aux.xml"):
        found = gcl.nulls.PopulationRaster(file)._raster
    assert found.crs.to_epsg() == 32611
    assert found.xy(found.cells[-1:], 1.0).tolist() == [[300_200, 5_999_850]]


@pytest.mark.parametrize("west", [-114.5, -1.5])
def test_longitudes_from_0_to_360(tmp_path, west):
    world = np.random.default_rng(0).integers(1, 90, (180, 360))
    region = layer([shapely.box(west, 50.2, west + 3, 51.8)], 4326)
    rasters = [
        gcl.nulls.PopulationRaster(
            write_raster(tmp_path / f"{n}.tif", values, edge, 90, 1, "EPSG:4326"), region=region
        )._raster
        for n, (values, edge) in enumerate([(world, -180), (np.roll(world, 180, axis=1), 0)])
    ]
    first = 180 + int(np.floor(west))
    for raster in rasters:
        assert raster.people.tolist() == world[38:40, first : first + 4].ravel().tolist()
        assert raster.xy(raster.cells[:1], 0.5).tolist() == [[west, 51.5]]
