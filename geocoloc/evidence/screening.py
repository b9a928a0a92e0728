"""A cheap look at the wide shapes, so that a study with no effect needs no background."""

import numpy as np
from scipy.special import ndtri

from geocoloc.evidence.family import Family
from geocoloc.evidence.models import Models
from geocoloc.evidence.plume_table import PlumeTable
from geocoloc.evidence.scores import leading, means_of, scores_of
from geocoloc.evidence.sieve import rough_scores
from geocoloc.evidence.spots import Spots
from geocoloc.nulls.units import Units

_EXACT = 8


def worth_a_search(models: Models) -> bool:
    """Whether a wide shape shows an excess over the plain null, by Bonferroni's bound.

    It is what a study with no significant rule must pass, before any background is fitted.
    """
    family, settings = models.family, models.engine.settings
    if not (family.wide_versions and settings.placebos):
        return False
    count = family.applies[family.wide_versions].sum() * len(models.units)
    return any(
        _plain_score(family, units, models) > ndtri(settings.alpha / count) ** 2
        for units in models.units
    )


def _plain_score(family: Family, units: Units, models: Models) -> float:
    settings, fit = models.engine.settings, units.plain_fit
    table = PlumeTable(family, Spots.at_middles(units, models.engine.spacing))
    excess = units.cases - fit.moments.mean
    by_spot = table.spots.sums(np.column_stack([fit.moments.weight, excess]))
    rough, versions, rules = rough_scores(
        table, by_spot, settings.max_size > 1, settings.poisson_below
    )
    some = leading(rough, _EXACT)
    exposures = table.exposures(versions[some], rules[some])
    variance = fit.variance(exposures, units.stratum)
    mean = means_of(exposures, fit.moments.mean, wide=True)
    return float(scores_of(mean, excess @ exposures, variance, settings.poisson_below).max())
