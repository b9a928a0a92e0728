"""What the three steps share: any rule's score, against a background with any findings in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.notes import note
from geocoloc.engine.runner import Runner
from geocoloc.evidence.background import Background, NoFit
from geocoloc.evidence.footprints import UnitGrid
from geocoloc.evidence.models import Models
from geocoloc.evidence.relative_risk import with_effect
from geocoloc.evidence.scores import Scorer, simulate_reference


class Choice(NamedTuple):
    """A rule, by its candidate and its outcome."""

    rule: int
    outcome: int


class Search:
    """A study's backgrounds, and how high a score chance gives against them."""

    def __init__(self, runner: Runner, models: Models) -> None:
        self.runner, self.models, self.engine = runner, models, runner.engine
        self.members = self.engine.candidates.members
        self._tree = self.engine.candidates.tree(np.arange(len(self.members)))
        plain = _scorers(runner, models)
        self.outcomes = list(plain)
        self.reference = simulate_reference(runner, list(plain.values()), self._tree)
        self._scorers: dict[tuple[int, tuple[Choice, ...]], Scorer] = {
            (outcome, ()): scorer for outcome, scorer in plain.items()
        }
        self._models: dict[tuple[Choice, ...], Background] = {}

    def model(self, choice: Choice, given: Sequence[Choice]) -> Background:
        """The background with these findings in it. The last dose is that of `choice`."""
        key = (*(each for each in given if each.outcome == choice.outcome), choice)
        if key not in self._models:
            background = self.scorer(choice.outcome, given).background
            self._models[key] = with_effect(background, self.dose(choice))
        return self._models[key]

    def scorer(self, outcome: int, given: Sequence[Choice]) -> Scorer:
        """The scorer of an outcome, in which these findings explain all that they can."""
        self.models.background(outcome)  # It says why, if there is none.
        own = tuple(each for each in given if each.outcome == outcome)
        if (outcome, own) not in self._scorers:
            grid = self._scorers[outcome, ()].grid
            # The exposure that was scored goes in too, so that no part of it is found again.
            scored = grid.exposures(self.engine.cover, self.members[[own[-1].rule]])
            background = self.model(own[-1], own[:-1]).with_terms(scored)
            self._scorers[outcome, own] = Scorer(background, grid, self.engine, outcome)
        return self._scorers[outcome, own]

    def dose(self, choice: Choice) -> Floats:
        return self.models.dose(choice.outcome, self.members[choice.rule])

    def score(self, choice: Choice, given: Sequence[Choice]) -> float:
        return float(self.exact(self.scorer(choice.outcome, given), np.array([choice.rule]))[0])

    def exact(self, scorer: Scorer, rules: Ints) -> Floats:
        """The scores of a few rules."""
        return scorer.of_rules(self.engine.cover, self.members[rules])

    def estimated(self, scorer: Scorer) -> Floats:
        """The score of every rule, to about a tenth."""
        return scorer.estimated(
            self.engine.cover, self._tree, self.reference.variance[scorer.outcome]
        )

    def stands_out(self, scores: Floats | float) -> Bools:
        """Whether the background alone seldom gives any rule such a score."""
        return self.reference.p_value(scores) <= self.engine.settings.alpha


def _scorers(runner: Runner, models: Models) -> dict[int, Scorer]:
    """By outcome. One that is too rare for a background does not cost the others theirs."""
    engine, scorers, failures = runner.engine, {}, {}
    assert engine.cases is not None
    for outcome, name in enumerate(engine.cases.null.cases.outcomes):
        try:
            background = models.background(outcome, runner)
        except NoFit as reason:
            failures[name] = reason
        else:
            scorers[outcome] = Scorer(
                background, UnitGrid.of(models.units[outcome], engine), engine, outcome
            )
    for name, failure in failures.items():
        if not scorers:
            raise failure
        note(f"The background could not be fitted for {name!r}, so it has no grade: {failure}.")
    return scorers
