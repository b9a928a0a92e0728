"""A closer look at one rule's effect. A finding's answers were kept; others need the cases."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd

from geocoloc.core.crs import metres_per_unit
from geocoloc.core.units import Distance
from geocoloc.engine.candidates import is_combination, widened
from geocoloc.engine.runner import running
from geocoloc.errors import InputError
from geocoloc.evidence import bands, relative_risk
from geocoloc.evidence.attribution import Attributor
from geocoloc.evidence.background import NoFit
from geocoloc.evidence.models import Models
from geocoloc.evidence.search import Search
from geocoloc.grid.rule_exposure import BUFFERS, ExposureShape
from geocoloc.reading.names import joined
from geocoloc.results.evidence_tables import ALTERNATIVES, with_rows
from geocoloc.results.record import Rule, RunRecord
from geocoloc.results.unlisted import Rows


class Effects(NamedTuple):
    """One rule of one outcome. `models` raises if the result was loaded without its cases."""

    run: RunRecord
    features: list[str]
    outcome_name: str
    models: Callable[[], Models]

    @classmethod
    def of(
        cls, run: RunRecord, rule: Rule | None, outcome: str | None, models: Callable[[], Models]
    ) -> "Effects":
        """The rule that the user means: by default the first finding, or else the first row."""
        if not run.settings.counts_cases:
            raise InputError("Risks are estimated for rules under method = 'calibrated' only.")
        if rule is not None:
            return cls(run, run.features_named(rule), str(run.outcome_named(outcome)), models)
        row = run.first_finding(outcome)
        return cls(run, run.features_in(row), run.table["consequent"].iloc[row], models)

    @property
    def outcome(self) -> int:
        return sorted(self.run.facts["cases"]).index(self.outcome_name)

    @property
    def title(self) -> str:
        return f"{joined(self.features)} → {self.outcome_name}"

    @property
    def labels(self) -> list[int]:
        return [self.run.features.index(name) for name in self.features]

    @property
    def finding(self) -> int | None:
        """The number of the finding that this rule is, if it is one with a size."""
        findings = self.run.findings
        same = is_combination(self.run.members[findings["row"]], self.labels)
        same &= (findings["consequent"] == self.outcome_name) & findings["score"].notna()
        return next(iter(findings.index[same]), None)

    @property
    def shape(self) -> ExposureShape:
        """A finding's own shape, with its halves by label. Any other rule has its buffers."""
        if self.finding is None:
            return BUFFERS
        shape = self.run.shape_at(int(self.run.findings.loc[self.finding, "row"]))
        if not len(shape.halves):
            return shape
        halves = np.ones(len(self.run.features))
        halves[sorted(self.labels)] = shape.halves
        return shape._replace(halves=halves)

    def relative_risk(self) -> pd.Series:
        name, columns = joined(self.features), list(relative_risk.RelativeRisk._fields)
        if self.finding is not None:
            return self.run.findings.loc[self.finding, columns].astype(float).rename(name)
        models = self.models()
        dose = models.dose(self.outcome, self.labels)
        if not dose.any():
            raise InputError(
                f"Nobody in the study lives where {name!r} reaches, so it has no risk."
            )
        with _needing_a_background():
            risk = relative_risk.risk_alone(models.background(self.outcome), dose)
        return pd.Series(risk, columns, name=name)

    def alternatives(self) -> pd.DataFrame:
        run = self.run
        if run.evidence is not None and self.finding is not None:
            table = run.table
            listed = run.evidence.alternatives.query(f"finding == {self.finding}")
        else:
            table, listed = self._weighed_afresh()
        shown = table.loc[listed["row"], ["antecedent", "consequent", "size", "p_adjusted"]]
        return shown.reset_index(drop=True).join(listed[list(ALTERNATIVES)].reset_index(drop=True))

    def _weighed_afresh(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A table of rules, and the rows of it that are this one's alternatives."""
        run, models = self.run, self.models()
        run.row_of(self.features, self.outcome_name)
        family = models.family.members
        rule = int(is_combination(family, self.labels).argmax())
        if not models.family.applies[:, rule].any():
            raise InputError(f"None of the study's `shapes` applies to {self.title!r}.")
        own = run.listed.loc[lambda rules: rules["consequent"] == self.outcome_name].index
        known = pd.MultiIndex.from_arrays(list(widened(run.members[own], family.shape[1]).T))
        row_of = np.append(own, -1)[known.get_indexer(pd.MultiIndex.from_arrays(list(family.T)))]
        rows = Rows(run.table, run.members, np.tile(row_of, (models.engine.outcomes, 1)))
        with (
            _needing_a_background(),
            running(models.engine, jobs=None, client=None, progress=False) as runner,
        ):
            attributor = Attributor(Search(runner, models), rows.row_of >= 0)
            listed = attributor.attribute(self.outcome, []).alternatives(rule)
        rows = rows.holding(
            listed["rule"].to_numpy(), self.outcome, family, run.features, self.outcome_name
        )
        return rows.table, with_rows(listed, rows.row_of[self.outcome])

    def distance_bands(self, edges: Sequence[Distance]) -> pd.DataFrame:
        sources = self.run.sources[self.run.sources["feature"].isin(self.features)]
        metres = None if sources.crs is None else metres_per_unit(sources.crs)
        return bands.distance_bands(self.models(), self.outcome, sources, edges, metres)

    def exposure_bands(self, levels: Sequence[float] | None) -> pd.DataFrame:
        if levels is None and self.run.evidence is not None and self.finding is not None:
            kept = self.run.evidence.bands.query(f"finding == {self.finding}")
            return kept.drop(columns="finding").reset_index(drop=True)
        models = self.models()
        dose = models.dose(self.outcome, self.labels, self.shape)
        return bands.exposure_bands(
            models, self.outcome, dose, bands.LEVELS if levels is None else levels
        )


@contextmanager
def _needing_a_background() -> Iterator[None]:
    try:
        yield
    except NoFit as reason:
        raise InputError(
            f"The background could not be fitted: {reason}. `exposure_bands` gives plain ratios."
        ) from None
