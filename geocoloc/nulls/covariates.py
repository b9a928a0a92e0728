"""The plain regression that adjusts a null for covariates."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.errors import InputError, listing

_MOST_TERMS = 100
_MOST_INTERCEPTS = 200
_LARGEST_MATCHED_SET = 30


class Regression(NamedTuple):
    """A fitted regression. `design` has a row for every row given, and a column for each term."""

    terms: list[str]
    design: Floats
    estimate: Floats
    std_error: Floats
    dispersion: float  # Pearson's χ² over its degrees of freedom.
    fitted: Floats


def regress(
    table: pd.DataFrame, count: Floats, people: Floats | None, strata: Ints, subject: str
) -> Regression:
    """Poisson regression on log people or else logistic, with an intercept for each stratum."""
    cases_in = np.bincount(strata, count)[strata]
    used = (cases_in > 0) & (
        cases_in < np.bincount(strata)[strata] if people is None else people > 0
    )
    terms, design = _terms(table, used, subject)
    stratum = np.unique(strata[used], return_inverse=True)[1]
    centred = (
        design[used] - pd.DataFrame(design[used]).groupby(stratum).transform("mean").to_numpy()
    )
    _refuse_redundant(terms, design[used], centred, stratum, subject)
    scale = centred.std(axis=0)
    weight = None if people is None else people[used]
    estimate, error, fitted = _fit(centred / scale, count[used], weight, stratum)
    if (runaway := ~((np.abs(estimate) < 30) & (error < 30))).any():
        raise InputError(
            f"{subject}: the covariate {listing(np.array(terms)[runaway])} separates the cases "
            "from the rest (some of its values have no case, or only cases), so its effect has "
            "no finite estimate. Merge rare categories, or leave it out."
        )
    variance = fitted * (1 - fitted) if people is None else fitted
    pearson = ((count[used] - fitted) ** 2 / np.maximum(variance, 1e-300)).sum()
    freedom = max(used.sum() - len(terms) - stratum.max() - 1, 1)
    everywhere = np.where(cases_in > 0, count, 0.0)
    everywhere[used] = fitted
    return Regression(
        terms, design, estimate / scale, error / scale, float(pearson / freedom), everywhere
    )


def _terms(table: pd.DataFrame, used: Bools, subject: str) -> tuple[list[str], Floats]:
    """A term for each number, and for each category but the first in alphabetical order."""
    terms: dict[str, Any] = {}
    for name, values in table.items():
        if values[used].nunique() < 2:
            raise InputError(
                f"{subject}: the covariate {name!r} is constant, so it explains nothing. Leave it "
                "out."
            )
        if not isinstance(values.dtype, pd.CategoricalDtype):
            terms[name] = values
        elif values.nunique() > _MOST_TERMS:
            raise InputError(
                f"{subject}: the covariate {name!r} is text with {values.nunique():,} categories. "
                "Merge them, or use it as `strata`."
            )
        else:
            _, *others = sorted(values[used].unique(), key=str.casefold)
            terms |= {f"{name} = {level}": values == level for level in others}
    return list(terms), np.column_stack(list(terms.values())).astype(float)


def _refuse_redundant(
    terms: list[str], design: Floats, centred: Floats, stratum: Ints, subject: str
) -> None:
    if len(design) <= len(terms) + stratum.max():
        raise InputError(f"{subject}: there are too few rows for so many `covariates`. Use fewer.")
    size = np.linalg.norm(design - design.mean(axis=0), axis=0)
    its_own = np.abs(np.linalg.qr(centred / size).R.diagonal())
    if (its_own < 1e-7).any():
        first = int((its_own < 1e-7).argmax())
        others = [*map(repr, terms[:first]), *["the strata"] * bool(stratum.max())]
        raise InputError(
            f"{subject}: the covariate {terms[first]!r} is collinear with "
            f"{listing(others, quote=False)}, so their effects cannot be told apart. Leave one "
            "out."
        )


def _fit(
    design: Floats, count: Floats, people: Floats | None, stratum: Ints
) -> tuple[Floats, Floats, Floats]:
    """The terms' estimates and standard errors, and the fitted counts."""
    # statsmodels takes a second to import, and most studies have no covariates.
    from statsmodels.discrete.conditional_models import ConditionalLogit, ConditionalPoisson
    from statsmodels.genmod.families import Binomial, Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    terms, sizes = design.shape[1], np.bincount(stratum)
    offset = None if people is None else np.log(people)
    # An intercept for each small matched set would bias the estimates, so they are conditioned out.
    matched = people is None and len(sizes) > 1 and sizes.max() <= _LARGEST_MATCHED_SET
    with warnings.catch_warnings(action="ignore"):  # Separation is reported by the caller.
        try:
            if matched or (people is not None and len(sizes) > _MOST_INTERCEPTS):
                family = ConditionalLogit if matched else ConditionalPoisson
                known = {} if matched else {"offset": offset}
                fit = family(count, design, groups=stratum, **known).fit(
                    method="newton", disp=False
                )
                weight = np.exp(design @ fit.params) * (1 if people is None else people)
                fitted = (
                    weight * (np.bincount(stratum, count) / np.bincount(stratum, weight))[stratum]
                )
                return fit.params, fit.bse, np.minimum(fitted, 0.999) if matched else fitted
            whole = np.hstack([design, np.eye(len(sizes))[stratum]])
            fit = GLM(count, whole, Binomial() if people is None else Poisson(), offset=offset).fit(
                tol=1e-11
            )
            return fit.params[:terms], fit.bse[:terms], fit.fittedvalues
        except (np.linalg.LinAlgError, ValueError):
            return np.full(terms, np.nan), np.full(terms, np.nan), count
