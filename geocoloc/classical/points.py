"""Points with a feature each, in a working CRS: what every classical statistic starts from."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from geocoloc.core import units
from geocoloc.core.arrays import Floats, Ints, Texts
from geocoloc.core.crs import CRSLike, is_planar, metres_per_unit
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing, suggestion
from geocoloc.exposure.instances import features_of
from geocoloc.reading import columns
from geocoloc.reading.alignment import project, working_crs
from geocoloc.reading.geometry import clean, middles, require_kind
from geocoloc.reading.grain import group_numbers
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import leave_out, name_of
from geocoloc.reading.roles import unnamed_count

# Numbers that differ by less than this share differ only by rounding.
ROUNDING = 1e-9


@dataclass(frozen=True)
class MarkedPoints:
    """A marked point pattern. `label` is each point's position in `features`."""

    layer: gpd.GeoDataFrame
    xy: Floats
    features: Texts
    label: Ints
    totals: Ints

    def length(self, distance: units.Distance, setting: str) -> float:
        """A user's distance, in the units of the coordinates."""
        crs = self.layer.crs
        return units.distance(distance, setting, planar=crs is None) / metres_per_unit(crs)

    def labels_of(self, pair: Sequence[object]) -> tuple[int, int]:
        """The labels of a user's pair of features."""
        if np.array(pair, dtype=object).shape != (2,):
            raise InputError(f"pair is {pair!r}. Give two features in order, like ('A', 'B').")
        first, second = map(self._label_of, pair)
        if first == second and self.totals[first] < 2:
            raise InputError(
                f"{self.features[first]!r} has one point, so it cannot be paired with itself. "
                "Name another feature in `pair`."
            )
        return first, second

    def _label_of(self, feature: object) -> int:
        name, known = columns.label(feature), list(self.features)
        if name not in known:
            raise InputError(
                f"pair names {name!r}, but {name_of(self.layer)} has no usable point of it. "
                f"Choose from {listing(known)}.{suggestion(name, known)}"
            )
        return known.index(name)


def named_points(
    points: gpd.GeoDataFrame,
    feature: str,
    crs: CRSLike | None,
    companions: Sequence[gpd.GeoDataFrame] = (),
) -> gpd.GeoDataFrame:
    """Clean points with a `feature` column, in a CRS that suits their companions too."""
    layer = clean(points, "the points", planar=is_planar(crs))
    require_kind(layer, "points", "The classical measures are defined only for points.")
    names = features_of(layer, feature, None)
    layer = leave_out(layer.assign(feature=names), names == "", "with no feature name")
    if (column := unnamed_count(layer, ["cases", "deaths"])) and not _is_repeated(layer, column):
        note(
            f"{name_of(layer)}: column {column!r} seems to hold counts, but each row is taken as "
            f"one point. To count them all, pass layer.loc[layer.index.repeat(layer[{column!r}])]."
        )
    return project(layer, working_crs([layer, *companions], crs))


def _is_repeated(layer: gpd.GeoDataFrame, column: str) -> bool:
    """Whether each place already has as many rows as its count says."""
    place = group_numbers(*middles(layer).T)
    return not (np.bincount(place)[place] < numbers(layer, column)).any()


def marked(layer: gpd.GeoDataFrame) -> MarkedPoints:
    """The arrays behind a layer from `named_points`."""
    names = layer["feature"].to_numpy(dtype=object)
    features, label, totals = np.unique(names, return_inverse=True, return_counts=True)
    return MarkedPoints(layer, middles(layer), features, label, totals)
