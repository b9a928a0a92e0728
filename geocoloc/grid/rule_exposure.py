"""The one way to ask for a rule's exposure: at places, over areas, on the grid or by source."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geocoloc.core.arrays import Floats, Ints
from geocoloc.grid.cover import Cover, block_tiles, cover_of, joint_probability
from geocoloc.grid.dispersion import Fields, Plumes, Receptors
from geocoloc.grid.gaussian import REACH
from geocoloc.grid.shapes import Shapes
from geocoloc.grid.tiles import POINTS, SIDE, grid_indices, tile_periods, tiles_reached
from geocoloc.grid.transactions import probabilities_at

BATCH = 16
FAINTEST = 0.01  # Of its peak. A plume reaches 30 km, but is laid on the grid only down to this.
_RADII_IN_REACH = 4  # Of the nearness of a source with no amount, as `Plumes` has it.
_TILES_AT_ONCE, _MOST_POINTS = 4096, 2**22


class Quadrature(NamedTuple):
    """Points that stand for some places or areas, and the row that each is in."""

    points: Floats  # Shaped (batches, points in a batch, 2). A batch lies close together.
    row: Ints

    @classmethod
    def of_places(cls, xy: Floats) -> Self:
        """Each place stands for itself. The last batch is filled by repeating one."""
        row = np.pad(KDTree(xy, BATCH).indices, (0, -len(xy) % BATCH), "edge")
        return cls(xy[row].reshape(-1, BATCH, 2), row)

    def receptors(self, period: Ints | None = None) -> Receptors:
        """The same points, to take the mean of plumes over each row. `period` is each row's."""
        share = 1 / np.bincount(self.row)[self.row]
        periods = None if period is None else period[self.row]
        return Receptors.pooled(self.points.reshape(-1, 2), self.row, share, periods, in_order=True)


class ExposureShape(NamedTuple):
    """How sources make an exposure: by their `buffer`, their `plume` or their `nearness`.

    In the last two a feature's level C gives C / (C + h), and `halves` has each one's h.
    """

    name: str
    halves: Floats = np.empty(0)

    def of_features(self, labels: Sequence[int] | Ints) -> Self:
        """The shape for just these features, in this order."""
        return self._replace(halves=self.halves[list(labels)]) if len(self.halves) else self

    def exposure(self, levels: Floats) -> Floats:
        """The exposure to all the features together, from a column of levels for each."""
        product: Floats = (levels / (levels + self.halves)).prod(axis=1)
        return product


BUFFERS = ExposureShape("buffer")


class ExposureTable:
    """Every feature's probability at a quadrature's points, to ask about many rules.

    `period` is each row's: it meets only the sources of that period.
    """

    def __init__(
        self, shapes: Shapes, features: int, quadrature: Quadrature, period: Ints | None = None
    ) -> None:
        if period is None or not (period.any() or shapes.records["period"].any()):
            self._table = sparse.csc_array(probabilities_at(shapes, quadrature.points, features))
        else:
            self._table = _by_period(shapes, features, quadrature.points, period[quadrature.row])
        self._table.sort_indices()
        self._row = quadrature.row
        self._points_in_row = np.bincount(self._row)

    def mean(self, rule: Sequence[int] | Ints, power: float = 1.0) -> Floats:
        """The mean over each row of the rule's probability, or of a power of it."""
        table, ends = self._table, self._table.indptr
        rarest, *others = sorted(rule, key=lambda label: ends[label + 1] - ends[label])
        points = table.indices[ends[rarest] : ends[rarest + 1]]
        product = table.data[ends[rarest] : ends[rarest + 1]]
        for label in others:
            theirs = table.indices[ends[label] : ends[label + 1]]
            position = np.searchsorted(theirs, points).clip(max=len(theirs) - 1)
            shared = theirs[position] == points
            points = points[shared]
            product = product[shared] * table.data[ends[label] + position[shared]]
        totals = np.bincount(self._row[points], product**power, len(self._points_in_row))
        means: Floats = totals / self._points_in_row
        return means


def _by_period(shapes: Shapes, features: int, batches: Floats, period: Ints) -> sparse.csc_array:
    xy, parts = batches.reshape(-1, 2), [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
    for each in np.intersect1d(period, shapes.records["period"]):
        points = np.flatnonzero(period == each)
        theirs = shapes._replace(records=shapes.records[shapes.records["period"] == each])
        padded = xy[np.pad(points, (0, -len(points) % BATCH), "edge")].reshape(-1, BATCH, 2)
        found = probabilities_at(theirs, padded, features)[: len(points)].tocoo()
        parts.append((found.data, points[found.row], found.col))
    values, point, label = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csc_array((values, (point, label)), shape=(len(xy), features))


class RuleExposure(NamedTuple):
    """The sources of one rule, labelled by their feature's place in it."""

    shapes: Shapes
    size: int
    shape: ExposureShape = BUFFERS

    @classmethod
    def among(
        cls, shapes: Shapes, labels: Sequence[int] | Ints, shape: ExposureShape = BUFFERS
    ) -> Self:
        """The exposure to these labels together."""
        place = np.full(shapes.records["label"].max() + 1, -1)
        place[np.asarray(labels)] = np.arange(len(labels))
        records = shapes.records[place[shapes.records["label"]] >= 0]
        records["label"] = place[records["label"]]
        return cls(shapes._replace(records=records), len(labels), shape.of_features(labels))

    def fields(self, receptors: Receptors) -> Fields:
        """Each feature's concentration and nearness."""
        return Plumes(self.shapes, self.size).at(receptors)

    def at(self, xy: Floats, period: Ints | None = None) -> Floats:
        """The exact probability at each place, in its period."""
        return self.over(Quadrature.of_places(xy), period)

    def over(self, quadrature: Quadrature, period: Ints | None = None) -> Floats:
        """The mean probability over each row of a quadrature."""
        if self.shape.name != "buffer":
            fields = self.fields(quadrature.receptors(period))
            return self.shape.exposure(fields.of_shape(self.shape.name))
        return ExposureTable(self.shapes, self.size, quadrature, period).mean(range(self.size))

    def affordable_spacing(self, spacing: float) -> float:
        """The spacing, doubled until a plume's whole reach takes only a few million points."""
        if self.shape.name == "buffer":
            return spacing
        rough = max(spacing, self._reaches().min() / 2 / SIDE)
        points = len(self._tiles(rough)) * POINTS * (rough / spacing) ** 2
        return float(spacing * 2 ** np.ceil(np.log2(max(points / _MOST_POINTS, 1)) / 2))

    def on_grid(self, spacing: float) -> tuple[Ints, Floats]:
        """The column and row of each exposed grid point, and its highest in any period."""
        if self.shape.name == "buffer":
            cover = cover_of(self.shapes, spacing)
            product = joint_probability(cover, np.arange(self.size))
            indices, values = grid_indices(cover.keys)[product > 0], product[product > 0]
        else:
            indices, _, values = self._above_the_faintest(spacing)
        if self.shapes.records["period"].any():
            falling = np.argsort(-values)
            kept = falling[np.unique(indices[falling] @ [1, 1j], return_index=True)[1]]
            return indices[kept], values[kept]
        return indices, values

    def by_source(self, spacing: float) -> Floats:
        """The exposure on the grid that is credited to each source, once for each feature."""
        if self.shape.name == "buffer":
            cover = self.cover_by_source(spacing)
            return np.bincount(cover.labels, cover.values.sum(axis=1), len(self.shapes.records))
        indices, period, _ = self._above_the_faintest(spacing)
        places = Quadrature(indices * spacing, np.arange(len(period)))
        return self.plumes_by_source(places, period, np.ones(len(period)))

    def cover_by_source(self, spacing: float) -> Cover:
        """A cover of the buffers labelled by source, with the exposure credited to each.

        A grid point is credited, once for each feature, to the source that gives that feature its
        probability there.
        """
        cover = cover_of(self._each_source(), spacing)
        tile = block_tiles(cover)
        block = self.shapes.records["label"][cover.labels], tile
        highest = np.zeros((self.size, len(cover.keys), POINTS))
        np.maximum.at(highest, block, cover.values)
        gives, tied = cover.values == highest[block], np.zeros_like(highest)
        np.add.at(tied, block, gives)
        return cover._replace(
            values=highest.prod(axis=0)[tile] * gives / np.maximum(tied[block], 1)
        )

    def plumes_by_source(self, quadrature: Quadrature, period: Ints, weight: Floats) -> Floats:
        """The rows' exposure times their weight, shared out by what each source adds to a level."""
        receptors, labels = quadrature.receptors(period), self.shapes.records["label"]
        levels = self.fields(receptors).of_shape(self.shape.name)
        per_level = (weight * self.shape.exposure(levels))[:, None] / np.maximum(levels, 1e-30)
        plumes, blocks = Plumes(self._each_source(), len(labels)), receptors.blocks
        credit = np.zeros(len(labels))
        for label in range(self.size):
            weights = (blocks.weight * per_level[blocks.row, label]).astype("f4")
            as_one = blocks._replace(row=0 * blocks.row, weight=weights)
            fields = plumes.at(receptors._replace(blocks=as_one, rows=1))
            credit += fields.of_shape(self.shape.name)[0] * (labels == label)
        return credit

    def _each_source(self) -> Shapes:
        records = self.shapes.records.copy()
        records["label"] = np.arange(len(records))
        return self.shapes._replace(records=records)

    def _reaches(self) -> Floats:
        records = self.shapes.records
        whole = REACH / (self.shapes.unit or 1)
        return np.where(records["amount"] > 0, whole, _RADII_IN_REACH * records["radius"])

    def _tiles(self, spacing: float) -> Ints:
        """The keys of the tiles that plumes of all the features may reach."""
        records = self.shapes.records.copy()
        records["radius"], records["wind"], records["rose"] = self._reaches(), 0, 0
        source, keys = tiles_reached(self.shapes._replace(records=records), spacing)
        each = [np.unique(keys[records["label"][source] == label]) for label in range(self.size)]
        distinct, features = np.unique(np.concatenate(each), return_counts=True)
        shared: Ints = distinct[features == self.size]
        return shared

    def _above_the_faintest(self, spacing: float) -> tuple[Ints, Ints, Floats]:
        """The indices, period and exposure of the grid points where a plume is not too faint."""
        plumes = Plumes(self.shapes, self.size)

        def parts(keys: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
            yield np.zeros((0, 2), int), np.zeros(0, int), np.zeros(0)
            for first in range(0, len(keys), _TILES_AT_ONCE):
                some = keys[first : first + _TILES_AT_ONCE]
                indices = grid_indices(some).reshape(-1, 2)
                period = tile_periods(some).repeat(POINTS)
                places = Quadrature(indices * spacing, np.arange(len(period))).receptors(period)
                values = self.shape.exposure(plumes.at(places).of_shape(self.shape.name))
                kept = values > FAINTEST * values.max()
                yield indices[kept], period[kept], values[kept]

        indices, period, values = map(
            np.concatenate, zip(*parts(self._tiles(spacing)), strict=True)
        )
        kept = values > FAINTEST * values.max(initial=0)
        return indices[kept], period[kept], values[kept]
