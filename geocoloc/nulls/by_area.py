"""The null for counts by area."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats, Ints
from geocoloc.errors import InputError
from geocoloc.nulls import base
from geocoloc.nulls.adjustment import AreaAdjustment
from geocoloc.nulls.area_counts import counts_and_people
from geocoloc.nulls.cases import Cases
from geocoloc.nulls.likelihoods import Poisson
from geocoloc.nulls.people import People
from geocoloc.nulls.quadrature import quadrature_in
from geocoloc.nulls.regression import shared_out
from geocoloc.nulls.units import Units
from geocoloc.nulls.weighted_sampling import WeightedSampler
from geocoloc.reading.covariates import covariate_names, incomplete, read_covariates
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.roles import Strata, read_strata


class Areas(base.Null):
    """Counts are redrawn over the same areas, by a multinomial. Areas with no case must be there.

    Parameters
    ----------
    population
        The column of the cases' buffers with each area's people at risk, or its expected count.
    strata
        A column, or a list of them. Each stratum keeps its number of cases.
    covariates
        Columns of the cases' buffers. Numbers are linear terms, and text is categories. They adjust
        the null by Poisson regression.
    categories
        Covariates whose numbers are codes, and so categories too.
    """

    def __init__(
        self,
        population: str,
        *,
        strata: Strata = None,
        covariates: Sequence[str] | None = None,
        categories: Sequence[str] | None = None,
    ) -> None:
        self._population, self._strata = population, strata
        self._covariates, self._categories = covariate_names(covariates, categories), categories

    def __repr__(self) -> str:
        conditions = base.conditions(self._strata, self._covariates)
        return f"over the same areas, by {self._population!r}{conditions}"

    def _fit(self, cases: Cases, *, paper: bool) -> base.FittedNull:
        if paper:
            raise InputError(
                "The paper's method asks only whether a case is near, not how many, so it cannot "
                "use counts by area. Use method = 'calibrated'."
            )
        cases, people = counts_and_people(cases, self._population, self._strata)
        if not self._covariates:
            return _Multinomial(cases, people, self._strata, None)
        table = read_covariates([cases.attributes], self._covariates, self._categories)
        missing, lacking = incomplete(table, cases.name)
        cases = cases.without(
            missing, f"in areas {lacking}", "Fill it in, or leave it out of `covariates`."
        )
        return _Multinomial(cases, people[~missing], self._strata, table[~missing])


class _Multinomial(base.FittedNull):
    kind = "population"

    def __init__(
        self, cases: Cases, people: Floats, strata: Strata, covariates: pd.DataFrame | None
    ) -> None:
        self.cases, self.people = cases, people
        self._unadjusted = people
        self.observed = cases.count
        keys = pd.DataFrame(
            {"outcome": cases.outcome, "stratum": read_strata(cases.attributes, strata)}
        )
        self.strata = (
            keys.groupby(["outcome", "stratum", cases.year], sort=False).ngroup().to_numpy()
        )
        # Fractional counts are drawn as whole cases, then scaled to the same total.
        totals = np.bincount(self.strata, self.observed)
        whole = np.where(totals > 0, np.maximum(np.rint(totals), 1), 0).astype(int)
        self.draws = np.repeat(np.arange(len(whole)), whole)
        self.scale = (totals / np.maximum(whole, 1))[self.strata]
        if covariates is not None:
            self.adjustments = [
                AreaAdjustment(
                    covariates.iloc[rows],
                    cases.count[rows],
                    people[rows],
                    self.strata[rows],
                    cases.name,
                    outcome,
                )
                for outcome, rows in zip(cases.outcomes, cases.by_outcome, strict=True)
            ]
            self.people = np.concatenate([each.expected for each in self.adjustments])
        self.weighted = WeightedSampler(self.people, self.strata)

    def people_at_risk(self, outcome: int) -> People:
        rows = self.cases.by_outcome[outcome]
        areas, weight = geometry_of(self.cases.layer)[rows], self._unadjusted[rows]
        terms = self.adjustments[outcome].design if self.adjustments else np.empty((len(areas), 0))
        kept = weight > 0
        return People(
            shapely.get_coordinates(shapely.centroid(areas[kept])),
            weight[kept] / weight.sum(),
            np.unique(self.strata[rows][kept], return_inverse=True)[1],
            terms[kept],
            areas[kept],
            self.observed[rows][kept],
        )

    def _counts(self, areas: Ints) -> Floats:
        counts: Floats = self.scale * np.bincount(areas, minlength=len(self.scale))
        return counts

    def draw(self, rng: np.random.Generator) -> Floats:
        if not self.adjustments:
            return self._counts(self.weighted.draw(rng, self.draws))
        areas = [
            rows.start
            + each.draw(rng, self.draws[np.isin(self.draws, self.strata[rows])], self.scale[rows])
            for each, rows in zip(self.adjustments, self.cases.by_outcome, strict=True)
        ]
        return self._counts(np.concatenate(areas))

    def _observing(self, data: Floats) -> Self:
        other = super()._observing(data)
        other.adjustments = [
            each.given(data[rows])
            for each, rows in zip(self.adjustments, self.cases.by_outcome, strict=False)
        ]
        return other

    def units(self, stand_ins: int) -> list[Units]:
        expected = shared_out(self.observed, self.people, self.strata)
        areas, tables = geometry_of(self.cases.layer), []
        for outcome, rows in enumerate(self.cases.by_outcome):
            peopled = expected[rows] > 0
            row = np.arange(rows.start, rows.stop)[peopled]
            tables.append(
                Units.stated(
                    Poisson,
                    cases=self.observed[row],
                    controls=np.zeros(len(row)),
                    stratum=self.strata[row],
                    offset=np.log(expected[row]),
                    expected=expected[row],
                    period=self.cases.period[row],
                    covariates=self.adjustments[outcome].design[peopled]
                    if self.adjustments
                    else np.empty((len(row), 0)),
                    xy=shapely.get_coordinates(shapely.centroid(areas[row])),
                    buffer_of=row,
                    areas=areas[row],
                )
            )
        return tables

    def planter(self, effect: base.Effect) -> base.Planter:
        areas = quadrature_in(geometry_of(self.cases.layer), effect.exposure.shapes)
        risk = effect.risk(effect.exposure.over(areas, self.cases.period), self.cases.outcome)
        weighted = WeightedSampler(self.people * risk, self.strata)
        return lambda rng: self._observing(self._counts(weighted.draw(rng, self.draws)))
