"""What the three steps share: any rule's score, against a background with any findings in it."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.notes import note
from geocoloc.engine.runner import Runner
from geocoloc.evidence.background import Background, NoFit
from geocoloc.evidence.family import BUFFER
from geocoloc.evidence.models import Models
from geocoloc.evidence.placebo_tests import PlaceboTests
from geocoloc.evidence.relative_risk import with_effects
from geocoloc.evidence.scores import Scorer, simulate_reference
from geocoloc.grid.rule_exposure import ExposureShape

_AT_A_TIME = 8


class Choice(NamedTuple):
    """A rule of the family and an outcome, in one of the `VERSIONS` of shape."""

    rule: int
    outcome: int
    version: int = BUFFER


def of_outcome(choices: Sequence[Choice], outcome: int) -> list[Choice]:
    return [each for each in choices if each.outcome == outcome]


class Search:
    """A study's backgrounds, and how high a score chance gives against them."""

    def __init__(self, runner: Runner, models: Models) -> None:
        self.runner, self.models, self.engine = runner, models, runner.engine
        self.members, self.family = models.family.members, models.family
        self._versions, self._rules = self.family.entries
        plain = _scorers(runner, models)
        self.outcomes = [each.outcome for each in plain]
        self.reference = simulate_reference(runner, plain)
        self.placebo_tests = PlaceboTests(
            runner, plain, [models.units[outcome].expected for outcome in self.outcomes]
        )
        self._scorers = {(each.outcome, frozenset[Choice]()): each for each in plain}
        self._models: dict[frozenset[Choice], Background] = {}

    def choice_at(self, entry: int, outcome: int) -> Choice:
        return Choice(int(self._rules[entry]), outcome, int(self._versions[entry]))

    def features(self, choice: Choice) -> list[int]:
        return [int(label) for label in self.members[choice.rule] if label >= 0]

    def shape(self, choice: Choice) -> ExposureShape:
        return self.models.shape(choice.outcome, choice.version)

    def dose(self, choice: Choice) -> Floats:
        return self.models.dose(choice.outcome, self.features(choice), self.shape(choice))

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
            model, plain = self.model(own), self._scorers[outcome, frozenset()]
            held = model.with_doses_held({each: model.log_risk(each) for each in own})
            # A finding's other shapes and radii go in too, so that no part of it is found again.
            rules = np.concatenate([self._radii_of(each.rule) for each in own])
            terms = plain.exposures.of(self.engine, np.flatnonzero(np.isin(self._rules, rules)))
            self._scorers[key] = plain._replace(background=held.with_terms(terms))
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

    def score(self, choice: Choice, given: Sequence[Choice]) -> float:
        """A rule's highest score in any shape."""
        entries = np.flatnonzero(self._rules == choice.rule)
        return float(self.exact(self.scorer(choice.outcome, given), entries).max())

    def exact(self, scorer: Scorer, entries: Ints) -> Floats:
        """The scores of a few entries of the family."""
        parts = np.array_split(entries, -(-len(entries) // _AT_A_TIME))
        return np.concatenate(
            [
                scorer.exact(
                    scorer.exposures.of(self.engine, each), wide=self._versions[each] != BUFFER
                )
                for each in parts
            ]
        )

    def estimated(self, outcome: int, given: Sequence[Choice]) -> tuple[Floats, Floats]:
        """The score of every entry, to about a tenth, and roughly its relative risk."""
        return self.scorer(outcome, given).estimated(self.engine, self.reference.variance[outcome])

    def stands_out(self, score: float) -> bool:
        """Whether the background alone seldom gives any rule such a score."""
        return bool(self.reference.p_value(score) <= self.engine.settings.alpha)


def _scorers(runner: Runner, models: Models) -> list[Scorer]:
    """An outcome that is too rare for a background does not cost the others theirs."""
    engine, scorers, failures = runner.engine, [], {}
    assert engine.cases is not None
    for outcome, name in enumerate(engine.cases.null.cases.outcomes):
        try:
            background = models.background(outcome, runner)
        except NoFit as reason:
            failures[name] = reason
        else:
            exposures = models.exposures(outcome)
            scorers.append(Scorer(background, exposures, outcome, engine.settings.poisson_below))
    for name, failure in failures.items():
        if not scorers:
            raise failure
        note(f"The background could not be fitted for {name!r}, so it has no grade: {failure}.")
    return scorers
