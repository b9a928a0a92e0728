"""The table in which a null states its design, for every model of the map."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats, Geometries, Ints
from geocoloc.nulls.evenness import spatial_order
from geocoloc.nulls.likelihoods import Likelihood
from geocoloc.nulls.regression import PlainFit, fit_plainly, scales_of, shared_out


@dataclass(frozen=True)
class Units:
    """One outcome's rows. A row is an area, or people at one place, in one period and stratum.

    Point cases come with stand-ins from the null, which serve as their controls (Baddeley and
    others 2014), so each keeps its own exposure. No stratum spans two periods.
    """

    likelihood: Likelihood  # It has each row's cases, controls and stratum.
    offset: Floats  # The log mean, or log odds, under the null.
    expected: Floats  # The cases that the null's own draws put in each row.
    period: Ints  # Under a lag, a row meets only the sources of this one.
    covariates: Floats  # A column for each term.
    xy: Floats
    buffer_of: Ints  # The row of the cases whose buffer it has.
    areas: Geometries | None = None

    @classmethod
    def stated(
        cls,
        family: type[Likelihood],
        *,
        cases: Floats,
        controls: Floats,
        stratum: Ints,
        offset: Floats,
        expected: Floats,
        period: Ints,
        covariates: Floats,
        xy: Floats,
        buffer_of: Ints,
        areas: Geometries | None = None,
    ) -> Self:
        """The rows in an order of their own, so that no result follows the order of a file."""
        keys = pd.factorize(stratum * (period.max() + 1) + period)[0]
        # People who share a place are told apart by the rest of their set.
        middles = [(np.bincount(keys, axis) / np.bincount(keys))[keys] for axis in xy.T]
        ties = np.column_stack([period, cases, controls, offset, *middles, covariates])
        rows = spatial_order(xy, ties.astype(np.float32))
        return cls(
            family(cases[rows], controls[rows], pd.factorize(keys[rows])[0]),
            offset[rows],
            expected[rows],
            period[rows],
            covariates[rows],
            xy[rows],
            buffer_of[rows],
            None if areas is None else areas[rows],
        )

    @property
    def cases(self) -> Floats:
        return self.likelihood.cases

    @property
    def stratum(self) -> Ints:
        return self.likelihood.stratum

    @cached_property
    def terms(self) -> Floats:
        """The covariates, on one scale."""
        terms: Floats = (self.covariates - self.covariates.mean(axis=0)) / scales_of(
            self.covariates
        )
        return terms

    @cached_property
    def plain_fit(self) -> PlainFit:
        """The strata and the covariates alone."""
        return fit_plainly(self.likelihood, self.offset, self.terms)

    @cached_property
    def null_expected(self) -> Floats:
        """Each stratum's cases, shared among its areas, controls or stand-ins by the null."""
        return shared_out(self.cases, self.likelihood.population(self.offset), self.stratum)
