"""The placebo tests: how high the rules of invented inventories score."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Floats, Ints, Records
from geocoloc.core.notes import note
from geocoloc.engine.candidates import (
    Candidates,
    Tree,
    combinations,
    every_candidate,
    occurring_candidates,
)
from geocoloc.engine.runner import Runner
from geocoloc.engine.simulation import TIE, Engine, Stream, stream
from geocoloc.errors import LimitError
from geocoloc.evidence.family import BUFFER, Family
from geocoloc.evidence.placebos import Moved, NoPlacebos, Swapped, require_sites
from geocoloc.evidence.plume_table import PlumeTable
from geocoloc.evidence.scores import Scorer
from geocoloc.evidence.sieve import Sieve
from geocoloc.grid.cover import cover_of
from geocoloc.inference.monte_carlo import p_values_among

KINDS = ["moved", "swapped"]
_BATCH = 3
_ENOUGH_FOR_A_MEDIAN = 12
# Listing the combinations that occur costs more than carrying this many times as many.
_WORTH_LISTING = 20

Rules = tuple[Candidates, Tree]


def placebo_p_value(highest: Floats, score: float) -> float:
    """The share of the placebos, with the real inventory among them, that reach a score."""
    return float(p_values_among(highest, score)) if len(highest) else np.nan


class PlaceboTests:
    """Scores a study's placebo inventories against any of its backgrounds."""

    def __init__(self, runner: Runner, scorers: list[Scorer], expected: list[Floats]) -> None:
        self._runner, self._engine = runner, runner.engine
        self._units = [each.exposures.grid for each in scorers], expected
        self._family = scorers[0].exposures.family
        self._kinds: dict[str, Moved | Swapped] = {}

    def highest(
        self, kind: str, scorers: list[Scorer], rule: Ints, score: float, label: str
    ) -> Floats:
        """Each placebo's highest score, until enough have reached this one. It may be empty."""
        if not self._engine.settings.placebos:
            return np.empty(0)
        stage = f"{kind.capitalize()} placebos{label}"
        try:
            # Kept whole as well as by batch, so that a resumed run need not set the placebos up.
            return self._runner.once(
                f"{stage}, finished", lambda: (self._highest(stage, kind, scorers, rule, score),)
            )[0]
        except (NoPlacebos, LimitError) as reason:
            note(f"`p_{kind}` is empty, and earns no grade: {str(reason).rstrip('.')}.")
            return np.empty(0)

    def usual_score(self, scorer: Scorer) -> float:
        """The median of a few moved placebos' highest scores, or 0 if there can be none."""
        count = min(self._engine.settings.placebos, _ENOUGH_FOR_A_MEDIAN)
        try:
            require_sites(self._engine.sources.records, np.arange(self._engine.candidates.features))
            context = self._context("moved", [scorer], 0.0) if count else None
            answers = list(
                self._runner.map("Calibrating", _highest_in_batch, _batches(count), context)
            )
        except (NoPlacebos, LimitError):
            return 0.0
        return float(np.median(np.concatenate(answers))) if answers else 0.0

    def _context(self, kind: str, scorers: list[Scorer], score: float) -> "_Context":
        seed = self._engine.settings.seed
        sieves = [Sieve(each, stream(seed, each.outcome, Stream.QUICK_PROBES)) for each in scorers]
        return _Context(self._placebos(kind), sieves, self._family, self._rules, score)

    def _highest(
        self, stage: str, kind: str, scorers: list[Scorer], rule: Ints, score: float
    ) -> Floats:
        count, alpha = self._engine.settings.placebos, self._engine.settings.alpha
        # With this many as high, p passes alpha whatever the rest do (Besag and Clifford 1991).
        fatal = max(1, int(alpha * (count + 1) + 1e-9))

        def reached(highest: Floats) -> Ints:
            return np.cumsum(highest >= score * (1 - TIE))

        require_sites(self._engine.sources.records, rule)
        self._placebos(kind).check(rule[rule >= 0])
        (highest,) = self._runner.fold(
            stage,
            _highest_in_batch,
            _batches(count),
            self._context(kind, scorers, score),
            (np.zeros(0),),
            lambda state, batch, answer: (np.append(state[0], answer),),
            until=lambda state: bool((reached(state[0]) >= fatal).any()),
        )
        return highest[: np.searchsorted(reached(highest), fatal) + 1]

    def _placebos(self, kind: str) -> Moved | Swapped:
        if kind not in self._kinds:
            engine = self._engine
            self._kinds[kind] = (
                Moved(engine, *self._units) if kind == "moved" else Swapped(engine.sources.records)
            )
        return self._kinds[kind]

    @cached_property
    def _rules(self) -> Rules | None:
        """Every combination, for all placebos, unless far fewer occur."""
        real, size = self._engine.candidates, self._engine.settings.max_size
        if combinations(real.features, 1, size, real.variant_of) > min(
            _WORTH_LISTING * len(real.parent), 300_000
        ):
            return None
        return _with_tree(every_candidate(real.features, size, real.variant_of))


class _Context(NamedTuple):
    placebos: Moved | Swapped
    sieves: list[Sieve]
    family: Family
    rules: Rules | None
    score: float


def _batches(count: int) -> list[range]:
    return [range(n, min(n + _BATCH, count)) for n in range(0, count, _BATCH)]


def _with_tree(candidates: Candidates) -> Rules:
    return candidates, candidates.tree(np.arange(len(candidates.parent)))


def _highest_in_batch(engine: Engine, batch: range, context: _Context) -> Floats:
    """Each placebo's highest score, over all its rules, shapes and outcomes."""
    placebos, sieves, family, _, score = context
    highest = np.zeros(len(batch))
    for n, number in enumerate(batch):
        records = placebos.draw(stream(engine.settings.seed, number, placebos.key))
        if family.applies[BUFFER].any():
            highest[n] = _highest_of_buffers(engine, records, context)
        for sieve in sieves:
            if sieve.spots is not None:
                table = PlumeTable(family, sieve.spots, records)
                wide = sieve.of_plumes(table, engine.settings.max_size > 1, max(score, highest[n]))
                highest[n] = max(highest[n], wide)
    return highest


def _highest_of_buffers(engine: Engine, records: Records, context: _Context) -> float:
    cover = cover_of(engine.sources._replace(records=records), engine.spacing)
    if not len(cover.labels):
        return 0.0
    real, size = engine.candidates, engine.settings.max_size
    rules = context.rules or _with_tree(
        occurring_candidates(cover, real.features, size, 1, real.variant_of)
    )
    return max(sieve.of_buffers(cover, *rules, context.score) for sieve in context.sieves)
