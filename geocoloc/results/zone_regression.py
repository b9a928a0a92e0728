"""The strata's and covariates' effects, fitted to counts that are known only by zone.

A zone's count is Poisson, and its mean is the sum over its people of exp(stratum + covariates).
Where each zone is one area, that is the usual regression.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import splu

from geocoloc.core.arrays import Floats
from geocoloc.nulls.people import People
from geocoloc.nulls.regression import scales_of, within_strata
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.rounding import to_fives
from geocoloc.results.zones import Zones

_WEAK = 1e-3  # The prior precision that keeps finite whatever the zones cannot tell.
_WIDEST_ERROR = 3.0  # Of a standardised term. Beyond it, only the prior is speaking.
_FEW = 2.0  # What stands for any total under 5.


class ZoneFit(NamedTuple):
    """Each zone's expected cases and mean terms, and each term's effect for one of its units."""

    expected: Floats
    terms: Floats  # Less their stratum's mean.
    estimate: Floats
    std_error: Floats  # NaN where the zones tell nothing.


def fitted(people: People, zones: Zones) -> ZoneFit:
    """The regression of the zones' counts."""
    size, count = len(zones.cases), people.terms.shape[1]
    # Rows that the model cannot tell apart become one.
    keys = pd.DataFrame(np.column_stack([zones.of_people, people.stratum, people.terms]))
    row = keys.groupby(list(keys)).ngroup().to_numpy()
    first, share = np.unique(row, return_index=True)[1], np.bincount(row, people.share)
    zone, stratum, terms = zones.of_people[first], people.stratum[first], people.terms[first]
    rows, strata = np.arange(len(first)), stratum.max() + 1
    in_zone = sparse.csr_array((np.ones(len(rows)), (zone, rows)), (size, len(rows)))
    in_stratum = sparse.csr_array((np.ones(len(rows)), (stratum, rows)))
    centred = within_strata(terms, share, stratum)
    scale = scales_of(centred)
    design = sparse.hstack([in_stratum.T, sparse.csr_array(centred / scale)], format="csr")
    totals = _totals_of_mingled_strata(people)
    sums = sparse.vstack([in_zone, in_stratum[totals.index.to_numpy()]], format="csr")
    cases, offset = np.r_[zones.cases, totals], share * zones.cases.sum()

    def means(coefficients: Floats) -> tuple[Floats, Floats]:
        each = offset * np.exp((design @ coefficients).clip(-100, 100))
        return each, sums @ each

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        each, mean = means(coefficients)
        deviance = (mean - cases - cases * np.log(mean / cases)).sum()
        slope = design.T @ (each * (sums.T @ (1 - cases / mean)))
        return deviance + _WEAK * coefficients @ coefficients / 2, slope + _WEAK * coefficients

    options = {"ftol": 1e-13, "gtol": 1e-7, "maxiter": 2000}
    best = minimize(loss, np.zeros(strata + count), jac=True, method="L-BFGS-B", options=options).x
    each, mean = means(best)
    slopes = sparse.diags_array(mean**-0.5) @ sums @ sparse.diags_array(each) @ design
    error = _errors(slopes, count)
    return ZoneFit(
        mean[:size] * zones.cases.sum() / mean[:size].sum(),
        in_zone @ (each[:, None] * centred) / mean[:size, None],
        best[strata:] / scale,
        np.where(error < _WIDEST_ERROR, error / scale, np.nan),
    )


def _totals_of_mingled_strata(people: People) -> pd.Series:
    """The rounded cases of strata that share areas, such as age groups.

    Zones tell little of their rates, and their totals tell little of any place.
    """
    if people.counts is None:
        return pd.Series([], pd.Index([], int), float)
    stratum = pd.Series(people.stratum)
    mingled = stratum.groupby(list(people.xy.T)).transform("nunique") > 1
    totals = np.bincount(people.stratum, people.counts)
    coarse = pd.Series(np.where(totals < SMALLEST_SHOWN, _FEW, to_fives(totals)))
    return coarse[np.unique(stratum[mingled])]


def _errors(slopes: sparse.csr_array, count: int) -> Floats:
    """The standard errors of the last coefficients, from Fisher's information."""
    size = slopes.shape[1]
    if not count:
        return np.empty(0)
    information = sparse.csc_array(slopes.T @ slopes + _WEAK * sparse.eye_array(size))
    last = np.eye(size, count, count - size)
    errors: Floats = np.sqrt(splu(information).solve(last)[-count:].diagonal())
    return errors
