"""A cheap look at the wide shapes against the plain null, with no background."""

import numpy as np
from scipy.special import ndtri

from geocoloc.core.arrays import Bools
from geocoloc.evidence.models import Models
from geocoloc.evidence.plume_table import PlumeTable, as_pairs
from geocoloc.evidence.scores import leading, means_of, scores_of
from geocoloc.evidence.sieve import rough_scores
from geocoloc.evidence.spots import Spots

_EXACT = 8


def worth_a_search(models: Models) -> bool:
    """What a study with no significant rule must pass, before any background is fitted."""
    engine = models.engine
    return bool(engine.settings.placebos) and any(
        in_wide_excess(models, outcome).any() for outcome in range(engine.outcomes)
    )


def in_wide_excess(models: Models, outcome: int) -> Bools:
    """The rules with more cases in a wide shape than the null allows, by Bonferroni's bound."""
    family, settings = models.family, models.engine.settings
    if not family.wide_versions:
        return np.zeros(len(family.members), dtype=bool)
    units = models.units[outcome]
    table = PlumeTable(family, Spots.at_middles(units, models.engine.spacing))
    fit = units.plain_fit
    excess = units.cases - fit.moments.mean
    by_spot = table.spots.sums(np.column_stack([fit.moments.weight, excess]))
    scores, versions, rules = rough_scores(
        table, by_spot, settings.max_size > 1, settings.poisson_below
    )
    some = leading(scores, _EXACT)  # The rest take no account of the fit, so they err low.
    exposures = table.exposures(versions[some], rules[some])
    mean = means_of(exposures, fit.moments.mean, wide=True)
    variance = fit.variance(exposures, units.stratum)
    scores[some] = scores_of(mean, excess @ exposures, variance, settings.poisson_below)

    wide = family.applies[family.wide_versions]
    passing = rules[scores > ndtri(settings.alpha / wide.sum() / len(models.units)) ** 2]
    passes = np.zeros((family.features.shape[1] + 1,) * 2, dtype=bool)
    passes[tuple(passing.T)] = True
    found: Bools = passes[tuple(as_pairs(family.members).T)] & wide.any(axis=0)
    return found
