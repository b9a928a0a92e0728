"""One effect, one finding: rules are chosen stepwise, each given those before it."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.notes import note
from geocoloc.engine.runner import Runner
from geocoloc.evidence import grades
from geocoloc.evidence.alternatives import fits_in_place
from geocoloc.evidence.background import Background, NoFit
from geocoloc.evidence.bands import exposure_bands
from geocoloc.evidence.footprints import UnitGrid
from geocoloc.evidence.models import Models
from geocoloc.evidence.places import places_of
from geocoloc.evidence.relative_risk import RelativeRisk, relative_risk, with_effect
from geocoloc.evidence.scores import Scorer, leading, simulate_reference
from geocoloc.evidence.synergy import synergy_p_value

MOST_FINDINGS = 10
_SHORTLIST = 32
_WELL_EXPOSED = 0.5
_MOST_RIVALS = 500
# In twice the log-likelihood: what a further feature must gain, and what counts as about as good.
_PRICE_OF_A_FEATURE = 4.0
_ABOUT_AS_GOOD = 10.0


@dataclass(frozen=True)
class Finding:
    """A rule, by its candidate and outcome, and all that was learnt of it."""

    rule: int
    outcome: int
    grade: int = 0
    score: float = np.nan
    size: RelativeRisk = field(default_factory=RelativeRisk)
    p_values: dict[str, float] = field(default_factory=dict)
    placebos: dict[str, Floats] = field(default_factory=dict)  # Each one's highest score, by kind.
    places: pd.DataFrame | None = None
    alternatives: pd.DataFrame | None = None
    bands: pd.DataFrame | None = None  # By level of exposure.


def find(runner: Runner, models: Models, rank: Ints) -> list[Finding]:
    """The findings among the significant rules.

    `rank` has each one's place in the table, by outcome and candidate, and −1 for other rules. An
    outcome with no background gives only its first rule, with no grade.
    """
    findings: list[Finding] = []
    fitted: list[int] = []
    try:
        search = Search(runner, models)
        while len(findings) < MOST_FINDINGS and (finding := search.next(rank >= 0, findings)):
            findings.append(finding)
            fitted = search.outcomes
    except NoFit as reason:
        what = "no further finding was sought" if findings else "no finding has a grade or a size"
        note(f"The background could not be fitted, so {what}: {reason}.")
    if len(findings) == MOST_FINDINGS:
        note(
            f"The search stopped at {MOST_FINDINGS} findings. So many suggest a missing covariate."
        )
    return findings + [
        Finding(int(np.where(ranks >= 0, ranks, np.inf).argmin()), outcome)
        for outcome, ranks in enumerate(rank)
        if outcome not in fitted and (ranks >= 0).any()
    ]


class Search:
    """The backgrounds of a study's outcomes, with the findings so far in them."""

    def __init__(self, runner: Runner, models: Models) -> None:
        engine = self._engine = runner.engine
        self._runner, self._models, self._members = runner, models, engine.candidates.members
        self._tree = engine.candidates.tree(np.arange(len(self._members)))
        self._scorers = _scorers(runner, models)
        self.outcomes, scorers = list(self._scorers), list(self._scorers.values())
        self._reference = simulate_reference(runner, scorers, self._tree)
        self._placebos = grades.PlaceboTests(
            runner, scorers, [models.units[each].expected for each in self.outcomes]
        )

    def next(self, significant: Bools, earlier: list[Finding]) -> Finding | None:
        """The next finding, if any, which then joins its background."""
        engine, open_rules = self._engine, significant.copy()
        for each in earlier:
            open_rules[each.outcome, each.rule] = False
        leaders = {n: self._leader(scorer, open_rules[n]) for n, scorer in self._scorers.items()}
        outcome = max(leaders, key=lambda n: leaders[n][0])
        (score, leader), scorer = leaders[outcome], self._scorers[outcome]
        if leader < 0 or (earlier and not self._stands_out(score)):
            return None
        model = with_effect(scorer.background, self._dose(outcome, leader))
        rivals = self._rivals(scorer, model, leader)
        rule = self._choose(scorer, rivals[open_rules[outcome, rivals["rule"]]], leader, score)
        if rule != leader:
            model = with_effect(scorer.background, self._dose(outcome, rule))
        if earlier and model.coefficients[-1] < 0:  # It only bends an earlier finding's curve.
            return None
        if model.doses[:, -1].max() < _WELL_EXPOSED:
            note(
                f"Nobody's exposure to finding {len(earlier) + 1} reaches {_WELL_EXPOSED}, so its "
                "risk at full exposure is an extrapolation. Quote `exposure_bands` instead."
            )
        finding = self._tested(rule, outcome, earlier)
        places = places_of(engine, scorer, self._members[rule])
        alternatives = about_as_good(rivals, rule)
        more = {
            "p_synergy": self._synergy(scorer.background, model, outcome, rule),
            "p_without_top_place": float(self._reference.p_value(places.score_without_top)),
        }
        # The exposure that was scored goes in too, so that no part of this excess is found again.
        scored = scorer.grid.exposures(engine.cover, self._members[[rule]])
        self._scorers[outcome] = Scorer(model.with_terms(scored), scorer.grid, engine, outcome)
        return replace(
            finding,
            size=relative_risk(model),
            p_values=finding.p_values | more,
            places=places.table,
            alternatives=alternatives,
            bands=exposure_bands(self._models, outcome, model.doses[:, -1]),
        )

    def grade(self, rule: int, outcome: int) -> int:
        """A significant rule's grade alone, so that a test which it fails is the last."""
        members, alpha = self._members[rule], self._engine.settings.alpha
        score = float(self._scorer(outcome).of_rules(self._engine.cover, members[None])[0])
        if not self._stands_out(score):
            return 0
        for grade, kind in enumerate(grades.KINDS):
            highest = self._placebos.highest(kind, list(self._scorers.values()), members, score, "")
            if not grades.placebo_p_value(highest, score) <= alpha:
                return grade
        return len(grades.KINDS)

    def _tested(self, rule: int, outcome: int, earlier: list[Finding]) -> Finding:
        """A significant rule's tests against the backgrounds as they stand, and its grade."""
        members = self._members[rule]
        score = float(self._scorer(outcome).of_rules(self._engine.cover, members[None])[0])
        ceiling = earlier[-1].grade if earlier else len(grades.GRADES) - 1
        label = f", finding {len(earlier) + 1}" if earlier else ""
        placebos = {}
        for earns, kind in enumerate(grades.KINDS, 1):
            if earns > ceiling and len(earlier[-1].placebos[kind]):  # No grade is at stake.
                placebos[kind] = earlier[-1].placebos[kind]
            else:
                placebos[kind] = self._placebos.highest(
                    kind, list(self._scorers.values()), members, score, label
                )
        p_values = {"p_background": float(self._reference.p_value(score))}
        p_values |= {
            f"p_{kind}": grades.placebo_p_value(placebos[kind], score) for kind in placebos
        }
        grade = min(grades.grade(**p_values, alpha=self._engine.settings.alpha), ceiling)
        return Finding(rule, outcome, grade, score, p_values=p_values, placebos=placebos)

    def alternatives(self, rule: int, outcome: int) -> pd.DataFrame:
        """Any rule, and those that fit about as well as it does, or better."""
        scorer = self._scorer(outcome)
        model = with_effect(scorer.background, self._dose(outcome, rule))
        return about_as_good(self._rivals(scorer, model, rule), rule)

    def _rivals(self, scorer: Scorer, model: Background, rule: int) -> pd.DataFrame:
        """The fit of the rules whose excess goes once this one is in the model."""
        explained = self._estimated(scorer) - self._estimated(
            Scorer(model, scorer.grid, self._engine, scorer.outcome)
        )
        rules = leading(explained, _MOST_RIVALS)
        rules = np.union1d(rules[explained[rules] > 0.1 * explained[rule]], [rule])
        fit, risk = self._runner.once(
            "Alternatives", lambda: fits_in_place(model, partial(self._dose, scorer.outcome), rules)
        )
        return pd.DataFrame({"rule": rules, "fit": fit, "relative_risk": risk})

    def _choose(self, scorer: Scorer, rivals: pd.DataFrame, leader: int, score: float) -> int:
        """The rival that fits best for its size. If the leader stands out, so must it."""
        rules = rivals["rule"].to_numpy()
        merit = rivals["fit"].to_numpy() - _PRICE_OF_A_FEATURE * self._engine.candidates.size[rules]
        best = leading(merit, _SHORTLIST)
        rules = rules[best[np.isfinite(merit[best])]]
        if len(rules) and self._stands_out(score):
            rules = rules[
                self._stands_out(scorer.of_rules(self._engine.cover, self._members[rules]))
            ]
        return int(rules[0]) if len(rules) else leader

    def _leader(self, scorer: Scorer, open_rules: Bools) -> tuple[float, int]:
        """The best exact score among an outcome's open rules, and whose it is."""
        if not len(rules := np.flatnonzero(open_rules)):
            return -1.0, -1
        rules = rules[leading(self._estimated(scorer)[rules], _SHORTLIST)]
        scores = scorer.of_rules(self._engine.cover, self._members[rules])
        return float(scores.max()), int(rules[scores.argmax()])

    def _synergy(self, background: Background, model: Background, outcome: int, rule: int) -> float:
        members = [int(label) for label in self._members[rule] if label >= 0]
        return synergy_p_value(
            replace(background, deviations=model.deviations),
            partial(self._models.dose, outcome),
            members,
        )

    def _scorer(self, outcome: int) -> Scorer:
        self._models.background(outcome)  # It says why, if there is none.
        return self._scorers[outcome]

    def _stands_out(self, scores: Floats | float) -> Bools:
        return self._reference.p_value(scores) <= self._engine.settings.alpha

    def _estimated(self, scorer: Scorer) -> Floats:
        return scorer.estimated(
            self._engine.cover, self._tree, self._reference.variance[scorer.outcome]
        )

    def _dose(self, outcome: int, rule: int) -> Floats:
        return self._models.dose(outcome, self._members[rule])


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


def about_as_good(rivals: pd.DataFrame, rule: int) -> pd.DataFrame:
    """A rule and then its alternatives, with how much worse each fits than it does."""
    own = rivals["rule"] == rule
    fit = rivals["fit"].where(np.isfinite(rivals["fit"]))
    table = rivals.assign(deviance=(fit[own].item() - fit).mask(own, 0.0)).drop(columns="fit")
    close = fit >= min(fit.max() - _ABOUT_AS_GOOD, fit[own].item())
    return pd.concat(
        [table[own], table[close & ~own].sort_values("deviance", kind="stable")], ignore_index=True
    )
