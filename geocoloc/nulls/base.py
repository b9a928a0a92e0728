"""What every null is to the engine, and the steps that several share."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import geopandas as gpd
import numpy as np

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.errors import listing
from geocoloc.grid.rule_exposure import RuleExposure
from geocoloc.nulls.adjustment import Adjustment
from geocoloc.nulls.cases import Cases
from geocoloc.nulls.people import PLACES, People
from geocoloc.nulls.units import Units
from geocoloc.reading.grain import Measures, surplus_rows
from geocoloc.reading.origin import note_rows
from geocoloc.reading.repeats import people_by_part
from geocoloc.reading.roles import Strata, column_names, read_people

_FEWEST_DRAWS, _MOST_DRAWS = 8, 100


class Effect(NamedTuple):
    """Risk that rises in step with exposure, from 1 with none to `relative_risk` with full."""

    exposure: RuleExposure
    outcome: int
    relative_risk: float
    present_risk: Callable[[], float]  # What the real study shows of it. Slow, and seldom needed.

    def risk(self, exposure: Floats, outcome: Ints) -> Floats:
        """The relative risk of rows with this exposure and outcome."""
        return np.where(outcome == self.outcome, 1 + (self.relative_risk - 1) * exposure, 1.0)


Planter = Callable[[np.random.Generator], "FittedNull"]


class FittedNull(ABC):
    """A null fitted to the cases.

    A data set is either a place for each row of `cases`, shaped (n, 2), or a count for each, (n,).
    """

    cases: Cases
    observed: Floats
    strata: Ints  # Of each row of `cases`. A draw keeps the number of each outcome in each.
    adjustments: Sequence[Adjustment] = ()  # For each outcome, if there are covariates.
    kind = "function"  # What it draws from, unless that is a "population" or "controls".

    @property
    def same_for_any_cases(self) -> bool:
        """Whether the draws depend on the real cases only through the number in each stratum."""
        return not self.adjustments

    @property
    def is_fixed(self) -> bool:
        """Whether it is known to take nothing from the cases but their total."""
        if self.kind != "population" or self.adjustments:
            return False
        return not (np.ptp(self.strata) or self.cases.outcome.any() or self.cases.period.any())

    def people_at_risk(self, outcome: int) -> People:
        """Those of one outcome."""
        rows = self.cases.by_outcome[outcome]
        draws = np.clip(PLACES // len(self.cases), _FEWEST_DRAWS, _MOST_DRAWS)
        return People.unadjusted(
            np.vstack([self.draw(np.random.default_rng(n))[rows] for n in range(draws)])
        )

    def could_produce(self, cases: Cases) -> Bools:
        """Whether this null could have given each row. No other may count: see `Cases.without`."""
        return np.ones(len(cases), dtype=bool)

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Floats:
        """One data set under the null."""

    @abstractmethod
    def units(self, stand_ins: int) -> list[Units]:
        """Each outcome's design, with this many stand-ins for each case, if it needs any."""

    @abstractmethod
    def planter(self, effect: Effect) -> Planter:
        """A function that makes a new study with this effect, and gives its null."""

    def _observing(self, data: Floats) -> Self:
        """This null, had these been the real cases."""
        other = copy.copy(self)
        other.observed = data
        return other


class Null(ABC):
    """A user's description of where cases could be."""

    @abstractmethod
    def __repr__(self) -> str:
        """How cases are redrawn, in words for the report."""

    @abstractmethod
    def _fit(self, cases: Cases, *, paper: bool) -> FittedNull:
        """Fit to the cases, keeping their order."""

    def _in_region(self, region: gpd.GeoDataFrame) -> "Null":
        """This null, given the study's region too."""
        return self

    def _layers(self) -> list[gpd.GeoDataFrame]:
        """The layers that must meet the cases. Polygons that come first are drawn on maps."""
        return []


def populations(areas: gpd.GeoDataFrame, column: str) -> tuple[gpd.GeoDataFrame, Floats]:
    """The areas, without any that add up others, and their people, with 0 for the unknown."""
    people = read_people(areas, column)
    once = ~surplus_rows(areas, np.zeros(len(areas), int), Measures(sizes=people))
    areas, people = areas[once], people[once]
    note_rows(
        areas, np.isnan(people), "counted nobody in", "with an unknown or negative population"
    )
    return areas, people_by_part(areas, np.nan_to_num(people))


def conditions(strata: Strata, covariates: list[str]) -> str:
    """The end of a null's description."""
    columns = listing(column_names(strata, "strata"))
    kept = f", keeping the number in each stratum of {columns}" if strata else ""
    return kept + (f", adjusted for {listing(covariates)}" if covariates else "")
