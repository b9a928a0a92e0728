"""The null for counts by area."""

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats
from geocoloc.errors import InputError
from geocoloc.exposure.instances import users_columns
from geocoloc.nulls import base, suppression
from geocoloc.nulls.cases import Cases
from geocoloc.nulls.quadrature import quadrature_in
from geocoloc.nulls.weighted_sampling import WeightedSampler
from geocoloc.reading.columns import find_column
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.numbers import numbers


class Areas(base.Null):
    """Counts are redrawn over the same areas, by a multinomial. Areas with no case must be there.

    Parameters
    ----------
    population
        The column of the cases' buffers with each area's people at risk, or its expected count.
    strata
        A column. Each stratum keeps its number of cases.
    """

    def __init__(self, population: str, *, strata: str | None = None) -> None:
        self._population, self._strata = population, strata

    def __repr__(self) -> str:
        return f"over the same areas, by {self._population!r}{base.within_strata(self._strata)}"

    def _fit(self, cases: Cases, *, paper: bool) -> base.FittedNull:
        if paper:
            raise InputError(
                "The paper's method asks only whether a case is near, not how many, so it cannot "
                "use counts by area. Use method = 'calibrated'."
            )
        people = self._people(cases)
        impossible = (people == 0) & (cases.count > 0)
        cases, people = (
            cases.without(impossible, "in an area with no population"),
            people[~impossible],
        )
        if (cases.count == 1).all():
            raise InputError("Every area has a count of 1. Name the column of cases with `count`.")
        for number, outcome in enumerate(cases.outcomes):
            rows, others = cases.outcome == number, np.empty(0)
            if cases.uncounted is not None:
                unknown = users_columns(cases.uncounted[cases.uncounted["feature"] == outcome])
                others = numbers(unknown, find_column(unknown, self._population, "population"))
            suppression.check_areas(cases.name, outcome, cases.count[rows], people[rows], others)
        return _Multinomial(cases, people, self._strata)

    def _people(self, cases: Cases) -> Floats:
        column = find_column(cases.attributes, self._population, "population")
        if column == "count" and "count_input" not in cases.layer:
            raise InputError(
                f"{cases.name}: `population` and `count` name the same column. Give the people at "
                "risk, or the expected count, as `population`."
            )
        return base.populations(cases.attributes, self._population)


class _Multinomial(base.FittedNull):
    def __init__(self, cases: Cases, people: Floats, strata: str | None) -> None:
        self.cases, self.people = cases, people
        self.observed = cases.count
        keys = pd.DataFrame(
            {"outcome": cases.outcome, "stratum": base.stratum_names(cases.attributes, strata)}
        )
        self.strata = keys.groupby(["outcome", "stratum"], sort=False).ngroup().to_numpy()
        # Fractional counts are drawn as whole cases, then scaled to the same total.
        totals = np.bincount(self.strata, self.observed)
        whole = np.where(totals > 0, np.maximum(np.rint(totals), 1), 0).astype(int)
        self.draws = np.repeat(np.arange(len(whole)), whole)
        self.scale = (totals / np.maximum(whole, 1))[self.strata]
        self.weighted = WeightedSampler(people, self.strata)

    def _counts(self, rng: np.random.Generator, weighted: WeightedSampler) -> Floats:
        counts: Floats = self.scale * np.bincount(
            weighted.draw(rng, self.draws), minlength=len(self.scale)
        )
        return counts

    def draw(self, rng: np.random.Generator) -> Floats:
        return self._counts(rng, self.weighted)

    def planter(self, effect: base.Effect) -> base.Planter:
        areas = quadrature_in(geometry_of(self.cases.layer), effect.exposure.shapes)
        risk = effect.risk(effect.exposure.over(areas), self.cases.outcome)
        weighted = WeightedSampler(self.people * risk, self.strata)
        return lambda rng: self._observing(self._counts(rng, weighted))
