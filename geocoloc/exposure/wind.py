"""The prevailing wind at any place, from weather stations.

Speeds are km/h. A direction is where the wind blows from, in degrees clockwise from true north.
"""

from collections.abc import Callable
from functools import cached_property, partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from scipy.interpolate import RBFInterpolator
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geocoloc.core.arrays import Floats
from geocoloc.core.crs import choose_crs, metres_per_unit, transform_xy
from geocoloc.core.notes import gathering, note
from geocoloc.errors import InputError, plural
from geocoloc.exposure import roses, wind_readings
from geocoloc.reading.alignment import require_near
from geocoloc.reading.geometry import clean_companion, lonlat_of, middles, require_kind
from geocoloc.reading.origin import leave_out, name_of, note_rows, notes_on, with_origin
from geocoloc.reading.roles import read_speeds

_REMOTE_KM, _REACH_KM = 200, 500
_MOST_STATIONS = 5000
_MOST_CHANGE = 0.5  # Of the wind at the stations' edge: a turn of 30° at most.


class WindField:
    """Mean wind speed and prevailing direction, interpolated between stations.

    Parameters
    ----------
    stations
        Points: one summary for each station, or observations if `station` is given.
    speed, direction
        Columns. A direction is where the wind blows from, in degrees or compass letters.
    speed_unit
        km/h, m/s, knots or mph.
    direction_unit
        ``"degrees"`` or ``"tens"`` (of degrees). Needed only if no direction passes 36.
    station
        The column that names each observation's station.
    rose
        Keeps how often and how fast the wind blows from each of 16 sectors. Buffers then follow
        all of them, not only the prevailing one. It needs observations.

    Attributes
    ----------
    stations : GeoDataFrame
        Each station's speed, in km/h, and direction.
    roses : DataFrame or None
        With `rose`: each station's `frequency` and mean `speed` by `direction`, which is empty
        for calms. Its index is that of `stations`.
    """

    def __init__(
        self,
        stations: gpd.GeoDataFrame,
        *,
        speed: str = "speed",
        direction: str = "direction",
        speed_unit: str = "km/h",
        direction_unit: str | None = None,
        station: str | None = None,
        rose: bool = False,
    ) -> None:
        if rose and station is None:
            raise InputError(
                "A `rose` is made from many observations at each station, not from one summary. "
                "Give hourly readings, and name their `station` column."
            )
        with gathering() as notes:
            layer = clean_companion(stations, "the wind stations")
            require_kind(layer, "points", "Give each station's place.")
            observed = station is not None
            readings = layer[["geometry"]].assign(
                station=wind_readings.station_names(layer, station) if station else "",
                speed=read_speeds(layer, speed, speed_unit),
                direction=wind_readings.directions(layer, direction, direction_unit, observed),
            )
            readings = wind_readings.possible(readings)
            summaries = wind_readings.summarise(readings) if observed else readings
            summaries = summaries.drop(columns="aimless")
            aimless = summaries["direction"].isna() & (summaries["speed"] > 0)
            summaries = leave_out(summaries, aimless.to_numpy(), "with wind but no direction")
            if len(summaries) > _MOST_STATIONS:
                raise InputError(
                    f"{name_of(layer)} has {len(summaries):,} stations, and the limit is "
                    f"{_MOST_STATIONS:,}. If its rows are observations, set `station`."
                )
            self.roses = None
            if rose:
                kept = roses.station_roses(readings)[~aimless.to_numpy()]
                self.roses = roses.as_table(kept, summaries["station"])
            self.stations = with_origin(summaries, notes=notes_on(layer) + notes)

    def __repr__(self) -> str:
        speeds = self.stations["speed"]
        return (
            f"<WindField: {plural(len(speeds), 'station')}, {speeds.min():.1f} to "
            f"{speeds.max():.1f} km/h>"
        )

    def at(self, places: gpd.GeoDataFrame | gpd.GeoSeries) -> pd.DataFrame:
        """The mean speed and prevailing direction at each place.

        Returns
        -------
        DataFrame
            `speed` and `direction`, under the places' own index.
        """
        layer = clean_companion(places, "the places")
        return pd.DataFrame(
            wind_over(self, layer), columns=["speed", "direction"], index=layer.index
        )

    @cached_property
    def _crs(self) -> CRS | None:
        return self.stations.crs and choose_crs(lonlat_of(self.stations))

    @cached_property
    def _spline(self) -> Callable[[Floats], Floats]:
        xy = transform_xy(middles(self.stations), self.stations.crs, self._crs)
        angle = np.radians(self.stations["direction"].fillna(0).to_numpy())
        vectors = self.stations[["speed"]].to_numpy() * np.column_stack(
            [np.sin(angle), np.cos(angle)]
        )

        # Stations that nearly coincide but disagree would bend the spline wildly.
        near = 0.01 * np.ptp(xy, axis=0).max()
        if self._crs is not None:
            near = np.clip(near, 50, 1000) / metres_per_unit(self._crs)
        tree = KDTree(xy)
        pairs = tree.sparse_distance_matrix(tree, near, output_type="coo_matrix")
        pairs.data[:] = 1
        count, group = connected_components(pairs)
        if count < len(xy):
            note(
                f"{name_of(self.stations)}: averaged stations that nearly coincide, leaving "
                f"{count} of {len(xy)}. If the rows are observations, set `station`."
            )
        merged = pd.DataFrame(np.hstack([xy, vectors])).groupby(group).mean().to_numpy()
        xy, vectors = merged[:, :2], merged[:, 2:]

        # A thin plate needs stations that span a plane. A linear spline serves for the rest.
        spread = np.linalg.svd(xy - xy.mean(axis=0), compute_uv=False)
        spans_plane = count > 2 and spread[1] > 0.05 * spread[0]
        spline = RBFInterpolator(
            xy, vectors, kernel="thin_plate_spline" if spans_plane else "linear"
        )
        return partial(_restrained, spline, xy, vectors)


def _restrained(
    spline: Callable[[Floats], Floats], stations: Floats, vectors: Floats, xy: Floats
) -> Floats:
    """The spline's wind, kept from turning where no station says that it does."""
    hull = shapely.convex_hull(shapely.multipoints(stations))
    edge = shapely.get_coordinates(shapely.shortest_line(hull, shapely.points(xy)))[::2]
    known = spline(edge)
    # Between a slow station and a fast one, a spline can overshoot through zero.
    near = vectors[KDTree(stations).query(edge, list(range(1, min(len(stations), 4) + 1)))[1]]
    agreement = np.einsum("ijk,ik->ij", near, known)
    contrary = (agreement <= 0).all(axis=1)
    known[contrary] = near[contrary, 0]
    # Beyond the stations it would carry a trend on for ever.
    change = spline(xy) - known
    room = _MOST_CHANGE * np.hypot(*known.T) * ~contrary
    share = np.minimum(room / np.maximum(np.hypot(*change.T), 1e-300), 1)
    wind: Floats = known + change * share[:, None]
    return wind


def wind_over(field: WindField, layer: gpd.GeoDataFrame) -> Floats:
    """The speed and direction, as two columns, at each row of a clean layer."""
    require_near(field.stations, layer, _REACH_KM)
    xy = transform_xy(middles(layer), layer.crs, field._crs)
    if field._crs is not None:
        stations = transform_xy(middles(field.stations), field.stations.crs, field._crs)
        remote = KDTree(stations).query(xy)[0] > 1000 * _REMOTE_KM
        note_rows(
            layer, remote, "could only guess the wind at", f"over {_REMOTE_KM} km from a station"
        )
    east, north = field._spline(xy).T
    speed = np.minimum(np.hypot(east, north), field.stations["speed"].max())
    return np.column_stack([speed, np.degrees(np.arctan2(east, north)) % 360])


def roses_over(field: WindField, layer: gpd.GeoDataFrame) -> Floats:
    """The rose at each row of a clean layer."""
    xy, stations = (
        transform_xy(middles(each), each.crs, field._crs) for each in (layer, field.stations)
    )
    return roses.interpolated(roses.from_table(field.roses), stations, xy)
