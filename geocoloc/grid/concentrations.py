"""`concentration`: what the plumes of some buffers give at places, over areas or on a grid."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats, Geometries
from geocoloc.core.crs import metres_per_unit
from geocoloc.core.notes import gathering, note
from geocoloc.errors import InputError, listing, plural, require_choice
from geocoloc.exposure.columns import CASE_YEAR, SITE_OF, carried, has
from geocoloc.exposure.instances import combine, numbered, over_all_years
from geocoloc.exposure.outlines import Buffers, instances_in
from geocoloc.grid.dispersion import Plumes, Receptors
from geocoloc.grid.gaussian import CORE, REACH
from geocoloc.grid.shapes import segments_of, shapes_of
from geocoloc.grid.spreading import dots_of, steps_within
from geocoloc.reading.alignment import project, working_crs
from geocoloc.reading.geometry import clean_companion, geometry_of, middles

TILE = 256  # Cells along a side.
_AREAS_AT_ONCE, _DOTS_AT_ONCE = 32, 2**19


def concentration(buffers: Buffers, places: gpd.GeoDataFrame | gpd.GeoSeries) -> pd.DataFrame:
    """Estimate each feature's yearly mean concentration at ground level, in µg/m³.

    Each release gives a Gaussian plume out to 30 km, from its amount, wind, `stack_height` and
    `half_life`, and plumes add up. This is a screening model: it knows no terrain, plume rise or
    chemistry, and no sources but these. A release of 1 kg or less counts only if `min_radius` gave
    it a buffer.

    Parameters
    ----------
    buffers
        One layer of buffers made with `amount`, or a list of them.
    places
        Points, in any CRS. A polygon or a line gets the mean over it.

    Returns
    -------
    DataFrame
        A column for each feature, under the places' own index. A place with no usable location
        has NaN.

    Examples
    --------
    >>> import geocoloc as gcl, geopandas as gpd
    >>> places = gpd.GeoSeries.from_xy([400_000, 401_000], [5_900_000] * 2, crs="EPSG:32612")
    >>> mill = gpd.GeoDataFrame({"tonnes": [1]}, geometry=places[:1])
    >>> gcl.concentration(gcl.buffer(mill, name="soot", amount="tonnes", unit="t"), places).round(3)
        soot
    0  0.049
    1  0.019
    """
    with gathering():
        if isinstance(places, gpd.GeoSeries):
            places = gpd.GeoDataFrame(geometry=places)
        if isinstance(places, gpd.GeoDataFrame) and places.active_geometry_name in places:
            places = places[[places.active_geometry_name]].assign(position=range(len(places)))
        usable = clean_companion(places, "the places")
        emissions = Emissions.of(buffers, others=[usable])
        values = np.full((len(places), len(emissions.features)), np.nan)
        values[usable["position"]] = emissions.over(project(usable, emissions.instances.crs))
        return pd.DataFrame(values, places.index, emissions.features)


class Emissions(NamedTuple):
    """The instances that have amounts, in the working CRS, and their plumes."""

    instances: gpd.GeoDataFrame
    features: list[str]
    plumes: Plumes

    @classmethod
    def of(
        cls, buffers: Buffers, feature: str | None = None, others: Sequence[gpd.GeoDataFrame] = ()
    ) -> Self:
        """Those of some buffers, or of one feature. The CRS must suit the `others` too."""
        layers = instances_in(buffers, "buffers")
        if any(layer.crs is None for layer in layers):
            raise InputError(
                "A concentration needs distances in metres, but planar data has no unit. Give the "
                "sources their `crs`."
            )
        crs = working_crs([*layers, *others], None, buffered=True)
        instances = _mean_year(combine(layers, crs, "the buffers"))
        if feature is not None:
            require_choice("feature", feature, numbered(instances)[0])
            instances = instances[instances["feature"] == feature]
        instances = _with_amounts(over_all_years(instances)).drop(columns=SITE_OF, errors="ignore")
        features, label = numbered(instances)
        return cls(instances, features, Plumes(shapes_of(instances, label), len(features)))

    @property
    def bounds(self) -> Floats:
        """The box that each instance's plume reaches."""
        reach = REACH / metres_per_unit(self.instances.crs) * np.array([-1, -1, 1, 1])
        bounds: Floats = shapely.bounds(geometry_of(self.instances)) + reach
        return bounds

    def at(self, xy: Floats) -> Floats:
        """Each feature's concentration at each point."""
        return self.plumes.at(Receptors.at(xy)).concentration

    def over(self, places: gpd.GeoDataFrame) -> Floats:
        """Each feature's mean over each place."""
        geometry, xy = geometry_of(places), middles(places)
        is_point = shapely.get_type_id(geometry) == shapely.GeometryType.POINT
        means = np.zeros((len(places), len(self.features)))
        means[is_point] = self.at(xy[is_point])
        reached = shapely.STRtree(geometry).query(shapely.box(*self.bounds.T))[1]
        extended = np.setdiff1d(reached, np.flatnonzero(is_point))
        for first in range(0, len(extended), _AREAS_AT_ONCE):
            rows = extended[first : first + _AREAS_AT_ONCE]
            means[rows] = self.plumes.at(self._spread_over(geometry[rows])).concentration
        return means

    def _spread_over(self, geometry: Geometries) -> Receptors:
        area, length = shapely.area(geometry), shapely.length(geometry)
        step = np.full(len(geometry), CORE / 2 / metres_per_unit(self.instances.crs))
        step = steps_within(_DOTS_AT_ONCE, step, length, area)
        dots = dots_of(*segments_of(geometry), area, step)
        return Receptors.pooled(dots.xy, dots.owner, dots.share)

    def tiles(
        self, west: float, north: float, step: float, width: int, height: int
    ) -> Iterator[tuple[int, int, Floats]]:
        """The top row, left column and values of the first feature, for a raster's tiles in reach.

        The values are those at the cells' centres, and `west` and `north` are the raster's edges.
        """
        row, column = np.mgrid[:TILE, :TILE].reshape(2, -1) + 0.5
        receptors = Receptors.at(np.column_stack([column, -row]) * step)
        corners = (self.bounds - [west, north, west, north]) / [step, -step, step, -step] // TILE
        reached = np.zeros((-(-height // TILE), -(-width // TILE)), dtype=bool)
        for left, bottom, right, top in np.unique(corners.astype(int).clip(0), axis=0):
            reached[top : bottom + 1, left : right + 1] = True
        for top, left in (np.argwhere(reached) * TILE).tolist():
            here = receptors.shifted(west + left * step, north - top * step)
            values = self.plumes.at(here).concentration[:, 0].reshape(TILE, TILE)
            yield top, left, values[: height - top, : width - left]


def _mean_year(instances: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The buffers of a result with a lag come once for each year of cases, and must not add up."""
    years = carried(instances, CASE_YEAR).nunique()
    if years < 2:
        return instances
    note(f"The buffers are those of {years} years of cases, so the concentration is their mean.")
    return instances.assign(
        amount=instances["amount"] / np.where(has(instances, CASE_YEAR), years, 1)
    )


def _with_amounts(instances: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    known = has(instances, "amount")
    if not known.any():
        raise InputError(
            f"A concentration needs amounts, and {listing(instances['feature'].unique())} has "
            "none. Make the buffers with `amount`."
        )
    if not known.all():
        note(
            f"The concentration leaves out {plural((~known).sum(), 'buffer')} with no `amount`: "
            f"{listing(instances['feature'][~known].unique())}."
        )
    return instances[known]
