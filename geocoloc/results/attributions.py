"""A finding's features and their probabilities: exact, or as they may be published."""

from collections.abc import Collection

import pandas as pd

from geocoloc.evidence.grading import PROBABLE
from geocoloc.results.declared import LIKELY
from geocoloc.results.doubt import Doubt

_MOST_CANDIDATES = 5


def worth_naming(chances: pd.Series, own: Collection[str], least: float = LIKELY) -> pd.Series:
    """The probabilities, by feature, of a rule's own features and of the likelier others."""
    chances = chances.reindex(chances.index.union(list(own), sort=False), fill_value=0.0)
    return chances[chances.index.isin(own) | ~(chances < least)]


def doubt_of(chances: pd.Series, own: Collection[str], *, rounded_down: bool) -> Doubt | None:
    """The doubt that these probabilities leave of a rule's own features. NaN is not probable."""
    certain = [name for name in own if chances.get(name, 0) >= PROBABLE]
    if chances.empty or len(certain) == len(own):
        return None
    candidates = chances.drop(certain)
    named = candidates.index.isin(own) | candidates.index.isin(candidates.index[:_MOST_CANDIDATES])
    rest = [name for name in own if name not in certain]
    return Doubt(certain, rest, candidates[named].to_dict(), rounded_down)
