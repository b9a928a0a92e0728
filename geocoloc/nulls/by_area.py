"""The null for counts by area."""

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats
from geocoloc.core.notes import note
from geocoloc.errors import InputError
from geocoloc.nulls import base
from geocoloc.nulls.cases import Cases
from geocoloc.nulls.weighted_sampling import WeightedSampler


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
        people = base.populations(cases.layer, self._population)
        impossible = (people == 0) & (cases.count > 0)
        cases = cases.without(impossible, "in an area with no population")
        if (cases.count == 1).all():
            raise InputError("Every area has a count of 1. Name the column of cases with `count`.")
        _note_missing_zeros(cases, people[~impossible])
        return _Multinomial(cases, people[~impossible], self._strata)


def _note_missing_zeros(cases: Cases, people: Floats) -> None:
    for outcome, rows in cases.layer.groupby("feature").indices.items():
        counts = cases.count[rows]
        if (
            counts.min() >= 1
            and np.exp(-counts.sum() * people[rows] / people[rows].sum()).sum() > 3
        ):
            note(
                f"{cases.name}: no area has 0 cases of {outcome!r}, though several would by "
                "chance. If such areas were left out, add them: the result is biased without them."
            )


class _Multinomial(base.FittedNull):
    def __init__(self, cases: Cases, people: Floats, strata: str | None) -> None:
        self.cases, self.people = cases, people
        self.observed = cases.count
        keys = pd.DataFrame(
            {"outcome": cases.outcome, "stratum": base.stratum_names(cases.layer, strata)}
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

    def plant(self, rng: np.random.Generator, risk: base.Risk) -> Floats:
        weights = self.people * risk(np.arange(len(self.people)), self.cases.xy)
        return self._counts(rng, WeightedSampler(weights, self.strata))
