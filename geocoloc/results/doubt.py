"""Whether a finding names its features, and what it is called if it cannot."""

from typing import NamedTuple

import numpy as np

from geocoloc.reading.names import joined

_MOST_NAMED = 3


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
        """
        perhaps = f"{joined(self.certain)}, perhaps with" if self.certain else "perhaps"
        names = list(dict.fromkeys([*self.own, *self.candidates]))[:_MOST_NAMED]
        return f"{perhaps} {' or '.join(names)}"

    @property
    def sentence(self) -> str:
        """What is open, and what is not.

        >>> Doubt([], ["zinc"], {"zinc": 0.55, "tin": 0.3}).sentence
        'The data cannot say which feature: zinc 55%, tin 30%.'
        """
        odds = ", ".join(self._odds(name) for name in self.candidates)
        if not self.certain:
            others = ", or another" * (len(self.candidates) == 1)
            return f"The data cannot say which feature: {odds}{others}."
        return (
            f"The data points to {joined(self.certain)}, but cannot say whether another feature "
            f"acts with it, or which: {odds}."
        )

    def _odds(self, name: str) -> str:
        probability = self.candidates[name]
        if np.isnan(probability):
            return name
        if not self.rounded_down:
            return f"{name} {percent(probability)}"
        return f"{name} ({f'at least {probability:.0%}' if probability else 'under 10%'})"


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
