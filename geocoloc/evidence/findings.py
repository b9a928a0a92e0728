"""From rules to findings, in three steps: choose them, test them, describe them."""

from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Bools, Ints
from geocoloc.core.notes import gathering, note
from geocoloc.engine.runner import Runner
from geocoloc.evidence.attribution import Attributor
from geocoloc.evidence.background import NoFit
from geocoloc.evidence.choosing import choose
from geocoloc.evidence.describing import Description, describe
from geocoloc.evidence.grading import Tests, put_to_the_tests
from geocoloc.evidence.models import Models
from geocoloc.evidence.screening import in_wide_excess, worth_a_search
from geocoloc.evidence.search import Choice, Search


class Finding(NamedTuple):
    """What each step gave. Without a background there is only a choice."""

    choice: Choice
    tests: Tests | None = None
    description: Description | None = None


def find(
    runner: Runner, models: Models, row: Ints, significant: Bools, supported: Bools
) -> list[Finding]:
    """A study's findings. The tables are by outcome and rule.

    `row` is each rule's place in the table, or −1, and `supported` says which have `min_support`.
    An outcome with no background gives only its first significant rule, with no grade.
    """
    if not significant.any() and not worth_a_search(models):
        return []
    runner.engine.forget()
    try:
        attributor = Attributor(Search(runner, models), row >= 0)
        findings = _earned(attributor, _in_excess(models, significant) & supported, supported)
        fitted = attributor.search.outcomes
    except NoFit as reason:
        if significant.any():
            note(
                "The background could not be fitted, so no finding has a grade or a size: "
                f"{reason}."
            )
        findings, fitted = [], []
    return findings + [
        Finding(Choice(int(np.where(own, row[outcome], np.inf).argmin()), outcome))
        for outcome, own in enumerate(significant)
        if outcome not in fitted and own.any()
    ]


def _in_excess(models: Models, significant: Bools) -> Bools:
    """Once some rule shows that an outcome has an excess, a wide shape may be what tells whose."""
    return np.array(
        [
            own | in_wide_excess(models, outcome) if own.any() else own
            for outcome, own in enumerate(significant)
        ]
    )


def _earned(attributor: Attributor, in_excess: Bools, supported: Bools) -> list[Finding]:
    """A rule that is not `in_excess` may be a finding only if it earns a grade.

    If one does not, the choice is made again, from those that are and those that did.
    """
    search = attributor.search
    may_earn = search.engine.settings.placebos and search.family.wide_versions
    eligible = supported if may_earn else in_excess
    while True:
        with gathering(quiet=True) as notes:
            findings = _weighed(attributor, choose(attributor, in_excess, eligible))
        earned = in_excess.copy()
        for choice, tests, _ in findings:
            earned[choice.outcome, choice.rule] |= tests is not None and tests.grade > 0
        if all(earned[choice.outcome, choice.rule] for choice, _, _ in findings):
            for text in notes:
                note(text)
            return findings
        eligible = eligible & earned


def _weighed(attributor: Attributor, chosen: list[Choice]) -> list[Finding]:
    """The chosen rules, tested and described. A fit that fails costs only the weakest."""
    try:
        return [
            Finding(chosen[number], tests, describe(attributor, chosen, number))
            for number, tests in enumerate(put_to_the_tests(attributor, chosen))
        ]
    except NoFit as reason:
        if len(chosen) == 1:
            raise
        note(f"A further finding was left out, as it could not be fitted with the rest: {reason}.")
        return _weighed(attributor, chosen[:-1])
