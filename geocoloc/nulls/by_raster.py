"""The null that places cases by a population raster."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.crs import CRSLike, transform, transform_xy
from geocoloc.core.notes import gathering
from geocoloc.errors import InputError
from geocoloc.nulls import base
from geocoloc.nulls.cases import Cases, reach_of
from geocoloc.nulls.weighted_sampling import WeightedSampler
from geocoloc.reading.files import PathLike
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.origin import with_origin
from geocoloc.reading.rasters import PopulatedCells, read_raster
from geocoloc.reading.regions import dissolved, polygon_layer

_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


class PopulationRaster(base.Null):
    """Cases go to a cell in proportion to its population, then uniformly inside it.

    Parameters
    ----------
    path
        A one-band GeoTIFF of people per cell.
    region
        Polygons. Only cells with their centre inside count: use it where the raster covers more
        than the cases' registry does.
    crs
        The CRS of a raster that has none, or ``"planar"``.
    """

    def __init__(
        self, path: PathLike, *, region: gpd.GeoDataFrame | None = None, crs: CRSLike | None = None
    ) -> None:
        with gathering() as notes:
            raster = read_raster(path, crs)
        self._region = [] if region is None else [polygon_layer(region, "the region")]
        for layer in self._region:
            inside = shapely.intersects_xy(
                dissolved(layer, raster.crs)[0], raster.xy(raster.cells, 0.5)
            )
            if not inside.any():
                raise InputError(f"{raster.name} has nobody inside the region. Check both CRSs.")
            raster = replace(raster, cells=raster.cells[inside], people=raster.people[inside])
        self._raster = raster
        xy = raster.xy(raster.cells, 0.5)
        outermost = xy[np.r_[xy.argmin(axis=0), xy.argmax(axis=0)]]
        extent = gpd.GeoDataFrame(geometry=shapely.points(outermost), crs=raster.crs)
        self._extent = with_origin(extent, name=raster.name, notes=notes)

    def __repr__(self) -> str:
        return "among the cells of the population raster"

    def _layers(self) -> list[gpd.GeoDataFrame]:
        return [*self._region, self._extent]

    def _fit(self, cases: Cases, *, paper: bool) -> base.FittedNull:
        return _InCells(cases.one_by_one(), self._raster)


class _InCells(base.FittedNull):
    def __init__(self, cases: Cases, raster: PopulatedCells) -> None:
        where = "further than their radius from any populated cell"
        self.cases = cases.without(~_near_people(cases, raster), where)
        self.observed = self.cases.xy
        self.raster, self.crs = raster, cases.layer.crs
        self.weighted = WeightedSampler(raster.people, np.zeros(len(raster.people), int))
        base.note_overreach(self)

    def draw(self, rng: np.random.Generator) -> Floats:
        count = len(self.observed)
        cells = self.raster.cells[self.weighted.draw(rng, np.zeros(count, int))]
        return transform_xy(
            self.raster.xy(cells, rng.random((count, 2))), self.raster.crs, self.crs
        )


def _near_people(cases: Cases, raster: PopulatedCells) -> Bools:
    def pixels(xy: Floats) -> Ints:
        found = raster.pixels(transform_xy(xy, cases.layer.crs, raster.crs))
        whole: Ints = np.floor(np.clip(np.nan_to_num(found, nan=-1), -1, [raster.width, 2**31]))
        return whole.astype(int)

    xy, reach = cases.xy, reach_of(cases.layer)
    column, row = pixels(xy).T
    own = row * raster.width + column
    listed = raster.cells[np.searchsorted(raster.cells, own).clip(max=len(raster.cells) - 1)] == own
    near: Bools = listed & (column >= 0) & (column < raster.width)
    for case in np.flatnonzero(~near):
        window = pixels(xy[case] + (2 * _CORNERS - 1) * reach[case])
        (left, top), (right, bottom) = window.min(axis=0), window.max(axis=0)
        first, stop = np.searchsorted(
            raster.cells, [top * raster.width, (bottom + 1) * raster.width]
        )
        cells = raster.cells[first:stop]
        cells = cells[(cells % raster.width >= left) & (cells % raster.width <= right)]
        squares = shapely.polygons(
            np.stack([raster.xy(cells, corner) for corner in _CORNERS], axis=1)
        )
        near[case] = shapely.dwithin(
            transform(squares, raster.crs, cases.layer.crs),
            geometry_of(cases.layer)[case],
            reach[case],
        ).any()
    return near
