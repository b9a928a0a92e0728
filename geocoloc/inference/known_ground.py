"""Nodata is not 0: a study keeps to the ground on which all its surfaces have a value."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.core.arrays import Bools, Geometries
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing
from geocoloc.exposure import surfaces
from geocoloc.exposure.columns import CASE_YEAR, SURFACE, carried, has
from geocoloc.reading.geometry import geometry_of, with_geometry
from geocoloc.reading.origin import leave_out, name_of, note_rows

_MOST_LOST = 2 / 3
_LEAST_OF_AN_AREA, _ALL_OF_AN_AREA = 0.5, 0.99
_REMEDY = (
    "Check its `crs`, and cut the study to the ground that it covers; or set nodata = 'unexposed' "
    "if there is truly none there."
)


class KnownGround(NamedTuple):
    """Where, and under a lag for which years of cases, the named surfaces all have a value."""

    polygons: shapely.Geometry
    years: set[int] | None
    names: list[str]

    @property
    def _where(self) -> str:
        return f"where {listing(self.names)} has no value (nodata)"

    def cases_on(self, cases: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        """The cases whose exposure is known. An area is cut to its known part, if that is most."""
        geometry = geometry_of(cases).copy()
        known, size = shapely.intersects(self.polygons, geometry), shapely.area(geometry)
        rim = np.flatnonzero(known & (size > 0) & ~shapely.covers(self.polygons, geometry))
        parts = _solid(shapely.intersection(geometry[rim], self.polygons))
        share, cut = shapely.area(parts) / size[rim], np.zeros(len(cases), dtype=bool)
        known[rim], cut[rim] = share >= _LEAST_OF_AN_AREA, share < _ALL_OF_AN_AREA
        geometry[cut & known] = parts[(cut & known)[rim]]
        count = cases["count"].fillna(0).to_numpy()
        if count[~known].sum() > _MOST_LOST * count.sum():
            raise InputError(
                f"{name_of(cases)}: {count[~known].sum():,.0f} of {count.sum():,.0f} cases lie "
                f"{self._where}. {_REMEDY}"
            )
        note_rows(cases, cut & known, "used only the known part of", f"partly {self._where}")
        reason = f"of cases {self._where}, and redrew none there"
        cases = leave_out(with_geometry(cases, geometry), ~known, reason)
        if self.years is None:
            return cases
        unknown = ~cases[CASE_YEAR].isin(self.years).to_numpy()
        return leave_out(cases, unknown, f"in whose `lag` {listing(self.names)} has no value")

    def sources_on(self, instances: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        """For patterns: the surfaces, and the sources whose overlap with them is known."""
        known: Bools = shapely.intersects(self.polygons, geometry_of(instances))
        return leave_out(instances, ~known & ~has(instances, SURFACE), self._where)

    def cut(self, backdrop: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        """The study area, so that no map shows a risk where nobody was studied."""
        polygons = geometry_of(backdrop).copy()
        rim = ~shapely.covers(self.polygons, polygons)
        polygons[rim] = _solid(shapely.intersection(polygons[rim], self.polygons))
        return with_geometry(backdrop, polygons)[~shapely.is_empty(polygons)]

    def part_of(self, region: Geometries) -> Geometries:
        """The part of a region in which sources may be put."""
        part = _solid(shapely.intersection(region, self.polygons))
        if shapely.is_empty(part).all():
            raise InputError(f"All the region lies {self._where}. {_REMEDY}")
        return part


def known_ground(instances: gpd.GeoDataFrame) -> KnownGround | None:
    """The ground that the study must keep to, or None if no surface limits it."""
    texts = carried(instances, SURFACE)
    nodata = texts.map({text: surfaces.parse(text).nodata for text in texts.unique()})
    if len(filled := instances["feature"].iloc[nodata.index[nodata != "unknown"]].unique()):
        note(f"Ground on which {listing(filled)} has no value counts as unexposed to it.")
    rows = instances.iloc[nodata.index[nodata == "unknown"]]
    if rows.empty:
        return None
    by = ["feature", CASE_YEAR] if CASE_YEAR in rows else ["feature"]
    layouts = {frozenset(shapely.to_wkb(geometry_of(each))) for _, each in rows.groupby(by)}
    grounds = [shapely.union_all(shapely.from_wkb(each)) for each in sorted(map(sorted, layouts))]
    polygons = _solid(np.array([shapely.intersection_all(grounds)]))[0]
    shapely.prepare(polygons)
    years = None
    if CASE_YEAR in rows:
        years = set.intersection(*(set(each) for _, each in rows.groupby("feature")[CASE_YEAR]))
    return KnownGround(polygons, years, sorted(rows["feature"].unique()))


def _solid(geometry: Geometries) -> Geometries:
    """Without the lines and points that are left where polygons only touch."""
    solid: Geometries = shapely.buffer(geometry, 0)
    return solid
