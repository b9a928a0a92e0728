"""The null that places cases by a population raster."""

import copy
import threading
from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.core.arrays import Bools, Floats, Geometries, Ints
from geocoloc.core.crs import CRSLike, transform, transform_xy
from geocoloc.core.notes import gathering
from geocoloc.errors import InputError
from geocoloc.nulls import base
from geocoloc.nulls.cases import Cases
from geocoloc.nulls.evenness import even_steps, lattice
from geocoloc.nulls.exchangeability import note_overreach
from geocoloc.nulls.redrawn import FromPopulation
from geocoloc.nulls.territory import nearest_polygon
from geocoloc.nulls.weighted_sampling import WeightedSampler
from geocoloc.reading.files import PathLike
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.numbers import spread_of
from geocoloc.reading.origin import with_origin
from geocoloc.reading.rasters import PopulatedCells, read_raster
from geocoloc.reading.regions import dissolved, polygon_layer

_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
_MOST_TRIES = 10_000
_PREPARED = threading.Lock()  # A prepared geometry is not safe to share between threads.


class PopulationRaster(base.Null):
    """Cases go to a cell in proportion to its population, then uniformly inside it.

    Parameters
    ----------
    path
        A one-band raster of people per cell.
    region
        Polygons, which clip the raster: use them where it covers more than the cases' registry
        does. A cell on the border keeps the share of its people that is inside.
    crs
        The CRS of a raster that has none, or ``"planar"``.
    """

    def __init__(
        self, path: PathLike, *, region: gpd.GeoDataFrame | None = None, crs: CRSLike | None = None
    ) -> None:
        region = None if region is None else polygon_layer(region, "the region")
        with gathering() as notes:
            raster = read_raster(path, crs, region)
        self._raster, self._notes = raster, notes
        self._region: list[gpd.GeoDataFrame] = []
        if region is not None:
            self._clip(region)

    def _clip(self, region: gpd.GeoDataFrame) -> None:
        """Keep the cells that may touch the region."""
        raster, outline = self._raster, dissolved(region, self._raster.crs)[0]
        diagonal = np.linalg.norm(raster.affine[:, :2], axis=0).sum()
        near = shapely.buffer(shapely.simplify(outline, diagonal / 4), diagonal, quad_segs=2)
        kept = shapely.intersects_xy(near, raster.xy(raster.cells, 0.5))
        rim = kept.copy()
        rim[kept] = ~shapely.intersects_xy(outline, raster.xy(raster.cells[kept], 0.5))
        shapely.prepare(outline)
        squares = _squares(raster, raster.cells[rim])
        kept[rim] = shapely.intersects(outline, squares) & ~shapely.touches(outline, squares)
        if not kept.any():
            raise InputError(f"{raster.name} has nobody inside the region. Check both CRSs.")
        self._raster = replace(raster, cells=raster.cells[kept], people=raster.people[kept])
        self._region = [region]

    def __repr__(self) -> str:
        return "among the cells of the population raster"

    def _in_region(self, region: gpd.GeoDataFrame) -> base.Null:
        if self._region:
            return self
        clipped = copy.copy(self)
        clipped._clip(region)
        return clipped

    def _layers(self) -> list[gpd.GeoDataFrame]:
        raster = self._raster
        xy = raster.xy(raster.cells, 0.5)
        outermost = xy[np.r_[xy.argmin(axis=0), xy.argmax(axis=0)]]
        extent = gpd.GeoDataFrame(geometry=shapely.points(outermost), crs=raster.crs)
        extent = with_origin(extent, name=raster.name, notes=self._notes)
        return [*self._region, with_origin(extent, people=spread_of(raster.people))]

    def _fit(self, cases: Cases, *, paper: bool) -> base.FittedNull:
        outline = dissolved(self._region[0], cases.layer.crs) if self._region else None
        if cases.ground is not None:
            outline = shapely.intersection(
                [cases.ground] if outline is None else outline, cases.ground
            )
        return _InCells(cases.one_by_one(), self._raster, outline)


class _InCells(FromPopulation):
    def __init__(self, cases: Cases, raster: PopulatedCells, outline: Geometries | None) -> None:
        self.raster, self.crs, self.outline = raster, cases.layer.crs, outline
        where = "outside every populated cell" + " of the region" * (outline is not None)
        self.cases = cases.without(~self.could_produce(cases), where)
        self.observed, self.strata = self.cases.xy, np.zeros(len(self.cases), int)
        self.weighted = WeightedSampler(raster.people, np.zeros(len(raster.people), int))
        note_overreach(self)

    def could_produce(self, cases: Cases) -> Bools:
        near = _near_people(cases, self.raster)
        if self.outline is not None:
            near &= nearest_polygon(self.outline, cases.xy, cases.slack) >= 0
        return near

    def draw(self, rng: np.random.Generator) -> Floats:
        xy, waiting = np.empty_like(self.observed), np.arange(len(self.observed))
        for _ in range(_MOST_TRIES):
            cells = self.raster.cells[self.weighted.draw(rng, np.zeros(len(waiting), int))]
            places = self.raster.xy(cells, rng.random((len(waiting), 2)))
            xy[waiting] = transform_xy(places, self.raster.crs, self.crs)
            if self.outline is None:
                return xy
            with _PREPARED:
                waiting = waiting[~shapely.intersects_xy(self.outline[0], xy[waiting])]
            if not len(waiting):
                return xy
        raise InputError(
            f"The cells of {self.raster.name} are far larger than the region. Use a finer raster, "
            "or the region alone."
        )

    def _evenly(self, strata: Ints, outcome: int) -> Floats:
        tried = wanted = len(strata)
        while True:
            rank, share = even_steps(np.zeros(tried, int))
            cells = self.raster.cells[self.weighted.at(np.zeros(tried, int), share)]
            xy = transform_xy(self.raster.xy(cells, lattice(rank)), self.raster.crs, self.crs)
            if self.outline is not None:
                with _PREPARED:
                    xy = xy[shapely.intersects_xy(self.outline[0], xy)]
            if len(xy) >= wanted:
                kept: Floats = xy[(even_steps(strata)[1] * len(xy)).astype(int)]
                return kept
            tried = int(1.01 * tried * wanted / max(len(xy), wanted / 10)) + 1


def _squares(raster: PopulatedCells, cells: Ints) -> Geometries:
    squares: Geometries = shapely.polygons(
        np.stack([raster.xy(cells, corner) for corner in _CORNERS], axis=1)
    )
    return squares


def _near_people(cases: Cases, raster: PopulatedCells) -> Bools:
    def pixels(xy: Floats) -> Ints:
        found = raster.pixels(transform_xy(xy, cases.layer.crs, raster.crs))
        whole: Ints = np.floor(np.clip(np.nan_to_num(found, nan=-1), -1, [raster.width, 2**31]))
        return whole.astype(int)

    xy, reach = cases.xy, cases.slack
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
        squares = _squares(raster, cells)
        near[case] = shapely.dwithin(
            transform(squares, raster.crs, cases.layer.crs),
            geometry_of(cases.layer)[case],
            reach[case],
        ).any()
    return near
