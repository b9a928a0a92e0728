"""The simulation loop. A null for the cases and one for the sources plug into it.

A *test* is one candidate with one outcome, numbered candidate × outcomes + outcome. Patterns
count as having one outcome.
"""

import zlib
from copy import copy
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.settings import Settings
from geocoloc.engine.candidates import Candidates, Tree
from geocoloc.engine.point_weights import weigh_points
from geocoloc.engine.totals import totals
from geocoloc.engine.weights import Footprints, Weights, no_weights, weigh_counts
from geocoloc.grid.cover import Cover, cover_of
from geocoloc.grid.shapes import Shapes
from geocoloc.grid.tiles import POINTS, points_needed
from geocoloc.nulls.base import FittedNull
from geocoloc.nulls.source_nulls import SourceNull

# Values within this share of each other are tied.
TIE = 1e-9
MEMORY_FOR_VALUES = 2**30
_BATCH_BYTES = 2**26
_LONGEST_BATCH = 64
# A resumed run draws this share of the simulations again, to see that the null is the same.
_SHARE_CHECKED = 0.25

# Some tests, and their values in one batch of simulations.
Remembered = tuple[Ints, Floats]


class Stream(IntEnum):
    """What else random numbers are drawn for. Each use has streams of its own."""

    POWER_TRIAL = 1
    POWER_ROUND = 2
    PROBES = 4
    QUICK_PROBES = 5
    BACKGROUND = 6
    DESTINATIONS = 7
    MOVED = 8
    SWAPPED = 9


def stream(seed: int, *key: int) -> np.random.Generator:
    """The random numbers of one simulation, whichever worker runs it and when."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def batch_length(bytes_each: float) -> int:
    """How many data sets to take together. Short batches are slow, so they get more memory."""
    fitting = int(_BATCH_BYTES // max(bytes_each, 1))
    return max(fitting, min(4 * fitting, 16), 4)


class Selection(NamedTuple):
    """Some tests, in rising order, with the tree that reaches them and their rows in its totals."""

    tests: Ints
    tree: Tree
    rows: Ints


class GriddedCases(NamedTuple):
    """The cases, labelled by outcome, and the null that redraws them."""

    null: FittedNull
    shapes: Shapes
    # For counts by area: as the paper defines them, and with every area on a grid point.
    footprints: tuple[Footprints, Footprints] | None


@dataclass
class Engine:
    """Measures the chosen statistic, in the real data or in simulations."""

    settings: Settings
    spacing: float  # In the units of the working CRS.
    sources: Shapes
    cover: Cover
    candidates: Candidates
    cases: GriddedCases | None  # Patterns have none.
    source_null: SourceNull | None
    # Simulated values are needed twice. Those that do not fit here are simply made again.
    memory: int = MEMORY_FOR_VALUES
    remembered: dict[range, Remembered] = field(default_factory=dict)
    draws: dict[int, int] = field(default_factory=dict)  # Checksums, by simulation.

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "memory": 0, "remembered": {}, "draws": {}}  # Not for a cluster.

    def for_batch(self, batch: range, known: Remembered | None, memory: int) -> "Engine":
        """A copy for one task on a cluster, which remembers that task's batch alone."""
        engine = copy(self)
        engine.memory, engine.remembered = memory, {} if known is None else {batch: known}
        return engine

    @cached_property
    def outcomes(self) -> int:
        return 1 if self.cases is None else int(self.cases.shapes.records["label"].max()) + 1

    def with_null(self, null: FittedNull, settings: Settings) -> "Engine":
        """An engine for other cases with the same buffers, as a planted study has."""
        assert self.cases is not None
        cases = self.cases._replace(null=null)
        return Engine(
            settings, self.spacing, self.sources, self.cover, self.candidates, cases, None
        )

    def select(self, tests: Ints) -> Selection:
        """Prepare to measure these tests."""
        candidates, position = np.unique(tests // self.outcomes, return_inverse=True)
        return Selection(
            tests,
            self.candidates.tree(candidates),
            position * self.outcomes + tests % self.outcomes,
        )

    @property
    def real_data(self) -> list[Floats]:
        """The real cases as a list of one data set, which is empty for patterns."""
        return [] if self.cases is None else [self.cases.null.observed]

    def supports(self, selection: Selection, data: list[Floats]) -> tuple[Floats, Floats]:
        """ExpSup of each test in one data set, and that of its features without the outcome."""
        alone, joint = self._totals(self.cover, selection, data, highest=True)
        return joint[:, 0], alone

    def measure(
        self, selection: Selection, data: list[Floats], cover: Cover | None = None
    ) -> Floats:
        """The statistic of each test in each data set, shaped (tests, data sets)."""
        confidence = self.settings.method == "paper" and self.cases is not None
        alone, joint = self._totals(cover or self.cover, selection, data, highest=confidence)
        return joint / np.where(alone > 0, alone, np.inf)[:, None] if confidence else joint

    def observe(self, selection: Selection) -> Floats:
        """The statistic of each test in the real data."""
        return self.measure(selection, self.real_data)[:, 0]

    def simulate(self, batch: range, selection: Selection) -> Floats:
        """The statistic of each test in these simulations."""
        tests, values = self.remembered.get(batch, (selection.tests[:0], np.empty(0)))
        if tests is selection.tests or np.array_equal(tests, selection.tests):
            return values
        rows = np.searchsorted(tests, selection.tests)
        if rows[-1] < len(tests) and np.array_equal(tests[rows], selection.tests):
            return values[rows]
        streams = [(number, stream(self.settings.seed, number)) for number in batch]
        if self.source_null is None:
            data = [each for number, rng in streams for each in self._cases(number, rng)]
            values = self.measure(selection, data)
        else:
            values = np.empty((len(selection.tests), len(batch)))
            for n, (number, rng) in enumerate(streams):
                moved = cover_of(
                    self.sources._replace(records=self.source_null.draw(rng)), self.spacing
                )
                values[:, n] = self.measure(selection, self._cases(number, rng), moved)[:, 0]
        self.remember(batch, (selection.tests, values))
        return values

    def remember(self, batch: range, values: Remembered) -> None:
        """Keep a batch's values, if there is room for them and for all the earlier batches'."""
        if batch.stop * len(values[0]) * values[1].itemsize <= self.memory:
            self.remembered[batch] = values

    def draws_as_before(self, checksums: dict[int, int]) -> bool:
        """Whether these simulations still put the cases where they did."""
        for number, checksum in checksums.items():
            rng = stream(self.settings.seed, number)
            if self.source_null is not None:
                self.source_null.draw(rng)
            self._cases(number, rng)
            if self.draws.get(number) != checksum:
                return False
        return True

    def forget(self) -> None:
        """Free the simulated values."""
        self.remembered.clear()

    def batches(self, first: int, stop: int, *, at_least: int = 1) -> list[range]:
        """Simulations in batches. They do not depend on the workers, so neither do the sums."""
        length = min(self.batch_length, max(1, (stop - first) // at_least))
        return [range(start, min(start + length, stop)) for start in range(first, stop, length)]

    @cached_property
    def bytes_per_simulation(self) -> float:
        """About the working memory that one simulation takes."""
        weights = 0.0
        if self.cases is not None:
            weights = min(
                points_needed(self.cases.shapes, self.spacing),
                POINTS * len(self.cover.keys) * self.outcomes,
            )
            weights += 4 * len(self.cases.shapes.records)
        return 8 * (weights + len(self.candidates.parent) * self.outcomes)

    @property
    def batch_length(self) -> int:
        # Moving sources gains nothing from long batches, and short ones stop sooner on Ctrl-C.
        longest = _LONGEST_BATCH if self.source_null is None else 8
        return min(batch_length(self.bytes_per_simulation), longest)

    def _cases(self, number: int, rng: np.random.Generator) -> list[Floats]:
        if self.cases is None or self.settings.randomize == "sources":
            return self.real_data
        drawn = self.cases.null.draw(rng)
        if number < _SHARE_CHECKED * self.settings.simulations:
            self.draws[number] = zlib.crc32(drawn.tobytes())
        return [drawn]

    def _totals(
        self, cover: Cover, selection: Selection, data: list[Floats], *, highest: bool
    ) -> tuple[Floats, Floats]:
        weights = self.weigh(cover, data, highest)
        support, weighted = totals(cover, selection.tree, weights, highest or not data)
        alone = support[selection.rows // self.outcomes]
        if not data:
            return alone, alone[:, None]
        joint = weighted.reshape(-1, len(data))
        return alone, joint if len(joint) == len(selection.rows) else joint[selection.rows]

    def weigh(self, cover: Cover, data: list[Floats], highest: bool) -> Weights:
        """The data sets' cases on a cover's tiles."""
        if self.cases is None:
            return no_weights(len(cover.keys))
        if self.cases.footprints is not None:
            return weigh_counts(
                cover, np.array(data), self.cases.footprints[not highest], self.outcomes, highest
            )
        shapes = self.cases.shapes
        return weigh_points(cover, np.array(data), shapes, self.outcomes, self.spacing, highest)
