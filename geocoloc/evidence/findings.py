"""From significant rules to findings, in three steps: choose them, test them, describe them."""

from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Ints
from geocoloc.core.notes import note
from geocoloc.engine.runner import Runner
from geocoloc.evidence.background import NoFit
from geocoloc.evidence.choosing import choose
from geocoloc.evidence.describing import Description, describe
from geocoloc.evidence.grading import Tests, put_to_the_tests
from geocoloc.evidence.models import Models
from geocoloc.evidence.search import Choice, Search


class Finding(NamedTuple):
    """What each step gave. Without a background there is only a choice."""

    choice: Choice
    tests: Tests | None = None
    description: Description | None = None


def find(runner: Runner, models: Models, rank: Ints) -> list[Finding]:
    """The findings among the significant rules.

    `rank` has each one's place in the table, by outcome and candidate, and −1 for other rules. An
    outcome with no background gives only its first rule, with no grade.
    """
    try:
        search = Search(runner, models)
        chosen = choose(search, rank >= 0)
        findings = [
            Finding(chosen[number], tests, describe(search, chosen, number))
            for number, tests in enumerate(put_to_the_tests(search, chosen))
        ]
        fitted = search.outcomes if findings else []
    except NoFit as reason:
        note(f"The background could not be fitted, so no finding has a grade or a size: {reason}.")
        findings, fitted = [], []
    return findings + [
        Finding(Choice(int(np.where(ranks >= 0, ranks, np.inf).argmin()), outcome))
        for outcome, ranks in enumerate(rank)
        if outcome not in fitted and (ranks >= 0).any()
    ]
