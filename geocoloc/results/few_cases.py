"""The fewest cases that could lie behind a figure that weighs them by exposure."""

from typing import Any

import geopandas as gpd
import numpy as np

from geocoloc.core.arrays import Floats
from geocoloc.core.settings import Settings
from geocoloc.exposure.decay import curve
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.relief import Relief


def cases_in_support(support: Floats, buffer: dict[str, Any] | None, settings: Settings) -> Floats:
    """For the paper's support, which counts grid points. 0 if the cases' buffer is not known."""
    if buffer is None:
        return np.zeros(len(support))
    across = buffer["radius"] / settings.spacing
    step = max(1.0, across / 50)
    axis = np.arange(-np.ceil(across / step), np.ceil(across / step) + 1) * step / across
    covered = 1.0
    for shift in (0, step / across / 2):
        x = np.hypot(*np.meshgrid(axis + shift, axis + shift)).ravel()
        decay = "none" if settings.certain else buffer["decay"]
        covered = max(covered, curve(decay, x[x < 1], buffer["radius"]).sum() * step**2)
    return support / covered


def places_with_enough(places: gpd.GeoDataFrame, relief: Relief | None) -> int:
    """How many of a finding's places are sure to have 5 cases. To count another would show one.

    `relief` is of its buffers. A plume's peak can fall between grid points, so it is taken as full.
    """
    if relief is None:
        return int((places["observed"] >= SMALLEST_SHOWN).sum())
    xy, exposure = relief.xy, relief.values
    peaks = [
        exposure[((xy >= box[:2]) & (xy <= box[2:])).all(axis=1)].max(initial=0) or 1.0
        for box in places.bounds.to_numpy()
    ]
    return int((places["observed"] >= SMALLEST_SHOWN * np.array(peaks)).sum())
