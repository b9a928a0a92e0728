"""The plain regression that adjusts a null for covariates."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.errors import InputError, listing
from geocoloc.nulls.likelihoods import Likelihood
from geocoloc.nulls.regression import fit_plainly, within_strata

_MOST_TERMS = 100


class Regression(NamedTuple):
    """A fitted regression. `design` has a row for every row given, and a column for each term."""

    terms: list[str]
    design: Floats
    estimate: Floats
    std_error: Floats
    dispersion: float  # Pearson's χ² over its degrees of freedom.
    fitted: Floats
    weight: Floats


def regress(
    table: pd.DataFrame, likelihood: Likelihood, offset: Floats, subject: str
) -> Regression:
    """Fit the covariates, with a level for each stratum, or refuse them."""
    # An area with nobody in it, or a stratum with no case or no control, tells nothing.
    used = likelihood.at(offset).weight > 1e-200
    terms, design = _terms(table, used, subject)
    telling = likelihood.rows(used)
    centred = within_strata(design[used], np.ones(used.sum()), telling.stratum)
    _refuse_redundant(terms, design[used], centred, telling.stratum, subject)
    scale = centred.std(axis=0)
    fit = fit_plainly(telling, offset[used], centred / scale)
    error = np.sqrt(np.abs(fit.covariance(telling).diagonal()))
    if (runaway := ~((np.abs(fit.estimate) < 30) & (error < 30))).any():
        raise InputError(
            f"{subject}: the covariate {listing(np.array(terms)[runaway])} separates the cases "
            "from the rest (some of its values have no case, or only cases), so its effect has "
            "no finite estimate. Merge rare categories, or leave it out."
        )
    fitted, weight = likelihood.cases.copy(), np.zeros(len(used))
    _, fitted[used], weight[used] = fit.moments
    pearson = ((likelihood.cases - fitted) ** 2 / np.maximum(weight, 1e-300)).sum()
    freedom = max(used.sum() - len(terms) - telling.stratum.max() - 1, 1)
    return Regression(
        terms, design, fit.estimate / scale, error / scale, float(pearson / freedom), fitted, weight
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
