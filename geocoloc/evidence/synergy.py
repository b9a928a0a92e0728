"""Does a combination add to its parts? This is the paper's "catalyst"."""

from collections.abc import Callable, Hashable, Sequence
from itertools import combinations

import numpy as np
from scipy.special import ndtr

from geocoloc.core.arrays import Floats
from geocoloc.evidence.background import Background

# Without a flexible dose for each part, a rule that only marks the core of one plume would pass.
_POWERS = [0.5, 1, 2, 3]
_POWERS_OF_COMBINATIONS = [1, 2]


def synergy_p_value(
    model: Background,
    key: Hashable,
    dose: Callable[[Sequence[int], float], Floats],
    rule: list[int],
) -> float:
    """A one-sided likelihood-ratio test of the whole rule, given its parts, whose risks multiply.

    The rule's dose is under `key`. The parts are each feature, and each combination
    that lacks just one of them.
    """
    if len(rule) < 2:
        return np.nan
    terms = [dose([feature], power) for feature in rule for power in _POWERS]
    if len(rule) > 2:
        terms += [
            dose(part, power)
            for part in combinations(rule, len(rule) - 1)
            for power in _POWERS_OF_COMBINATIONS
        ]
    parts = model.with_doses_held({key: 0}).with_terms(np.column_stack(terms))
    whole = parts.with_doses({key: model.doses[key]})
    root = np.sqrt(2 * max(whole.objective - parts.objective, 0))
    return float(ndtr(-np.sign(whole.log_risk(key)) * root))
