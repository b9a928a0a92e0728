"""Step 2: each finding's tests, given those before it, and the grade that they earn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Floats
from geocoloc.evidence.attribution import Attributor
from geocoloc.evidence.placebo_tests import KINDS, placebo_p_value
from geocoloc.evidence.search import Choice

GRADES = ["excess", "places", "features"]
PROBABLE = 0.9  # What each feature needs, for a finding to name it.


class Tests(NamedTuple):
    """`grade` is a place among `GRADES`."""

    grade: int
    score: float
    p_values: dict[str, float]
    placebos: dict[str, Floats]  # Each one's highest score, by kind.


def grade(p_background: float, p_moved: float, p_swapped: float, alpha: float) -> int:
    """The place among `GRADES` that a significant rule earns. An empty p-value earns nothing."""
    if not (p_background <= alpha and p_moved <= alpha):
        return 0
    return 2 if p_swapped <= alpha else 1


def put_to_the_tests(attributor: Attributor, chosen: Sequence[Choice]) -> list[Tests]:
    """The tests of each finding."""
    search, tested = attributor.search, list[Tests]()
    placebo_tests, alpha = search.placebo_tests, search.engine.settings.alpha
    for number, choice in enumerate(chosen):
        score = search.score(choice, chosen[:number])
        scorers = [search.scorer(outcome, chosen[:number]) for outcome in search.outcomes]
        earlier = [
            tests
            for each, tests in zip(chosen, tested, strict=False)
            if each.outcome == choice.outcome
        ]
        ceiling = min((_ceiling(each, alpha) for each in earlier), default=len(GRADES) - 1)
        label = f", finding {number + 1}" if number else ""
        placebos = {}
        for earns, kind in enumerate(KINDS, 1):
            if earns > ceiling and len(earlier[-1].placebos[kind]):  # No grade is at stake.
                placebos[kind] = earlier[-1].placebos[kind]
            else:
                placebos[kind] = placebo_tests.highest(
                    kind, scorers, search.members[choice.rule], score, label
                )
        p_values = {"p_background": float(search.reference.p_value(score))}
        p_values |= {f"p_{kind}": placebo_p_value(placebos[kind], score) for kind in KINDS}
        earned = min(grade(**p_values, alpha=alpha), ceiling)
        if not _probable(attributor, choice, [each for each in chosen if each != choice]):
            earned = min(earned, GRADES.index("places"))
        tested.append(Tests(earned, score, p_values, placebos))
    return tested


def _ceiling(tests: Tests, alpha: float) -> int:
    """The highest grade left to later findings of the outcome. A test not made fails nobody."""
    return grade(**{name: np.nan_to_num(p) for name, p in tests.p_values.items()}, alpha=alpha)


def _probable(attributor: Attributor, choice: Choice, others: Sequence[Choice]) -> bool:
    search = attributor.search
    features = search.engine.candidates.variant_of[search.features(choice)]
    return bool(attributor.attribute(choice.outcome, others).features[features].min() >= PROBABLE)


def grade_alone(attributor: Attributor, choice: Choice) -> int:
    """A rule's grade as a first finding, and no more: a test that it fails is the last."""
    search = attributor.search
    score, members = search.score(choice, []), search.members[choice.rule]
    if not search.stands_out(score):
        return 0
    scorers = [search.scorer(outcome, []) for outcome in search.outcomes]
    for earned, kind in enumerate(KINDS):
        if kind == "swapped" and not _probable(attributor, choice, []):
            return earned
        highest = search.placebo_tests.highest(kind, scorers, members, score, "")
        if not placebo_p_value(highest, score) <= search.engine.settings.alpha:
            return earned
    return len(KINDS)
