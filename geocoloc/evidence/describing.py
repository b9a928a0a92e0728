"""Step 3: how large a finding is, where it lies, and what else it could be."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats
from geocoloc.core.notes import note
from geocoloc.evidence.attribution import Attributor
from geocoloc.evidence.background import Background, NoFit
from geocoloc.evidence.bands import exposure_bands
from geocoloc.evidence.places import places_of
from geocoloc.evidence.relative_risk import (
    RelativeRisk,
    TypicalRisk,
    relative_risk,
    typical_exposure,
)
from geocoloc.evidence.search import Choice, Search, of_outcome
from geocoloc.evidence.synergy import synergy_p_value
from geocoloc.grid.rule_exposure import ExposureShape, RuleExposure

_WELL_EXPOSED = 0.5


class Description(NamedTuple):
    """All that is learnt of a finding beyond its grade."""

    shape: ExposureShape  # With a half for each of the finding's own features.
    size: RelativeRisk
    typical: TypicalRisk
    p_values: dict[str, float]
    places: pd.DataFrame
    alternatives: pd.DataFrame
    features: Floats  # See `Attribution`.
    bands: pd.DataFrame  # By level of exposure.


def describe(attributor: Attributor, chosen: Sequence[Choice], number: int) -> Description:
    """Describe one of the findings, given all the others."""
    search, choice = attributor.search, chosen[number]
    others = [each for each in chosen if each != choice]
    model, dose = search.model(of_outcome(chosen, choice.outcome)), search.dose(choice)
    if dose.max() < _WELL_EXPOSED:
        note(
            f"Nobody's exposure to finding {number + 1} reaches {_WELL_EXPOSED}, so its risk at "
            "full exposure is an extrapolation. Quote `typical_risk` instead."
        )
    size = relative_risk(model, choice)
    typical = typical_exposure(dose, search.models.units[choice.outcome].null_expected)
    exposure = RuleExposure.among(
        search.engine.sources, search.features(choice), search.shape(choice)
    )
    places = places_of(search.engine, search.scorer(choice.outcome, others), exposure, typical)
    p_values = {
        "p_synergy": _synergy(search, model, choice),
        "p_without_top_place": float(search.reference.p_value(places.score_without_top)),
    }
    attribution = attributor.attribute(choice.outcome, others)
    alternatives = attribution.alternatives(choice.rule)
    alternatives.loc[0, ["version", "relative_risk"]] = choice.version, size.relative_risk
    return Description(
        exposure.shape,
        size,
        size.at(typical),
        p_values,
        places.table,
        alternatives,
        attribution.features,
        exposure_bands(search.models, choice.outcome, dose),
    )


def _synergy(search: Search, model: Background, choice: Choice) -> float:
    def dose(features: Sequence[int], power: float) -> Floats:
        return search.models.dose(choice.outcome, features, search.shape(choice), power)

    try:
        return synergy_p_value(model, choice, dose, search.features(choice))
    except NoFit as reason:
        note(f"`p_synergy` is empty, as the parts of a finding could not be fitted: {reason}.")
        return np.nan
