"""Each feature's concentration and nearness at fixed points, wherever its sources are put."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Floats, Ints, Records
from geocoloc.exposure.roses import DOWNWIND_X, FREQUENCY, SECTORS, STRETCH
from geocoloc.exposure.stacks import HEIGHT, LOSS, SHARE
from geocoloc.grid.gaussian import BLOCK, CORE, PLUME, REACH, Blocks, Sources, add_plumes
from geocoloc.grid.shapes import Shapes
from geocoloc.grid.spreading import counted, dots_of, lengths_of, steps_within

_CORES_IN_A_RADIUS, _RADII_IN_REACH = 10, 4  # For the nearness of a source with no amount.
_USUAL_SPEED, _LEAST_SPEED = 4.0, 1.0  # m/s.
_LOBE = 0.6  # With only a prevailing wind, f is (1 + this × the cosine of the angle to it) / 16.
_MOST_DOTS = 2**20


class Receptors(NamedTuple):
    """Points, made ready to be asked about many times."""

    blocks: Blocks
    period: Ints  # Of each block.
    rows: int

    @classmethod
    def at(cls, xy: Floats, period: Ints | None = None) -> Self:
        """A row for each point, which meets only the sources of its period: 0 without a lag."""
        return cls.pooled(xy, np.arange(len(xy)), np.ones(len(xy)), period)

    @classmethod
    def pooled(
        cls,
        xy: Floats,
        row: Ints,
        weight: Floats,
        period: Ints | None = None,
        *,
        in_order: bool = False,
    ) -> Self:
        """Each row is the weighted sum over its points. `in_order`: they follow the map."""
        period = np.zeros(len(xy), int) if period is None else period
        parts = [np.flatnonzero(period == each) for each in np.unique(period)]
        parts = [
            np.pad(each, (0, -len(each) % BLOCK), "edge") if in_order else _in_blocks(xy, each)
            for each in parts
        ]
        point = np.concatenate([np.zeros(0, int), *parts]).reshape(-1, BLOCK)
        low, high = xy[point].min(axis=1), xy[point].max(axis=1)
        x, y = ((xy[point, axis] - low[:, [axis]]).astype("f4") for axis in range(2))
        weight = (weight[point] * (np.diff(point, prepend=-1) != 0)).astype("f4")
        boxes = np.hstack([low, high]).astype(float)
        blocks = Blocks(boxes, x, y, row[point].astype(np.int64), weight)
        return cls(blocks, period[point[:, 0]], int(row.max(initial=-1)) + 1)

    def shifted(self, east: float, north: float) -> Self:
        """The same points, all moved alike."""
        boxes = self.blocks.boxes + np.tile([east, north], 2)
        return self._replace(blocks=self.blocks._replace(boxes=boxes))


def _in_blocks(xy: Floats, points: Ints) -> Ints:
    """The points in the order of a k-d tree with full leaves. The last repeats to fill its own."""
    x, y = np.ascontiguousarray(xy.T)
    waiting, leaves = [points], []
    while waiting:
        part = waiting.pop()
        if len(part) <= BLOCK:
            leaves.append(part[np.minimum(np.arange(BLOCK), len(part) - 1)])
            continue
        half = -(-len(part) // (2 * BLOCK)) * BLOCK
        part = part[np.argpartition(max(x[part], y[part], key=np.ptp), half)]
        waiting += [part[half:], part[:half]]
    return np.concatenate(leaves)


class Fields(NamedTuple):
    """Arrays of float32, with a column for each feature. It is 0 where that does not apply."""

    concentration: Floats  # µg/m³.
    nearness: Floats

    def of_shape(self, name: str) -> Floats:
        """The levels behind a shape of exposure."""
        return {"plume": self.concentration, "nearness": self.nearness}[name]


class Plumes:
    """The plumes of some shapes' records, and of any placebo made from them.

    `has_concentration` and `has_nearness` say, by label, to which features each applies.
    """

    def __init__(self, shapes: Shapes, features: int) -> None:
        records = shapes.records

        def all_of(rows: Bools) -> Bools:
            counts = np.bincount(records["label"], minlength=features)
            whole: Bools = np.bincount(records["label"], rows, features) == counts
            return whole & (counts > 0)

        self.has_nearness = all_of(records["presence"] > 0)
        self.has_concentration = self.has_nearness & all_of(records["amount"] > 0)
        self._shapes = shapes
        # The finest detail of any plume, in the CRS's units.
        self.core = float(
            _cores(records[records["presence"] > 0], shapes.unit or 1).min(initial=np.inf)
        )
        self._per_stretch = (shapes.unit / 1000 or 1) / 3.6  # From `wind` to m/s.
        self._winds, self._frames = _wind_tables(shapes.roses, self._per_stretch)
        self._outlines = _Outlines.of(shapes, records[self.has_nearness[records["label"]]])

    def at(self, receptors: Receptors, records: Records | None = None) -> Fields:
        """The fields of these records, which by default are the shapes' own."""
        records = self._shapes.records if records is None else records
        fields = Fields(*np.zeros((2, receptors.rows, len(self.has_nearness)), "f4"))
        rows = np.flatnonzero(self.has_nearness[records["label"]])
        if len(rows) and receptors.rows:
            sources, period = self._sources(records, rows)
            spans = _spans(receptors, sources.plumes, period)
            add_plumes(receptors.blocks, spans, sources, *fields)
        return fields

    def _sources(self, records: Records, rows: Ints) -> tuple[Sources, Ints]:
        """The distinct plumes, sorted by period and x, and the period of each."""
        record, rank, _ = counted((records["stop_stack"] - records["first_stack"])[rows])
        row = rows[record]
        stacks = self._shapes.stacks[records["first_stack"][row] + rank]
        amount, label, radius = (records[name][row] for name in ("amount", "label", "radius"))
        outline = self._outlines.number_of(records)[row]
        # A plume is drawn to the scale of a source's radius, if it has no amount.
        by_radius = np.where(amount > 0, 0, radius)
        keys = [stacks[:, LOSS], stacks[:, HEIGHT], by_radius, outline]
        keys += [records[name][row] for name in ("rose", "downwind_x", "downwind_y", "wind")]
        keys += [records[name][row] for name in ("y", "x", "period")]
        order, first = _runs(keys)

        # Roads come cut into rows at will, so their presence goes by length, not by the row.
        by_length = (amount == 0) & (records["dimension"][row] == 1)
        size = np.where(by_length, self._outlines.length[outline] / radius, 1)
        amounts = [amount * self.has_concentration[label], records["presence"][row] * size]
        amounts = (np.column_stack(amounts) * stacks[:, [SHARE]])[order].astype("f4")
        leader = order[first]
        sites = records.take(row[leader])
        plumes = self._plumes(sites, stacks[leader], outline[leader])
        plumes["first_release"], plumes["stop_release"] = first, np.append(first[1:], len(order))
        tables = self._outlines.dots, self._winds, self._frames
        return Sources(plumes, label[order], amounts, *tables), sites["period"]

    def _plumes(self, sites: Records, stacks: Floats, outline: Ints) -> Records:
        plumes, unit = np.zeros(len(sites), PLUME), self._shapes.unit or 1
        for name in "x", "y", "half_width", "half_height":
            plumes[name] = sites[name]
        plumes["scale"] = CORE / _cores(sites, unit)
        plumes["reach"] = np.where(
            sites["amount"] > 0, REACH / unit, _RADII_IN_REACH * sites["radius"]
        )
        plumes["first_dot"], plumes["stop_dot"] = self._outlines.start[[outline, outline + 1],]
        plumes["height"], plumes["loss"] = stacks[:, HEIGHT], stacks[:, LOSS]
        # A swapped record may have its new place's rose, and yet no wind.
        windy = sites["wind"] > 0
        plumes["rose"] = sites["rose"] * windy
        speed = np.maximum(sites["wind"] * self._per_stretch, _LEAST_SPEED)
        plumes["slowness"] = 1 / np.select([plumes["rose"] > 0, windy], [1, speed], _USUAL_SPEED)
        lobe = _LOBE * (windy & (sites["rose"] == 0))
        plumes["east"], plumes["north"] = lobe * sites["downwind_x"], lobe * sites["downwind_y"]
        return plumes


def _cores(records: Records, unit: float) -> Floats:
    """What stands for a plant's size, in the CRS's units."""
    return np.where(records["amount"] > 0, CORE / unit, records["radius"] / _CORES_IN_A_RADIUS)


def _runs(keys: list[Floats]) -> tuple[Ints, Ints]:
    """The order that sorts by the keys, the last first, and where each run of equals starts."""
    keys = [key for key in keys[:-1] if (key != key[0]).any()] + keys[-1:]
    order = np.lexsort(keys)
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    return order, np.flatnonzero(np.r_[True, changes])


def _spans(receptors: Receptors, plumes: Records, period: Ints) -> Ints:
    """For each block, the run of plumes that are of its period and near enough in x."""
    spans = np.zeros((len(receptors.period), 2), np.int64)
    for each in np.unique(receptors.period):
        first, stop = np.searchsorted(period, [each, each + 1])
        theirs, blocks = plumes[first:stop], receptors.period == each
        slack = (theirs["reach"] + theirs["half_width"]).max(initial=0)
        west, _, east, _ = receptors.blocks.boxes[blocks].T
        spans[blocks, 0] = first + np.searchsorted(theirs["x"], west - slack)
        spans[blocks, 1] = first + np.searchsorted(theirs["x"], east + slack, "right")
    return spans


def _wind_tables(roses: Floats, per_stretch: float) -> tuple[Floats, Floats]:
    """The `winds` and `frames` of `Sources`. Each sector gets a sixteenth of the calms."""
    blowing = roses[:, :SECTORS, FREQUENCY]
    share = blowing + (1 - blowing.sum(axis=1, keepdims=True)).clip(0) / SECTORS
    speed = blowing * roses[:, :SECTORS, STRETCH] * per_stretch / np.maximum(share, 1e-300)
    slowness = 1 / np.maximum(speed, _LEAST_SPEED)
    winds = np.stack([SECTORS * share * slowness, slowness], axis=1)
    winds = np.concatenate([winds, winds[..., :2]], axis=2)
    axes = roses[:, [0, SECTORS // 4], DOWNWIND_X:].swapaxes(1, 2)
    axes[0] = np.eye(2)
    frames = np.linalg.inv(axes).reshape(-1, 4)
    return np.ascontiguousarray(winds, "f4"), np.ascontiguousarray(frames, "f4")


class _Outlines(NamedTuple):
    """The dots of each distinct line or polygon. The first outline is a point's."""

    by_segment: Ints  # The outline that starts at each segment.
    start: Ints
    dots: Floats
    length: Floats

    @classmethod
    def of(cls, shapes: Shapes, records: Records) -> Self:
        records = records[records["stop_segment"] > records["first_segment"]]
        by_segment = np.zeros(len(shapes.segments) + 1, np.int32)
        point = np.array([[0.0], [0.0], [1.0]])
        if not len(records):
            return cls(by_segment, np.arange(2), point, np.zeros(1))
        bounds = records[["first_segment", "stop_segment"]].tolist()
        texts = np.array([shapes.segments[a:b].tobytes() for a, b in bounds], dtype=object)
        outline = pd.factorize(texts)[0]
        by_segment[records["first_segment"]] = 1 + outline
        # Nearness is rough anyway, and a small radius would call for very many dots.
        step = _cores(records, shapes.unit or 1) / np.where(records["amount"] > 0, 2, 1)
        step = pd.Series(step).groupby(outline).min().to_numpy()
        records = records[np.unique(outline, return_index=True)[1]]
        owner, rank, _ = counted(records["stop_segment"] - records["first_segment"])
        segments = shapes.segments[records["first_segment"][owner] + rank]
        length, area = lengths_of(segments, owner), records["area"]
        dots = dots_of(segments, owner, area, steps_within(_MOST_DOTS, step, length, area))
        start = np.r_[0, 1 + np.searchsorted(dots.owner, np.arange(len(records) + 1))]
        table = np.ascontiguousarray(np.hstack([point, np.vstack([dots.xy.T, dots.share])]))
        return cls(by_segment, start, table, np.r_[0, length])

    def number_of(self, records: Records) -> Ints:
        extended = records["stop_segment"] > records["first_segment"]
        number: Ints = self.by_segment[records["first_segment"]] * extended
        return number
