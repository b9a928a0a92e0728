"""One inventory's exposure in the wide shapes, for single features and for all pairs at once."""

from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Floats, Ints, Records
from geocoloc.core.compiled import inner_kernel
from geocoloc.engine.weights import in_runs
from geocoloc.evidence.family import VERSIONS, Family
from geocoloc.evidence.pair_sums import moment_sums, product_sums
from geocoloc.evidence.spots import Spots

_STEP_BITS = 19  # Floats that agree in all higher bits are within a sixteenth of each other.
_STEPS = 640
_FAINTEST = 1e-4  # A lower exposure counts for nothing, and its products would underflow slowly.


class Moments(NamedTuple):
    """Σ excess x, Σ mean x², and `effective_mean`."""

    excess: Floats
    squares: Floats
    mean: Floats


class PlumeTable:
    """`values[version]` has a row for each spot and a column for each feature, and last one of 1s.

    So a rule padded with −1 is the product of two columns. `halves[version]` is each feature's h.
    """

    def __init__(self, family: Family, spots: Spots, records: Records | None = None) -> None:
        fields = family.plumes.at(spots.receptors, records)
        self.spots, self.values, self.halves = spots, dict[int, Floats](), dict[int, Floats]()
        for shape in ("plume", "nearness"):
            versions = [n for n in family.wide_versions if VERSIONS[n].shape == shape]
            if versions:
                levels = fields.of_shape(shape)
                tops = np.array([VERSIONS[n].top for n in versions]) * spots.people.sum()
                for version, halves in zip(
                    versions, exceeded(levels, spots.people, tops), strict=True
                ):
                    self.halves[version], self.values[version] = halves, saturated(levels, halves)

    def exposures(self, versions: Ints, rules: Ints) -> Floats:
        """Each unit's exposure to each rule in its version, a column for each."""
        rows = [
            self.values[version][:, a] * self.values[version][:, b]
            for version, (a, b) in zip(versions, as_pairs(rules), strict=True)
        ]
        return np.array(rows, dtype=float).take(self.spots.of_unit, axis=1).T

    def sums(self, version: int, rules: Ints, columns: Floats) -> Floats:
        """x'c for each rule, and each column c of values by spot."""
        return product_sums(self.values[version], as_pairs(rules), columns)

    def moments(self, version: int, rules: Ints, excess: Floats, mean: Floats) -> Moments:
        """Of each rule, given the excess and the mean cases by spot."""
        own, squares, cubes = moment_sums(self.values[version], as_pairs(rules), excess, mean)
        return Moments(own, squares, effective_mean(squares, cubes))


def effective_mean(squares: Floats, cubes: Floats) -> Floats:
    """What stands for a wide shape's expected cases in its score, from Σ mean x² and Σ mean x³.

    Most of a plume's expected cases are far off and barely exposed, but its chance excesses come
    from the few nearby. With this mean, the score's Poisson count is as skewed as the true one.
    """
    mean: Floats = np.divide(squares**2, cubes, out=np.zeros(len(squares)), where=cubes > 0)
    return mean


def as_pairs(rules: Ints) -> Ints:
    """Rules of up to two features, in two columns."""
    return rules[:, :2] if rules.shape[1] > 1 else np.column_stack([rules, 0 * rules - 1])


def exceeded(levels: Floats, people: Floats, tops: Floats) -> Floats:
    """For each of the `tops`, the level of each feature that so many people's passes.

    It counts people in narrow steps of the floats' own bits, which is much quicker than sorting.
    """
    features = levels.shape[1]
    highest, found = np.zeros(features, np.int32), np.empty((len(tops), features), np.int32)
    _count_down(levels.view(np.int32), people, tops, highest, np.zeros((features, _STEPS)), found)
    return found.view(np.float32)


@inner_kernel
def _count_down(
    bits: Ints, people: Floats, tops: Floats, highest: Ints, counts: Floats, found: Ints
) -> None:
    features = len(highest)
    for spot in range(len(bits)):
        for feature in range(features):
            highest[feature] = max(highest[feature], bits[spot, feature])
    for spot in range(len(bits)):
        for feature in range(features):
            if bits[spot, feature] > 0:
                step = (highest[feature] - bits[spot, feature]) >> _STEP_BITS
                counts[feature, min(step, _STEPS - 1)] += people[spot]
    for top in range(len(tops)):
        for feature in range(features):
            # Where fewer than that are reached at all, it is the least level that anyone has.
            left, below = tops[top], 0.0
            for step in range(_STEPS):
                if counts[feature, step] > 0:
                    below = step + min(left / counts[feature, step], 1.0)
                    left -= counts[feature, step]
                    if left <= 0:
                        break
            found[top, feature] = max(highest[feature] - int(below * 2**_STEP_BITS), 2**23)


def saturated(levels: Floats, halves: Floats) -> Floats:
    """C / (C + h), as `PlumeTable.values` has it."""
    values = np.zeros((len(levels), in_runs(len(halves) + 1)), np.float32)
    _saturate(levels, halves, values)
    return values


@inner_kernel
def _saturate(levels: Floats, halves: Floats, values: Floats) -> None:
    for spot in range(len(levels)):
        values[spot, -1] = 1
        for feature in range(len(halves)):
            value = levels[spot, feature] / (levels[spot, feature] + halves[feature])
            values[spot, feature] = value if value > np.float32(_FAINTEST) else np.float32(0)
