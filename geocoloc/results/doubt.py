"""Whether a finding names its features, and what it is called if it cannot."""

from typing import NamedTuple

import numpy as np

from geocoloc.reading.names import joined

_MOST_NAMED = 3
_MOST_OF_IT = 0.9


class Doubt(NamedTuple):
    """The doubt of a finding whose feature is open. One that names its features has none."""

    certain: list[str]  # The part of its rule that is not in doubt.
    own: list[str]  # The rest of it.
    candidates: dict[str, float]  # Each one's probability, or NaN. The likeliest is first.
    rounded_down: bool = False

    @property
    def name(self) -> str:
        """What stands for the rule's name. Its own features come first, as the figures are theirs.

        >>> Doubt(["lead"], ["zinc"], {"tin": 0.4, "zinc": 0.3}).name
        'lead, perhaps with zinc or tin'
        >>> Doubt([], ["zinc"], {"zinc": 0.4}).name  # One name alone would read as the answer.
        'perhaps zinc or another'
        """
        perhaps = f"{joined(self.certain)}, perhaps with" if self.certain else "perhaps"
        names = list(dict.fromkeys([*self.own, *self.candidates]))[:_MOST_NAMED]
        return f"{perhaps} {' or '.join(names + ['another'] * (len(names) == 1))}"

    @property
    def is_partial(self) -> bool:
        """Whether it could well be none of the candidates. Twins, which have NaN, are all given."""
        return len(self.candidates) == 1 or sum(self.candidates.values()) < _MOST_OF_IT


def percent(probability: float) -> str:
    """A probability that never reads as certain, nor as reaching 90% when it does not.

    >>> percent(0.554), percent(0.899), percent(1.0), percent(0.002)
    ('55%', '89%', 'over 99%', 'under 1%')
    """
    if np.isnan(probability):
        return "–"
    if not 0.01 <= probability <= 0.99:
        return "over 99%" if probability > 0.5 else "under 1%"
    return f"{min(probability, 0.89) if probability < 0.9 else probability:.0%}"
