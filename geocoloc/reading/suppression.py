"""Counts that were withheld for being small.

They are not missing at random. The small areas that remain are those that were unlucky, and any
source near them would seem to cause it.
"""

import numpy as np
from scipy.special import pdtr

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.notes import note
from geocoloc.errors import InputError

_HIGHEST_THRESHOLD = 20  # No agency withholds larger counts.
_REMEDY = (
    "Leaving them out keeps only the small areas that were unlucky, which biases the test towards "
    "false findings. Get the full counts, or merge areas or years until none is withheld. Where a "
    "blank means no case, write 0."
)


def check_places(name: str, counts: Floats) -> None:
    """Refuse counts at places, some of them unknown, if no small one is among the rest."""
    if 1 < (least := counts[counts > 0].min()) <= _HIGHEST_THRESHOLD:
        raise _suppressed(name, least)


def check_areas(name: str, outcome: str, counts: Floats, people: Floats, strata: Ints) -> None:
    """Refuse counts by area whose small values are missing. An unknown count is NaN.

    Each stratum has its own rate: the few people over 85 may well all have many cases.
    """
    known = ~np.isnan(counts)
    cases, at_risk = (np.bincount(strata, np.where(known, each, 0)) for each in (counts, people))
    rates = np.where(at_risk > 0, cases / at_risk.clip(1e-300), cases.sum() / at_risk.sum())
    expected = people * rates[strata]
    counts, others = counts[known], expected[~known & (people > 0)]
    least = counts[counts > 0].min()

    def chance_of_absent_count(means: Floats) -> Floats:
        below = (
            pdtr(min(np.floor(least), _HIGHEST_THRESHOLD) - 1, means) if least >= 1 else 0 * means
        )
        chance: Floats = np.maximum(below - np.exp(-means) * (counts == 0).any(), 0)
        return chance

    absent = chance_of_absent_count(expected[known & (people > 0)]).sum()
    if len(others):
        theirs = chance_of_absent_count(others)
        if absent > 0.05 and (theirs.mean() > 0.1 or absent + theirs.sum() > 3):
            raise _suppressed(name, least)
        note(
            f"{name}: if the unknown counts of {outcome!r} were suppressed for being small, ratios "
            "near small areas are too high."
        )
    elif absent > 10 and len(np.unique(counts)) > 2:
        raise InputError(
            f"{name}: no area has {_absent(least, counts)} cases of {outcome!r}, though about "
            f"{absent:.0f} would by chance, so such areas seem to be left out or suppressed. "
            f"{_REMEDY}"
        )
    elif absent > 3:
        note(
            f"{name}: no area has {_absent(least, counts)} cases of {outcome!r}, though several "
            "would by chance. If such areas were left out, add them: the result is biased "
            "without them."
        )


def _absent(least: float, counts: Floats) -> str:
    low, high = int((counts == 0).any()), int(least) - 1
    return f"{low} to {high}" if high > low else str(low)


def _suppressed(name: str, least: float) -> InputError:
    return InputError(
        f"{name}: some rows have an unknown `count`, and the small counts are missing from the "
        f"rest (the least above 0 is {least:g}), so they seem to be suppressed or withheld. "
        f"{_REMEDY}"
    )
