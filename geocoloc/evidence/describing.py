"""Step 3: how large a finding is, where it lies, and what else would fit as well."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocoloc.core.notes import note
from geocoloc.evidence.background import Background, NoFit
from geocoloc.evidence.bands import exposure_bands
from geocoloc.evidence.choosing import rivals_of
from geocoloc.evidence.places import places_of
from geocoloc.evidence.relative_risk import RelativeRisk, relative_risk
from geocoloc.evidence.search import Choice, Search, of_outcome
from geocoloc.evidence.synergy import synergy_p_value

_WELL_EXPOSED = 0.5
_ABOUT_AS_GOOD = 10.0  # In twice the log-likelihood.


class Description(NamedTuple):
    """All that is learnt of a finding beyond its grade."""

    size: RelativeRisk
    p_values: dict[str, float]
    places: pd.DataFrame
    alternatives: pd.DataFrame
    bands: pd.DataFrame  # By level of exposure.


def describe(search: Search, chosen: Sequence[Choice], number: int) -> Description:
    """Describe one of the findings, given all the others."""
    choice, given = chosen[number], [*chosen[:number], *chosen[number + 1 :]]
    model = search.model(of_outcome(chosen, choice.outcome))
    dose, members = search.dose(choice), search.members[choice.rule]
    if dose.max() < _WELL_EXPOSED:
        note(
            f"Nobody's exposure to finding {number + 1} reaches {_WELL_EXPOSED}, so its "
            "risk at full exposure is an extrapolation. Quote `exposure_bands` instead."
        )
    places = places_of(search.engine, search.scorer(choice.outcome, given), members)
    p_values = {
        "p_synergy": _synergy(search, model, choice),
        "p_without_top_place": float(search.reference.p_value(places.score_without_top)),
    }
    return Description(
        relative_risk(model, choice),
        p_values,
        places.table,
        alternatives(search, choice, given),
        exposure_bands(search.models, choice.outcome, dose),
    )


def _synergy(search: Search, model: Background, choice: Choice) -> float:
    members, dose = search.members[choice.rule], partial(search.models.dose, choice.outcome)
    try:
        return synergy_p_value(model, choice, dose, members[members >= 0].tolist())
    except NoFit as reason:
        note(f"`p_synergy` is empty, as the parts of a finding could not be fitted: {reason}.")
        return np.nan


def alternatives(search: Search, choice: Choice, given: Sequence[Choice]) -> pd.DataFrame:
    """A rule and then those that fit about as well, with how much worse each fits than it does."""
    rivals = rivals_of(search, choice, given)
    own = rivals["rule"] == choice.rule
    fit = rivals["fit"].where(np.isfinite(rivals["fit"]))
    table = rivals.assign(deviance=(fit[own].item() - fit).mask(own, 0.0)).drop(columns="fit")
    close = fit >= min(fit.max() - _ABOUT_AS_GOOD, fit[own].item())
    return pd.concat(
        [table[own], table[close & ~own].sort_values("deviance", kind="stable")], ignore_index=True
    )
