"""Step 1: one effect, one finding.

Rules are chosen one by one, each given those before it. After each, the earlier ones are looked at
again given all the others: one may no longer be needed, or another rule may now serve better.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools
from geocoloc.core.notes import note
from geocoloc.evidence.alternatives import fits_in_place
from geocoloc.evidence.background import NoFit
from geocoloc.evidence.scores import Scorer, leading
from geocoloc.evidence.search import Choice, Search, of_outcome

MOST_FINDINGS = 10
_SHORTLIST = 32
_MOST_RIVALS = 500
_PRICE_OF_A_FEATURE = 4.0  # What it must gain, in twice the log-likelihood.


def choose(search: Search, significant: Bools) -> list[Choice]:
    """The separate effects among the significant rules, which are by outcome and candidate."""
    chosen: list[Choice] = []
    seen: set[frozenset[Choice]] = set()
    try:
        while len(chosen) < MOST_FINDINGS and (choice := _next(search, significant, chosen)):
            chosen = [*chosen, choice]
            chosen = _revisited(search, significant, chosen, choice.outcome)
            if frozenset(chosen) in seen:
                break
            seen.add(frozenset(chosen))
    except NoFit as reason:
        if not chosen:
            raise
        note(f"The background could not be fitted, so no further finding was sought: {reason}.")
    if len(chosen) == MOST_FINDINGS:
        note(
            f"The search stopped at {MOST_FINDINGS} findings. So many suggest a missing covariate."
        )
    return sorted(chosen, key=lambda each: -search.score(each, []))


def _next(search: Search, significant: Bools, earlier: list[Choice]) -> Choice | None:
    open_rules = _open(search, significant, earlier)
    score, leader = max(
        (_leader(search, search.scorer(n, earlier), open_rules[n]) for n in search.outcomes),
        key=lambda each: each[0],
    )
    if leader.rule < 0 or (earlier and not search.stands_out(score)):
        return None
    choice = _best_rival(search, leader, earlier, open_rules[leader.outcome])
    if (
        earlier
        and search.model([*of_outcome(earlier, choice.outcome), choice]).log_risk(choice) < 0
    ):
        return None  # It only bends an earlier finding's curve.
    return choice


def _revisited(
    search: Search, significant: Bools, chosen: list[Choice], outcome: int
) -> list[Choice]:
    """The findings, once each earlier one of this outcome has been weighed given the others."""
    for choice in of_outcome(chosen[:-1], outcome):
        others = [each for each in chosen if each != choice]
        if not _needed(search, choice, others):
            chosen = others
        else:
            better = _best_rival(
                search, choice, others, _open(search, significant, others)[outcome]
            )
            chosen = [better if each == choice else each for each in chosen]
    return chosen


def _needed(search: Search, choice: Choice, others: list[Choice]) -> bool:
    raised = search.model([*of_outcome(others, choice.outcome), choice]).log_risk(choice) > 0
    return raised and bool(search.stands_out(search.score(choice, others)))


def _open(search: Search, significant: Bools, found: Sequence[Choice]) -> Bools:
    """Another radius of a finding's features is its alternative, and not a separate effect."""
    open_rules = significant.copy()
    for each in found:
        open_rules[each.outcome] &= ~search.namesakes(each.rule)
    return open_rules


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
    scorer = search.scorer(choice.outcome, given)
    model = search.model([*of_outcome(given, choice.outcome), choice])
    explained = search.estimated(scorer) - search.estimated(
        Scorer(model, scorer.grid, search.engine, choice.outcome)
    )
    rules = leading(explained, _MOST_RIVALS)
    rules = np.union1d(rules[explained[rules] > 0.1 * explained[choice.rule]], [choice.rule])
    price = _PRICE_OF_A_FEATURE * search.engine.candidates.size[rules]
    fit, risk = search.runner.once(
        "Alternatives",
        lambda: fits_in_place(
            model, choice, lambda n: search.dose(choice._replace(rule=rules[n])), price
        ),
    )
    own = rules == choice.rule
    fit, risk = np.where(own, 0, fit), np.where(own, np.exp(model.log_risk(choice)), risk)
    return pd.DataFrame({"rule": rules, "fit": fit, "relative_risk": risk})
