"""The participation index and the maximal participation ratio, to compare with the literature."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geocoloc.classical.points import marked, named_points
from geocoloc.core import limits, units
from geocoloc.core.arrays import Ints
from geocoloc.core.crs import CRSLike
from geocoloc.core.notes import gathering
from geocoloc.errors import whole_number
from geocoloc.reading.names import joined

_SMALLER = "Lower `distance` or `max_size`."


def participation(
    points: gpd.GeoDataFrame,
    *,
    feature: str,
    distance: units.Distance,
    max_size: int = 3,
    crs: CRSLike | None = None,
) -> pd.DataFrame:
    """The classical co-location measures, for point features at one distance.

    An instance of a pattern is one point of each of its features, all within `distance` of each
    other. A feature's participation ratio is the share of its points that are in some instance.
    The participation index is the lowest of a pattern's ratios. Neither measure is a test.

    Parameters
    ----------
    points, feature
        The points, and their column of feature names.
    distance
        Points this close, or closer, are neighbours.
    max_size
        The most features in a pattern.
    crs
        The working CRS, or ``"planar"``.

    Returns
    -------
    DataFrame
        pattern, size, instances, participation_index and max_participation_ratio, for every
        pattern with an instance.

    References
    ----------
    Huang, Shekhar and Xiong (2004). Discovering colocation patterns from spatial data sets: a
    general approach. IEEE Transactions on Knowledge and Data Engineering 16.

    Examples
    --------
    >>> import geocoloc as gcl, geopandas as gpd
    >>> places = gpd.points_from_xy([0, 9, 1], [0, 0, 0])
    >>> trees = gpd.GeoDataFrame({"kind": ["ash", "ash", "elm"]}, geometry=places)
    >>> gcl.participation(trees, feature="kind", distance=2, crs="planar")
         pattern  size  instances  participation_index  max_participation_ratio
    0  ash + elm     2          1                  0.5                      1.0
    """
    with gathering():
        pattern = marked(named_points(points, feature, crs))
    features, totals = pattern.features, pattern.totals
    reach = pattern.length(distance, "distance")
    order = np.argsort(pattern.label, kind="stable")
    tree, label = KDTree(pattern.xy[order]), pattern.label[order]
    limits.CLIQUES.check(
        (tree.count_neighbors(tree, reach) - len(label)) / 2, "The points form", _SMALLER
    )
    pairs = tree.query_pairs(reach, output_type="ndarray")
    pairs = pairs[label[pairs[:, 0]] != label[pairs[:, 1]]]

    rows = []
    for cliques in _cliques(pairs, len(label), whole_number("max_size", max_size, 2)):
        size = cliques.shape[1]
        patterns = pd.DataFrame(cliques).groupby(list(label[cliques].T))
        distinct = patterns.nunique()
        members = np.array(list(distinct.index))
        for each, ratios, count in zip(
            members, distinct.to_numpy() / totals[members], patterns.size(), strict=True
        ):
            rows.append([joined(features[each]), size, count, ratios.min(), ratios.max()])
    columns = ["pattern", "size", "instances", "participation_index", "max_participation_ratio"]
    return pd.DataFrame(rows, columns=columns).sort_values(
        columns[3], ascending=False, kind="stable", ignore_index=True
    )


def _cliques(pairs: Ints, points: int, max_size: int) -> Iterator[Ints]:
    """The sets of mutual neighbours of each size, with their points in rising order."""
    edges = np.sort(pairs[:, 0] * points + pairs[:, 1])
    start = np.searchsorted(edges, np.arange(points + 1) * points)
    cliques = pairs
    while len(cliques):
        yield cliques
        if cliques.shape[1] == max_size:
            return
        last = cliques[:, -1]
        options = np.diff(start)[last]
        limits.CLIQUES.check(options.sum(), "The points form up to", _SMALLER)
        within = np.arange(options.sum()) - np.repeat(np.cumsum(options) - options, options)
        added = edges[np.repeat(start[last], options) + within] % points
        grown = np.column_stack([np.repeat(cliques, options, axis=0), added])
        cliques = grown[np.isin(grown[:, :-2] * points + added[:, None], edges).all(axis=1)]
