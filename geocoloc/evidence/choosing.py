"""Step 1: one effect, one finding. Rules are chosen stepwise, each given those before it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools
from geocoloc.core.notes import note
from geocoloc.evidence.alternatives import fits_in_place
from geocoloc.evidence.background import NoFit
from geocoloc.evidence.scores import Scorer, leading
from geocoloc.evidence.search import Choice, Search

MOST_FINDINGS = 10
_SHORTLIST = 32
_MOST_RIVALS = 500
_PRICE_OF_A_FEATURE = 4.0  # What it must gain, in twice the log-likelihood.


def choose(search: Search, significant: Bools) -> list[Choice]:
    """The separate effects among the significant rules, which are by outcome and candidate."""
    chosen: list[Choice] = []
    try:
        while len(chosen) < MOST_FINDINGS and (choice := _next(search, significant, chosen)):
            chosen.append(choice)
    except NoFit as reason:
        if not chosen:
            raise
        note(f"The background could not be fitted, so no further finding was sought: {reason}.")
    if len(chosen) == MOST_FINDINGS:
        note(
            f"The search stopped at {MOST_FINDINGS} findings. So many suggest a missing covariate."
        )
    return chosen


def _next(search: Search, significant: Bools, earlier: list[Choice]) -> Choice | None:
    open_rules = significant.copy()
    for each in earlier:
        open_rules[each.outcome, each.rule] = False
    score, leader = max(
        (_leader(search, search.scorer(n, earlier), open_rules[n]) for n in search.outcomes),
        key=lambda each: each[0],
    )
    if leader.rule < 0 or (earlier and not search.stands_out(score)):
        return None
    choice = _best_rival(search, leader, earlier, open_rules[leader.outcome])
    if earlier and search.model(choice, earlier).coefficients[-1] < 0:
        return None  # It only bends an earlier finding's curve.
    return choice


def _leader(search: Search, scorer: Scorer, open_rules: Bools) -> tuple[float, Choice]:
    """The best exact score among an outcome's open rules, and whose it is."""
    if not len(rules := np.flatnonzero(open_rules)):
        return -1.0, Choice(-1, scorer.outcome)
    rules = rules[leading(search.estimated(scorer)[rules], _SHORTLIST)]
    scores = search.exact(scorer, rules)
    return float(scores.max()), Choice(int(rules[scores.argmax()]), scorer.outcome)


def _best_rival(
    search: Search, leader: Choice, given: Sequence[Choice], open_rules: Bools
) -> Choice:
    """The rival that fits best for its size. If the leader stands out, so must it."""
    rivals = rivals_of(search, leader, given)
    rivals = rivals[open_rules[rivals["rule"]]]
    rules = rivals["rule"].to_numpy()
    merit = rivals["fit"].to_numpy() - _PRICE_OF_A_FEATURE * search.engine.candidates.size[rules]
    best = leading(merit, _SHORTLIST)
    rules = rules[best[np.isfinite(merit[best])]]
    if len(rules) and search.stands_out(search.score(leader, given)):
        scores = search.exact(search.scorer(leader.outcome, given), rules)
        rules = rules[search.stands_out(scores)]
    return leader._replace(rule=int(rules[0])) if len(rules) else leader


def rivals_of(search: Search, choice: Choice, given: Sequence[Choice]) -> pd.DataFrame:
    """The fit of the rules whose excess goes once this one is in the model."""
    scorer, model = search.scorer(choice.outcome, given), search.model(choice, given)
    explained = search.estimated(scorer) - search.estimated(
        Scorer(model, scorer.grid, search.engine, choice.outcome)
    )
    rules = leading(explained, _MOST_RIVALS)
    rules = np.union1d(rules[explained[rules] > 0.1 * explained[choice.rule]], [choice.rule])
    fit, risk = search.runner.once(
        "Alternatives",
        lambda: fits_in_place(model, lambda rule: search.dose(choice._replace(rule=rule)), rules),
    )
    return pd.DataFrame({"rule": rules, "fit": fit, "relative_risk": risk})
