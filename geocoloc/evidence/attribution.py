"""Which rule is it? A probability for each, as SuSiE gives for linked genetic variants.

    P(rule) ∝ prior(rule) × the mean over its shapes of its likelihood, at its best θ

(Wang, Sarkar, Carbonetto and Stephens 2020.) It is of one effect, given the other findings.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from geocoloc.core.arrays import Bools, Floats
from geocoloc.evidence.alternatives import fits_in_place
from geocoloc.evidence.family import BUFFER
from geocoloc.evidence.relative_risk import with_effects
from geocoloc.evidence.scores import Scorer, leading
from geocoloc.evidence.search import Choice, Search, of_outcome

CREDIBLE = 0.95
_SHORTLIST = 32
_RIVALS = 96
# What nearness must gain, in twice the log-likelihood, to replace a radius that the user chose. The
# two often fit alike, and yet their risks at full exposure are far apart.
_TRUST_IN_A_RADIUS = 8.0
_FORGIVEN = 1 / 3
_BY_CHANCE = 1.2  # How far apart the two medians of `_caution` often are, when the model is right.
_LEAST_USUAL_SCORE = 3.0  # With few rules the medians are near 0, and their ratio is noise.


class Fits(NamedTuple):
    """Of each entry of the family."""

    fit: Floats  # Twice the log-likelihood, from any origin.
    score: Floats
    risk: Floats
    caution: float  # What the fits are to be divided by.


def probabilities(log_prior: Floats, fits: Fits, is_product: Bools) -> Floats:
    """Each entry's. The errors of two plumes multiply, so a true product often fits poorly.

    It is forgiven a part of its shortfall from the best fit, but no more than its own score.
    """
    shortfall = fits.fit[np.isfinite(log_prior)].max() - fits.fit
    shortfall -= is_product * np.minimum(_FORGIVEN * shortfall, fits.score)
    chances: Floats = softmax(log_prior - shortfall / fits.caution / 2)
    return chances


class Attribution(NamedTuple):
    """`rules` is by rule, the likeliest first.

    It has each one's `probability`, and the `version`, `fit` and `relative_risk` of its best shape.
    """

    outcome: int
    rules: pd.DataFrame
    features: Floats  # The probability of each, whatever its radius. See `Candidates.variant_of`.

    def choice(self, among: Bools) -> Choice | None:
        """The most probable of some rules."""
        rules = self.rules.index[among[self.rules.index]]
        return self.choice_of(int(rules[0])) if len(rules) else None

    def choice_of(self, rule: int) -> Choice:
        return Choice(rule, self.outcome, int(self.rules.loc[rule, "version"]))

    def alternatives(self, rule: int) -> pd.DataFrame:
        """A rule, and then the rest of the credible set, with how much worse each fits."""
        before = self.rules["probability"].cumsum() - self.rules["probability"]
        others = self.rules.index[before < CREDIBLE].drop(rule, errors="ignore")
        table = self.rules.loc[[rule, *others]].reset_index()
        return table.assign(deviance=table["fit"][0] - table["fit"]).drop(columns="fit")


class Attributor:
    """Weighs the rules, and remembers its answers.

    `listed` says, by outcome and rule, whose buffers reach a case.
    """

    def __init__(self, search: Search, listed: Bools) -> None:
        self.search, self._listed = search, listed
        self._known: dict[tuple[int, frozenset[Choice]], Attribution] = {}
        self._cautions: dict[frozenset[tuple[int, int]], float] = {}

    def leader(self, outcome: int, given: Sequence[Choice]) -> float:
        """The highest exact score of any rule that is still open."""
        scorer = self.search.scorer(outcome, given)
        scores = self.search.estimated(outcome, given)[0]
        entries = np.flatnonzero(np.isfinite(self._log_prior(outcome, given)))
        if not len(entries):
            return -1.0
        return float(self.search.exact(scorer, entries[leading(scores[entries], _SHORTLIST)]).max())

    def attribute(self, outcome: int, given: Sequence[Choice]) -> Attribution:
        """Which rule lies behind the strongest effect that these findings leave."""
        if (key := (outcome, frozenset(of_outcome(given, outcome)))) not in self._known:
            prior = self._log_prior(outcome, given)
            fits = self._fits(outcome, of_outcome(given, outcome), prior)
            self._known[key] = self._tabulated(outcome, prior, fits)
        return self._known[key]

    def _log_prior(self, outcome: int, given: Sequence[Choice]) -> Floats:
        """Another radius of a finding's features is its alternative, and not a separate effect."""
        family = self.search.family
        prior = family.log_prior(self._listed[outcome])
        for each in of_outcome(given, outcome):
            prior[self.search.namesakes(each.rule)[family.entries[1]]] = -np.inf
        return prior

    def _fits(self, outcome: int, given: list[Choice], prior: Floats) -> Fits:
        """Scores pick the rivals of the leading entry, which are then fitted in its place."""
        search, scorer = self.search, self.search.scorer(outcome, given)
        scores, risk = search.estimated(outcome, given)
        rivals = leading(scores + 2 * prior, _RIVALS)
        rivals = rivals[np.isfinite(prior[rivals])]
        best = rivals[:_SHORTLIST]
        scores[best] = search.exact(scorer, best)
        leader = best[(scores + 2 * prior)[best].argmax()]
        choices = [search.choice_at(entry, outcome) for entry in (leader, *rivals)]
        model = (
            with_effects(scorer.background, {choices[0]: search.dose(choices[0])})
            if given
            else search.model(choices[:1])
        )
        caution = self._caution(scorer._replace(background=model), [*given, choices[0]])
        fitted, risk[rivals] = search.runner.once(
            "Alternatives",
            lambda: fits_in_place(
                model,
                choices[0],
                lambda n: search.dose(choices[n + 1]),
                prior[rivals],
                caution,
            ),
        )
        # The rest keep their scores, which are put on the scale of the poorer rivals' fits.
        fit = scores - scores[leader]
        fit += min(0, np.median((fitted - fit[rivals])[len(rivals) // 2 :]))
        # A lowered risk is not what is sought, and counts for no more than none.
        fit[rivals] = np.where(risk[rivals] < 1, np.minimum(fitted, -scores[leader]), fitted)
        return Fits(fit, scores, risk, caution)

    def _caution(self, scorer: Scorer, fitted: list[Choice]) -> float:
        """How much too sure of itself the model is, as in genomic control (Devlin and Roeder 1999).

        With the effects in it, moved placebos should score no higher than its own simulations.
        """
        if (key := frozenset(each[:2] for each in fitted)) not in self._cautions:
            usual = max(float(np.median(self.search.reference.highest)), _LEAST_USUAL_SCORE)
            ratio = self.search.placebo_tests.usual_score(scorer) / usual
            self._cautions[key] = max(1.0, ratio / _BY_CHANCE)
        return self._cautions[key]

    def _tabulated(self, outcome: int, prior: Floats, fits: Fits) -> Attribution:
        family, candidates = self.search.family, self.search.engine.candidates
        version, rule = family.entries
        is_product = (version != BUFFER) & (family.size[rule] > 1)
        chances = probabilities(prior, fits, is_product)
        probability = np.bincount(rule, chances, len(family.members))
        entries = pd.DataFrame(
            {"rule": rule, "version": version, "fit": fits.fit, "relative_risk": fits.risk}
        )
        without_amounts = np.append(~family.plumes.has_concentration, False)
        by_radius = without_amounts[family.members].sum(axis=1) > 0
        merit = fits.fit + _TRUST_IN_A_RADIUS * (by_radius[rule] & (version == BUFFER))
        order = np.argsort(-merit, kind="stable")
        entries = entries.iloc[order[np.isfinite(prior[order])]]
        rules = entries.drop_duplicates("rule").set_index("rule")
        rules = rules.assign(probability=probability[rules.index])
        held, member = np.nonzero(family.members >= 0)
        features = np.bincount(
            candidates.variant_of[family.members[held, member]],
            probability[held],
            candidates.variant_of.max() + 1,
        )
        return Attribution(
            outcome,
            rules.sort_values("probability", ascending=False, kind="stable"),
            features.clip(max=1),
        )
