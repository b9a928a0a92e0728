"""What the three steps share: any rule's score, against a background with any findings in it."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.notes import note
from geocoloc.engine.runner import Runner
from geocoloc.evidence.background import Background, NoFit
from geocoloc.evidence.footprints import UnitGrid
from geocoloc.evidence.models import Models
from geocoloc.evidence.relative_risk import with_effects
from geocoloc.evidence.scores import Scorer, simulate_reference


class Choice(NamedTuple):
    """A rule, by its candidate and its outcome."""

    rule: int
    outcome: int


def of_outcome(choices: Sequence[Choice], outcome: int) -> list[Choice]:
    return [each for each in choices if each.outcome == outcome]


class Search:
    """A study's backgrounds, and how high a score chance gives against them."""

    def __init__(self, runner: Runner, models: Models) -> None:
        self.runner, self.models, self.engine = runner, models, runner.engine
        self.members = self.engine.candidates.members
        self._tree = self.engine.candidates.tree(np.arange(len(self.members)))
        plain = _scorers(runner, models)
        self.outcomes = list(plain)
        self.reference = simulate_reference(runner, list(plain.values()), self._tree)
        self._scorers: dict[tuple[int, frozenset[Choice]], Scorer] = {
            (outcome, frozenset()): scorer for outcome, scorer in plain.items()
        }
        self._models: dict[frozenset[Choice], Background] = {}

    def model(self, choices: Sequence[Choice]) -> Background:
        """The background of one outcome with these findings in it, each the key of its dose."""
        if (key := frozenset(choices)) not in self._models:
            background = self.models.background(choices[0].outcome)
            doses: dict[Hashable, Floats] = {each: self.dose(each) for each in sorted(key)}
            self._models[key] = with_effects(background, doses)
        return self._models[key]

    def scorer(self, outcome: int, given: Sequence[Choice]) -> Scorer:
        """The scorer of an outcome, in which these findings explain all that they can."""
        self.models.background(outcome)  # It says why, if there is none.
        own = of_outcome(given, outcome)
        if (key := (outcome, frozenset(own))) not in self._scorers:
            model, grid = self.model(own), self._scorers[outcome, frozenset()].grid
            held = model.with_doses_held({each: model.log_risk(each) for each in own})
            # The exposure that was scored goes in too, so that no part of it is found again.
            rules = np.unique(np.concatenate([self._radii_of(each.rule) for each in own]))
            background = held.with_terms(grid.exposures(self.engine.cover, self.members[rules]))
            self._scorers[key] = Scorer(background, grid, self.engine, outcome)
        return self._scorers[key]

    def namesakes(self, rule: int) -> Bools:
        """The rules of the same features as this one, at any of their radii."""
        features = np.sort(np.append(self.engine.candidates.variant_of, -1)[self.members], axis=1)
        same: Bools = (features == features[rule]).all(axis=1)
        return same

    def _radii_of(self, rule: int) -> Ints:
        """The rule, and those that differ from it in one radius."""
        rules = np.flatnonzero(self.namesakes(rule))
        return rules.compress((~np.isin(self.members[rules], self.members[rule])).sum(axis=1) <= 1)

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
