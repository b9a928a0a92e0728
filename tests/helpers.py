"""Small synthetic layers and studies."""

from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geocoloc as gcl

ROOT = Path(__file__).parent.parent
SAMPLE = ROOT / "sample_data" / "province"
UTM = "EPSG:32612"
CORNER = np.array([400_000, 5_900_000])

STUDY = """crs = "EPSG:32612"

[[sources]]
path = "releases.csv"
feature = "substance"
amount = "kg"
unit = "kg"

[cases]
path = "cases.gpkg"
name = "cancer"
radius = "1 km"

[municipalities]
path = "towns.gpkg"
population = "children"

[test]
spacing = "1 km"
simulations = 99
placebos = 19
seed = 1
"""


def layer(geometry, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(geometry), crs=crs)


def points(xy, crs=None, **columns):
    return layer(shapely.points(np.asarray(xy, dtype=float)), crs, **columns)


def planar(data, **options):
    return gcl.buffer(data, crs="planar", **options)


def squares(across, side, corner=(0, 0), crs=None, **columns):
    x, y = (np.mgrid[:across, :across].reshape(2, -1).T * side + corner).T
    return layer(shapely.box(x, y, x + side, y + side), crs, **columns)


def steady_wind(speed, direction, xy=(0, 0), crs=None):
    station = points([xy], crs, speed=[speed], direction=[direction])
    return gcl.WindField(station, direction_unit="degrees")


def write_raster(file, values, west, north, size, crs=None, nodata=None):
    height, width = values.shape
    transform = rasterio.Affine(size, 0, west, 0, -size, north)
    with rasterio.open(
        file, "w", "GTiff", width, height, 1, crs, transform, "float32", nodata
    ) as raster:
        raster.write(values.astype("float32"), 1)
    return file


@contextmanager
def noted(pattern):
    with pytest.warns(gcl.GeocolocWarning, match=pattern):
        yield


def refused(pattern):
    return pytest.raises(gcl.InputError, match=pattern)


def small_study(folder, names=("A", "B", "C")):
    """40 km square, with a cluster of cases where the first two features meet."""
    rng = np.random.default_rng(0)
    folder.mkdir(parents=True)
    hot = np.array([12_000, 27_000])
    xy = np.vstack([hot, hot + 800, rng.uniform(0, 40_000, (10, 2))]) + CORNER
    lonlat = points(xy, UTM).to_crs(4326).get_coordinates().round(6)
    releases = {"substance": np.resize(names, 12), "kg": rng.uniform(60, 400, 12).round(1)}
    table = pd.DataFrame(releases).assign(longitude=lonlat["x"], latitude=lonlat["y"])
    table.to_csv(folder / "releases.csv", index=False)
    homes = np.vstack([rng.uniform(0, 40_000, (200, 2)), rng.normal(hot, 900, (30, 2))]) + CORNER
    cases = points(homes, UTM, patient=[f"SECRET-{n}" for n in range(len(homes))])
    cases.to_file(folder / "cases.gpkg")
    squares(4, 10_000, CORNER, UTM, children=[500] * 16).to_file(folder / "towns.gpkg")
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def buffered(things):
    """The twin's things as geocoloc's buffers."""
    layers = []
    for thing in things:
        row = layer([thing["geometry"]], n=[thing.get("count", 1)], people=[thing.get("people", 1)])
        wind = steady_wind(*thing["wind"]) if "wind" in thing else None
        layers.append(
            planar(
                row,
                name=thing["feature"],
                radius=thing["radius"],
                decay=thing["decay"],
                wind=wind,
                count="n",
            )
        )
    return pd.concat(layers)
