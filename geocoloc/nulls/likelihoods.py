"""How likely an outcome's counts are, given each row's log risk. A null names the one it has.

Every model has a level for each stratum, so only differences within a stratum tell anything.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.nulls.matched_sets import conditional_moments

_HIGHEST_PREDICTOR = 300  # Its exponential is still finite.


class Moments(NamedTuple):
    """A likelihood at one predictor. Its slope by row is cases − `mean`, and its bend `weight`."""

    log_likelihood: float
    mean: Floats
    weight: Floats


@dataclass(frozen=True)
class Likelihood(ABC):
    """Rows of cases. `controls` are the people beside them who are well, where any are known."""

    cases: Floats
    controls: Floats
    stratum: Ints

    def rows(self, which: Ints | Bools) -> Self:
        """The likelihood of some of the rows."""
        stratum = np.unique(self.stratum[which], return_inverse=True)[1]
        return type(self)(self.cases[which], self.controls[which], stratum)

    @abstractmethod
    def at(self, predictor: Floats) -> Moments:
        """The moments, given each row's log mean or log odds."""

    @abstractmethod
    def noise(self, moments: Moments, rng: np.random.Generator, count: int) -> Floats:
        """Columns of counts drawn at these moments, less their means."""

    @abstractmethod
    def population(self, predictor: Floats) -> Floats:
        """Where the cases of a stratum would lie at these risks, to judge without them."""


class Poisson(Likelihood):
    """Counts by area. The predictor is the log mean."""

    def at(self, predictor: Floats) -> Moments:
        mean = self.population(predictor)
        return Moments(float(self.cases @ predictor - mean.sum()), mean, mean)

    def noise(self, moments: Moments, rng: np.random.Generator, count: int) -> Floats:
        mean = moments.mean[:, None]
        return rng.poisson(mean, (len(mean), count)) - mean

    def population(self, predictor: Floats) -> Floats:
        return np.exp(np.minimum(predictor, _HIGHEST_PREDICTOR))


class Binomial(Likelihood):
    """Cases among controls or stand-ins. The predictor is the log odds."""

    @cached_property
    def people(self) -> Floats:
        return self.cases + self.controls

    def at(self, predictor: Floats) -> Moments:
        odds = np.exp(np.minimum(predictor, _HIGHEST_PREDICTOR))
        well = 1 / (1 + odds)
        mean = self.people * odds * well
        return Moments(
            float(self.cases @ predictor + self.people @ np.log(well)), mean, mean * well
        )

    def noise(self, moments: Moments, rng: np.random.Generator, count: int) -> Floats:
        chance, several = (moments.mean / self.people).clip(0, 1)[:, None], self.people > 1
        counts: Floats = 1.0 * (rng.random((len(chance), count), np.float32) < chance)
        counts[several] = rng.binomial(
            self.people[several, None].astype(int), chance[several], (several.sum(), count)
        )
        return np.subtract(counts, moments.mean[:, None], out=counts)

    def population(self, predictor: Floats) -> Floats:
        return self.controls * np.exp(np.minimum(predictor, _HIGHEST_PREDICTOR))


class Conditional(Binomial):
    """Cases among controls, given the number of cases in each stratum: matched sets.

    A level estimated for each small set would inflate every effect, to its square for pairs
    (Neyman and Scott 1948). Here the levels cancel.
    """

    @cached_property
    def _by_set(self) -> tuple[Ints, Ints]:
        return np.argsort(self.stratum, kind="stable"), np.r_[0, np.bincount(self.stratum).cumsum()]

    def at(self, predictor: Floats) -> Moments:
        return Moments(*conditional_moments(*self._by_set, self.cases, self.people, predictor))

    def noise(self, moments: Moments, rng: np.random.Generator, count: int) -> Floats:
        # People are drawn apart, and widened by as much as the level of their set will take away.
        variance = moments.mean * (1 - moments.mean / self.people)
        widening = np.sqrt(moments.weight / np.maximum(variance, 1e-12))
        return super().noise(moments, rng, count) * widening[:, None]


def family_for(stratum: Ints) -> type[Likelihood]:
    """The likelihood of cases among real controls."""
    return Conditional if np.ptp(stratum) else Binomial
