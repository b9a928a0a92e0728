"""What the nulls that redraw point cases share: stand-ins, and planting an effect."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Floats, Ints
from geocoloc.nulls.base import Effect, FittedNull, Planter
from geocoloc.nulls.evenness import dealt
from geocoloc.nulls.likelihoods import Binomial, Likelihood
from geocoloc.nulls.people import PLACES, People
from geocoloc.nulls.units import Units


class StandIns(NamedTuple):
    """Places where each case could have been, and how they are to be held against it."""

    family: type[Likelihood]
    strata: Ints  # Of each row of the cases.
    places: Floats  # Shaped (cases, stand-ins, 2).


class Redrawn(FittedNull):
    """A null that gives each case a new place."""

    def units(self, stand_ins: int) -> list[Units]:
        tables, order = [], self.cases.in_own_order(self.observed)
        family, strata, places = self._stand_ins(order, stand_ins)
        for outcome, rows in enumerate(self.cases.by_outcome):
            xy = np.vstack([self.observed[order[rows]], *places[rows]])
            case = np.r_[order[rows], np.repeat(order[rows], stand_ins)]
            well = 1.0 * (np.arange(len(xy)) >= len(order[rows]))
            tables.append(
                Units.stated(
                    family,
                    cases=1 - well,
                    controls=well,
                    stratum=strata[case],
                    offset=np.full(len(xy), -np.log(stand_ins)),
                    expected=well / stand_ins,
                    period=self.cases.period[case],
                    covariates=self._covariates_at(xy, outcome),
                    xy=xy,
                    buffer_of=case,
                )
            )
        return tables

    @abstractmethod
    def _stand_ins(self, order: Ints, each: int) -> StandIns:
        """Stand-ins for the cases, in this order."""

    def _covariates_at(self, xy: Floats, outcome: int) -> Floats:
        return np.empty((len(xy), 0))

    def planter(self, effect: Effect) -> Planter:
        def plant(rng: np.random.Generator) -> FittedNull:
            xy, waiting = np.empty_like(self.observed), np.arange(len(self.observed))
            while len(waiting):
                xy[waiting] = self._population_draw(rng)[waiting]
                outcome = self.cases.outcome[waiting]
                risk = effect.risk(
                    effect.exposure.at(xy[waiting], self.cases.period[waiting]), outcome
                )
                waiting = waiting[
                    rng.random(len(waiting)) * effect.risk(np.ones(1), outcome) >= risk
                ]
            return self._observing(xy)

        return plant

    def _population_draw(self, rng: np.random.Generator) -> Floats:
        """A place for each case, from the population at risk."""
        return self.draw(rng)


class FromPopulation(Redrawn):
    """One that knows where people live, and so can spread stand-ins more evenly than chance."""

    kind = "population"

    def people_at_risk(self, outcome: int) -> People:
        return People.unadjusted(self._evenly(np.zeros(PLACES, int), outcome))

    def _stand_ins(self, order: Ints, each: int) -> StandIns:
        places = np.empty((len(order), each, 2))
        for outcome, rows in enumerate(self.cases.by_outcome):
            by_stratum = rows.start + np.argsort(self.strata[order[rows]], kind="stable")
            strata = np.repeat(self.strata[order[by_stratum]], each)
            case = dealt(strata, np.bincount(strata) // each)
            xy = self._evenly(strata, outcome)[np.argsort(case, kind="stable")]
            places[by_stratum] = xy.reshape(-1, each, 2)
        # Even stand-ins leave no bias in a stratum's level, however few its cases.
        return StandIns(Binomial, self.strata, places)

    @abstractmethod
    def _evenly(self, strata: Ints, outcome: int) -> Floats:
        """A place in each of these sorted strata, in an order that follows the map."""
