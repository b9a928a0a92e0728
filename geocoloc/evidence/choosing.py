"""Step 1: one effect, one finding.

Rules are chosen one by one, each the most probable given those before it. After each, all are
looked at again given the others: one may no longer be needed, or another rule may now be likelier.
"""

from geocoloc.core.arrays import Bools
from geocoloc.core.notes import note
from geocoloc.evidence.attribution import Attributor
from geocoloc.evidence.background import NoFit
from geocoloc.evidence.search import Choice, Search, of_outcome

MOST_FINDINGS = 10


def choose(attributor: Attributor, in_excess: Bools, eligible: Bools) -> list[Choice]:
    """The separate effects, the strongest first. The tables are by outcome and rule.

    What stands out from the background may be any `eligible` rule. Failing that, there is just the
    likeliest of those `in_excess`.
    """
    search, chosen, seen = attributor.search, list[Choice](), set[frozenset[Choice]]()
    try:
        while len(chosen) < MOST_FINDINGS and (choice := _next(attributor, eligible, chosen)):
            chosen = [*chosen, choice]
            chosen = _revisited(attributor, eligible, chosen, chosen[:-1])
            if frozenset(chosen) in seen:
                break
            seen.add(frozenset(chosen))
        chosen = _revisited(attributor, eligible, chosen, chosen[::-1])
    except NoFit as reason:
        if not chosen:
            raise
        note(f"The background could not be fitted, so no further finding was sought: {reason}.")
    if len(chosen) == MOST_FINDINGS:
        note(
            f"The search stopped at {MOST_FINDINGS} findings. So many suggest a missing covariate."
        )
    return sorted(chosen, key=lambda each: -search.score(each, [])) or _likeliest(
        attributor, in_excess
    )


def _next(attributor: Attributor, eligible: Bools, earlier: list[Choice]) -> Choice | None:
    search = attributor.search
    leaders = {outcome: attributor.leader(outcome, earlier) for outcome in search.outcomes}
    for outcome in sorted(leaders, key=lambda each: -leaders[each]):
        if search.stands_out(leaders[outcome]) and eligible[outcome].any():
            choice = attributor.attribute(outcome, earlier).choice(eligible[outcome])
            if choice and _needed(search, choice, earlier):
                return choice
    return None


def _revisited(
    attributor: Attributor, eligible: Bools, chosen: list[Choice], turns: list[Choice]
) -> list[Choice]:
    """The findings, once each of `turns` has been weighed again given the others."""
    for choice in turns:
        others = [each for each in chosen if each != choice]
        if not _needed(attributor.search, choice, others):
            chosen = others
            continue
        better = attributor.attribute(choice.outcome, others).choice(eligible[choice.outcome])
        if better and _needed(attributor.search, better, others):
            chosen = [better if each == choice else each for each in chosen]
    return chosen


def _needed(search: Search, choice: Choice, others: list[Choice]) -> bool:
    """Whether it stands out, and does more than bend the curve of another finding."""
    if not search.stands_out(search.score(choice, others)):
        return False
    own = of_outcome(others, choice.outcome)
    return not own or search.model([*own, choice]).log_risk(choice) > 0


def _likeliest(attributor: Attributor, in_excess: Bools) -> list[Choice]:
    search = attributor.search
    choices = [
        attributor.attribute(outcome, []).choice(in_excess[outcome])
        for outcome in search.outcomes
        if in_excess[outcome].any()
    ]
    return sorted(filter(None, choices), key=lambda each: -search.score(each, []))[:1]
