"""What every null is to the engine, and the steps that several share."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import geopandas as gpd
import numpy as np

from geocoloc.core.arrays import Bools, Floats, Ints, Texts
from geocoloc.errors import InputError
from geocoloc.nulls.cases import Cases
from geocoloc.reading.columns import find_column, labels
from geocoloc.reading.numbers import numbers
from geocoloc.reading.origin import name_of, note_rows

# The chance, from 0 to 1, of keeping a draw for these rows of the cases at these places.
Risk = Callable[[Ints, Floats], Floats]


class FittedNull(ABC):
    """A null fitted to the cases.

    A data set is either a place for each row of `cases`, shaped (n, 2), or a count for each, (n,).
    """

    cases: Cases
    observed: Floats

    def could_produce(self, cases: Cases) -> Bools:
        """Whether this null could have given each row. No other may count: see `Cases.without`."""
        return np.ones(len(cases), dtype=bool)

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Floats:
        """One data set under the null."""

    def plant(self, rng: np.random.Generator, risk: Risk) -> Floats:
        """One data set in which cases favour the places with a higher risk."""
        xy, waiting = np.empty_like(self.observed), np.arange(len(self.observed))
        while len(waiting):
            xy[waiting] = self.draw(rng)[waiting]
            waiting = waiting[rng.random(len(waiting)) >= risk(waiting, xy[waiting])]
        return xy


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


def populations(areas: gpd.GeoDataFrame, column: str) -> Floats:
    """A column of people, with 0 for the unknown."""
    people = numbers(areas, find_column(areas, column, "population"))
    unknown = ~(people >= 0)
    if not (people > 0).any():
        raise InputError(f"{name_of(areas)}: column {column!r} holds nobody. Check `population`.")
    note_rows(areas, unknown, "counted nobody in", "with an unknown or negative population")
    return np.where(unknown, 0.0, people)


def stratum_names(layer: gpd.GeoDataFrame, column: str | None) -> Texts:
    """Each row's stratum, as text. Rows without one form a stratum of their own."""
    if column is None:
        return np.full(len(layer), "", dtype=object)
    names = labels(layer, find_column(layer, column, "strata"), fold_case=True)
    note_rows(layer, names == "", "made one stratum of", f"with no {column!r}")
    return names


def within_strata(strata: str | None) -> str:
    """The end of a null's description."""
    return f", keeping the number in each stratum of {strata!r}" if strata else ""
