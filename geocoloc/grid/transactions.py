"""Transactions: places, each with the probability of every feature there."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
from rtree.index import Index
from scipy import sparse

from geocoloc.core.arrays import Floats, Ints, written_by
from geocoloc.core.compiled import inner_kernel
from geocoloc.core.crs import CRSLike, metres_per_unit
from geocoloc.core.notes import gathering
from geocoloc.core.units import Distance, distance
from geocoloc.errors import InputError, plural, require_choice
from geocoloc.exposure.instances import combine, numbered, over_all_years
from geocoloc.exposure.outlines import Buffers, instances_in
from geocoloc.grid.probability import PROBABILITY, WORK_ROWS, X, Y, all_bounds, evaluate
from geocoloc.grid.shapes import Shapes, shapes_of
from geocoloc.grid.tiles import check_size, grid_indices, tiles_reached
from geocoloc.reading.alignment import project, working_crs
from geocoloc.reading.geometry import clean_companion, middles, require_kind

_USUAL_ROOM = 2**25


@dataclass(frozen=True, repr=False)
class Transactions:
    """A sparse table of probabilities, with a row for each point and a column for each feature."""

    points: gpd.GeoSeries
    features: list[str]
    probabilities: sparse.csc_array

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return (
            f"<Transactions: {plural(len(self), 'point')}, {plural(len(self.features), 'feature')}>"
        )

    def _repr_html_(self) -> str:
        head = Transactions(self.points[:5], self.features, self.probabilities[:5]).to_frame()
        return f"<p>{repr(self)[1:-1]}</p>{head.to_html(max_cols=10, float_format='{:.3f}'.format)}"

    def probability(self, features: str | Iterable[str]) -> Floats:
        """The probability at each point that all these features are present.

        Returns
        -------
        ndarray
            A value from 0 to 1 for each of `points`.
        """
        product = np.ones(len(self))
        for name in dict.fromkeys([features] if isinstance(features, str) else features):
            require_choice("A feature", name, self.features)
            product *= self.probabilities[:, [self.features.index(name)]].toarray().ravel()
        return product

    def exp_support(self, features: str | Iterable[str]) -> float:
        """The expected number of points that have all these features.

        Returns
        -------
        float
            ExpSup: the sum of `probability` over the points.
        """
        return float(self.probability(features).sum())

    def exp_confidence(self, antecedent: str | Iterable[str], consequent: str) -> float:
        """The share of the antecedent's expected support that also has the consequent.

        Returns
        -------
        float
            ExpConf, from 0 to 1. It is 0 where the antecedent has no support.
        """
        names = [antecedent] if isinstance(antecedent, str) else list(antecedent)
        support = self.exp_support(names)
        return self.exp_support([*names, consequent]) / support if support else 0.0

    def to_frame(self) -> gpd.GeoDataFrame:
        """The points as a GeoDataFrame, with a column for each feature.

        Returns
        -------
        GeoDataFrame
            A row of probabilities for each point, under its own index.
        """
        table = pd.DataFrame(self.probabilities.toarray(), self.points.index, self.features)
        column = "geometry"
        while column in self.features:
            column += "_"
        return gpd.GeoDataFrame(table.assign(**{column: self.points.array}), geometry=column)


def transactions(
    buffers: Buffers,
    *,
    spacing: Distance | None = None,
    points: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    crs: CRSLike | None = None,
) -> Transactions:
    """Find each feature's probability at the covered points of a grid, or at your own points.

    Parameters
    ----------
    buffers
        One layer of buffers, or a list of them. Rows with a count of 0 are not present.
    spacing
        The distance between grid points.
    points
        Your own points, in place of a grid. They keep their index, covered or not.
    crs
        The working CRS. By default it is the one in which the buffers were made.

    Returns
    -------
    Transactions
        The points, and each feature's probability at them.

    Examples
    --------
    >>> import geocoloc as gcl, geopandas as gpd
    >>> circle = gcl.buffer(gpd.GeoSeries.from_xy([0], [0]), name="A", radius=1, crs="planar")
    >>> round(gcl.transactions(circle, spacing=0.1).exp_support("A"), 2)
    93.42
    """
    if (spacing is None) == (points is None):
        raise InputError("Give either `spacing`, for a grid, or your own `points`.")
    with gathering():
        layers = instances_in(buffers, "buffers")
        own = [] if points is None else [clean_companion(points, "points")]
        working = working_crs([*layers, *own], crs, buffered=True)
        instances = over_all_years(combine(layers, working, "the buffers"))
        features, label = numbered(instances)
        present = (instances["count"] > 0).to_numpy()
        if not present.any():
            raise InputError("Every buffer has a count of 0. Check the `count` column.")
        shapes = shapes_of(instances[present], label[present])
        if spacing is None:
            require_kind(own[0], "points", "Use their centroids, or a grid.")
            places = project(own[0], working)
            table = probabilities_at(shapes, middles(places)[:, None], len(features))
            return Transactions(places.geometry, features, table)
        step = distance(spacing, "spacing", planar=working is None) / metres_per_unit(working)
        check_size(shapes, step, "the layers")
        tiles = grid_indices(np.unique(tiles_reached(shapes, step)[1])) * step
        table = probabilities_at(shapes, tiles, len(features))
        covered = np.unique(table.indices)
        grid = gpd.GeoSeries.from_xy(*tiles.reshape(-1, 2)[covered].T, crs=working)
        return Transactions(grid, features, sparse.csc_array(table.tocsr()[covered]))


def probabilities_at(shapes: Shapes, batches: Floats, labels: int) -> sparse.csc_array:
    """Each label's probability at points given as (batches, points, 2), by an R-tree join.

    Periods are not told apart: the highest in any counts.
    """
    shape = batches.shape[0] * batches.shape[1], labels
    if not len(batches):
        return sparse.csc_array(shape)
    bounds = all_bounds(shapes.records)
    tree = Index((n, tuple(box), None) for n, box in enumerate(bounds))
    instances, hits = tree.intersection_v(batches.min(axis=1), batches.max(axis=1))
    start = np.r_[0, np.cumsum(hits.astype(np.int64))]
    work, highest = (np.zeros((rows, batches.shape[1])) for rows in (WORK_ROWS, labels))
    batches = np.ascontiguousarray(batches)
    point, label, value = written_by(
        partial(_evaluate_pairs, shapes, batches, instances, start, work, highest),
        min(int(np.minimum(hits, labels).sum()) * batches.shape[1], _USUAL_ROOM),
        np.int64,
        np.int64,
        float,
    )
    return sparse.csc_array((value, (point, label)), shape=shape)


@inner_kernel
def _evaluate_pairs(
    shapes: Shapes,
    batches: Floats,
    instances: Ints,
    start: Ints,
    work: Floats,
    highest: Floats,
    points: Ints,
    labels: Ints,
    values: Floats,
) -> int:
    records, size, count = shapes.records, batches.shape[1], 0
    for batch in range(len(batches)):
        for k in range(size):
            work[X, k], work[Y, k] = batches[batch, k, 0], batches[batch, k, 1]
        near = instances[start[batch] : start[batch + 1]]
        for instance in near:
            evaluate(records[instance], shapes, work, size)
            label = records[instance].label
            for k in range(size):
                highest[label, k] = max(highest[label, k], work[PROBABILITY, k])
        for instance in near:
            label = records[instance].label
            for k in range(size):
                if highest[label, k] > 0:
                    if count < len(values):
                        points[count], labels[count] = batch * size + k, label
                        values[count] = highest[label, k]
                    highest[label, k], count = 0.0, count + 1
    return count
