"""The ellipse that wind makes of a circle."""

from typing import Any

import geopandas as gpd
import numpy as np
from pyproj import CRS

from geocoloc.core.arrays import Floats
from geocoloc.core.compiled import inlined
from geocoloc.core.crs import heading, metres_per_unit
from geocoloc.reading.geometry import middles


@inlined
def ellipse(radius: Any, stretch: Any) -> tuple[Any, Any, Any]:
    """The two semi-axes, and how far downwind of the source the centre lies.

    The area is the circle's, and the source is midway between the centre and the upwind focus.
    """
    major = radius + stretch
    minor = radius * (radius / major)
    # a − b, written to be exactly 0 for a circle: the root would magnify any rounding.
    difference = stretch * (1 + radius / major)
    return major, minor, np.sqrt(difference * (major + minor)) / 2


def wind_in_plane(instances: gpd.GeoDataFrame) -> tuple[Floats, Floats]:
    """The stretch for a gamma of 1, in the CRS's units, and the unit vector downwind."""
    crs, speed = instances.crs, instances["wind_speed"].to_numpy(dtype=float)
    downwind = np.tile([1.0, 0.0], (len(instances), 1))
    if (windy := speed > 0).any():
        azimuth = instances["wind_direction"].to_numpy(dtype=float)[windy] + 180
        downwind[windy] = heading(crs, middles(instances)[windy], azimuth)
    return stretch_of(speed, crs), downwind


def stretch_of(speed: Floats, crs: CRS | None) -> Floats:
    """gamma times km/h is in km. Planar data takes it in its own units."""
    return speed * (1.0 if crs is None else 1000 / metres_per_unit(crs))
