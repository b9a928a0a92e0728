"""Population rasters: their sidecar files, and reading only a region."""

import numpy as np
import pytest
import rasterio
import shapely

import geocoloc as gcl
from geocoloc.reading.rasters import read_raster
from tests.helpers import CORNER, UTM, layer, refused, write_raster


@pytest.fixture
def lake(tmp_path):
    return write_raster(tmp_path / "a.tif", np.array([[5, 65535], [7, 9]]), *CORNER, 100, UTM)


def test_nodata_and_scale_come_from_the_sidecar(lake, write):
    band = "<NoDataValue>6.55350000000000E+04</NoDataValue><Scale>2</Scale>"
    write(
        "a.tif.aux.xml", f'<PAMDataset><PAMRasterBand band="1">{band}</PAMRasterBand></PAMDataset>'
    )
    assert read_raster(lake, None).people.tolist() == [10, 14, 18]


def test_a_mask_file_is_obeyed(lake):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(lake, "r+") as raster:
        raster.write_mask(np.array([[True, False], [False, True]]))
    assert read_raster(lake, None).people.tolist() == [5, 9]


def test_nodata_that_nothing_declares_is_refused(lake, write):
    with refused("65535, far above all others"):
        read_raster(lake, None)
    write("a.tif.aux.xml", "<PAMDataset>")
    with refused("a.tif.aux.xml is damaged"):
        read_raster(lake, None)


def test_only_the_regions_cells_are_read(tmp_path, monkeypatch):
    file = tmp_path / "world.tif"
    write_raster(file, np.arange(180 * 360).reshape(180, 360), -180, 90, 1, "EPSG:4326")
    monkeypatch.setenv("GEOCOLOC_MAX_UNZIPPED_BYTES", "20000")
    region = layer([shapely.box(10.2, 49.2, 11.8, 49.8)], "EPSG:4326")
    with refused("Give it a `region`"):
        gcl.nulls.PopulationRaster(file)
    raster = gcl.nulls.PopulationRaster(file, region=region)._raster
    assert raster.people.tolist() == [40 * 360 + 190, 40 * 360 + 191]
    assert raster.xy(raster.cells, 0.5).tolist() == [[10.5, 49.5], [11.5, 49.5]]
