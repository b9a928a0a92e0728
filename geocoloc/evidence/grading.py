"""Step 2: each finding's tests, given those before it, and the grade that they earn."""

from collections.abc import Sequence
from typing import NamedTuple

from geocoloc.core.arrays import Floats
from geocoloc.evidence.placebo_tests import KINDS, PlaceboTests, placebo_p_value
from geocoloc.evidence.search import Choice, Search

GRADES = ["excess", "places", "features"]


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


def put_to_the_tests(search: Search, chosen: Sequence[Choice]) -> list[Tests]:
    """The tests of each finding."""
    placebo_tests, tested = _placebo_tests(search), list[Tests]()
    for number, choice in enumerate(chosen):
        score = search.score(choice, chosen[:number])
        scorers = [search.scorer(outcome, chosen[:number]) for outcome in search.outcomes]
        ceiling = tested[-1].grade if tested else len(GRADES) - 1
        label = f", finding {number + 1}" if number else ""
        placebos = {}
        for earns, kind in enumerate(KINDS, 1):
            if earns > ceiling and len(tested[-1].placebos[kind]):  # No grade is at stake.
                placebos[kind] = tested[-1].placebos[kind]
            else:
                placebos[kind] = placebo_tests.highest(
                    kind, scorers, search.members[choice.rule], score, label
                )
        p_values = {"p_background": float(search.reference.p_value(score))}
        p_values |= {f"p_{kind}": placebo_p_value(placebos[kind], score) for kind in KINDS}
        earned = grade(**p_values, alpha=search.engine.settings.alpha)
        tested.append(Tests(min(earned, ceiling), score, p_values, placebos))
    return tested


def grade_alone(search: Search, choice: Choice) -> int:
    """A rule's grade as a first finding, and no more: a test that it fails is the last."""
    score, placebo_tests = search.score(choice, []), _placebo_tests(search)
    if not search.stands_out(score):
        return 0
    scorers = [search.scorer(outcome, []) for outcome in search.outcomes]
    for earned, kind in enumerate(KINDS):
        highest = placebo_tests.highest(kind, scorers, search.members[choice.rule], score, "")
        if not placebo_p_value(highest, score) <= search.engine.settings.alpha:
            return earned
    return len(KINDS)


def _placebo_tests(search: Search) -> PlaceboTests:
    scorers = [search.scorer(outcome, []) for outcome in search.outcomes]
    expected = [search.models.units[outcome].expected for outcome in search.outcomes]
    return PlaceboTests(search.runner, scorers, expected)
