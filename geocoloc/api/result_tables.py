"""The tables of a `Result`, and its closer looks at one rule."""

from collections.abc import Sequence
from dataclasses import asdict
from functools import cached_property, partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.api.result_state import ResultState
from geocoloc.core.arrays import Floats
from geocoloc.core.notes import note
from geocoloc.core.units import Distance
from geocoloc.engine.runner import running
from geocoloc.errors import InputError, whole_number
from geocoloc.evidence import covariates
from geocoloc.evidence.models import Models
from geocoloc.evidence.power import estimate_power
from geocoloc.exposure.outlines import outlined
from geocoloc.results import evidence_tables, tables
from geocoloc.results.record import Rule


class ResultTables(ResultState):
    """The part of `Result` that gives figures."""

    @property
    def findings(self) -> pd.DataFrame:
        """A row for each separate effect, with its grade of `evidence`, its size and its tests.

        A finding need not be a significant rule. Where its `probability` is low, its feature may be
        open: see `attribution`.
        """
        if self._run.evidence is None:
            note("Findings come only from the calibrated test of rules, in geocoloc 1.1 or later.")
        return self._run.findings[evidence_tables.COLUMNS].copy()

    @property
    def attribution(self) -> pd.DataFrame:
        """For each `finding`, the `probability` that a `feature` is in its true rule.

        Those under 0.001 are left out. `finding` is the row of `findings`.
        """
        evidence = self._run.evidence or evidence_tables.no_evidence(None)
        return evidence.attribution.copy()

    @property
    def covariates(self) -> pd.DataFrame:
        """Each covariate's log relative risk, or log odds ratio, for one of its own units.

        `estimate`, `std_error` and `dispersion` are from the plain regression. The `background_`
        columns allow for the map's unevenness too. It is empty where there are no covariates.
        """
        table = self._run.covariates
        return pd.DataFrame(columns=covariates.COLUMNS) if table is None else table.copy()

    @property
    def areas(self) -> gpd.GeoDataFrame:
        """For counts by area: each one's `observed` and `expected` cases, and their `ratio`.

        They are exact, and so as confidential as the cases.
        """
        if self._areas is None:
            raise InputError(
                "Only counts in polygons have `areas`, in geocoloc 1.2 or later. See `plot_risk`."
            )
        return self._areas.copy()

    @cached_property
    def rules(self) -> pd.DataFrame:
        """Every rule with an expected support above 0, significant ones first."""
        return self._table("rules")

    @cached_property
    def patterns(self) -> pd.DataFrame:
        """Every pattern with an expected support above 0, significant ones first."""
        return self._table("patterns")

    @property
    def groups(self) -> pd.DataFrame:
        """The leader of each group of significant rows, and its number of members."""
        return tables.groups(self._run)

    @property
    def notes(self) -> list[str]:
        """What was left out or repaired, and what could mislead."""
        return list(self._run.notes)

    @property
    def settings(self) -> dict[str, Any]:
        """The test's settings with their defaults filled in, the seed among them."""
        return asdict(self._run.settings)

    @cached_property
    def buffers(self) -> gpd.GeoDataFrame:
        """The sources' buffers, in the working CRS."""
        return outlined(self._run.sources)

    @property
    def remaining(self) -> pd.Series:
        """How many candidates the paper's method still had to measure in each simulation."""
        counts = self._run.remaining
        if counts is None:
            raise InputError("Only method = 'paper' drops candidates as it goes.")
        return pd.Series(
            counts, pd.RangeIndex(1, len(counts) + 1, name="simulation"), name="candidates"
        )

    def simulated(self, rule: Rule | None = None, *, outcome: str | None = None) -> Floats:
        """A rule's statistic in each simulation.

        Returns
        -------
        ndarray
            A value for each simulation, in order.
        """
        return self._run.simulated_for(self._run.row_of(rule, outcome)).copy()

    def sub_rules(self, rule: Rule | None = None, *, outcome: str | None = None) -> pd.DataFrame:
        """A rule beside each of its parts.

        `ratio_outside` is a part's ratio where the rest of the rule is absent. If it is near 1
        for every part, the excess lies where the features meet. It describes; it is not a test.

        Returns
        -------
        DataFrame
            Rows of the table: the rule, then its parts from the largest.
        """
        return tables.sub_rules(self._run, self._run.row_of(rule, outcome))

    def contributors(
        self, rule: Rule | None = None, *, outcome: str | None = None
    ) -> gpd.GeoDataFrame:
        """The sources behind a rule, the greatest first.

        Within each feature, `exposure_share` sums to 1 and `observed` to the rule's
        exposure-weighted cases. A loaded result has no cases, and so no `observed`. Where a
        finding's shape is a plume or nearness, sources share by what each adds to the level.

        Returns
        -------
        GeoDataFrame
            A row for each source, with its own columns and its shares.
        """
        models = self._models or (Models(self._design.engine) if self._design else None)
        return tables.contributors(self._run, self._run.row_of(rule, outcome), models)

    def relative_risk(self, rule: Rule | None = None, *, outcome: str | None = None) -> pd.Series:
        """A rule's risk at full exposure, allowing for the background.

        A finding's is in its own shape, and given the other findings. Any other rule's is of its
        buffers, alone in the model.
        The best of many rules tends to overstate its own effect.

        Returns
        -------
        Series
            `relative_risk`, its 95% interval from `risk_low` to `risk_high`, and `excess_cases`.
        """
        return self._effects(rule, outcome).relative_risk()

    def alternatives(self, rule: Rule | None = None, *, outcome: str | None = None) -> pd.DataFrame:
        """The credible set: the fewest rules that hold the true one with a probability of 0.95.

        Returns
        -------
        DataFrame
            The rule itself, then the rest of the set. Each has its `probability` and its best
            `exposure_shape`, and `deviance` is how much worse that fits.
        """
        return self._effects(rule, outcome).alternatives()

    def distance_bands(
        self, feature: Rule, edges: Sequence[Distance], *, outcome: str | None = None
    ) -> pd.DataFrame:
        """Cases by distance from the nearest source of a feature, or of any in a list.

        Returns
        -------
        DataFrame
            A row for each band up to these `edges`, and one for all beyond: `observed`, `expected`
            and their `ratio`, with its exact 95% interval. `p_trend` tests whether risk is higher
            nearer, and `p_trend_background` does so allowing for the map's unevenness.
        """
        return self._effects(feature, outcome).distance_bands(edges)

    def exposure_bands(
        self,
        rule: Rule | None = None,
        levels: Sequence[float] | None = None,
        *,
        outcome: str | None = None,
    ) -> pd.DataFrame:
        """Cases by a rule's exposure, cut at `levels`: by default 0.1, 0.25, 0.5 and 0.75.

        Returns
        -------
        DataFrame
            As from `distance_bands`, beginning with the unexposed.
        """
        return self._effects(rule, outcome).exposure_bands(levels)

    def above_mean_confidence(self) -> pd.DataFrame:
        """The rules that the paper's baseline would keep, with no test at all.

        Returns
        -------
        DataFrame
            Those rows of `rules`.
        """
        return tables.above_mean_confidence(self._run).copy()

    def power(
        self,
        rule: Rule,
        relative_risk: float | Sequence[float] = (1.5, 2, 4),
        *,
        outcome: str | None = None,
        trials: int = 100,
        graded: int = 10,
        jobs: int | None = None,
        client: Any = None,
    ) -> pd.DataFrame:
        """How often this study would find a rule, were its risk this high at full exposure.

        Returns
        -------
        DataFrame
            `power` is the share of trials in which the rule was significant, with its 95% interval,
            and `any_rule` the share in which some rule was. `places` and `features` are the shares
            in which it earned at least that grade. They are rougher: for each risk, only `graded`
            of the trials that found the rule are graded.
        """
        run = self._run
        if not run.settings.counts_cases:
            raise InputError("Power is estimated for rules under method = 'calibrated' only.")
        design = self._with_cases()
        effects = self._effects(rule, outcome)
        risks, trials = np.atleast_1d(relative_risk).tolist(), whole_number("trials", trials, 1)
        runs = partial(running, jobs=jobs, client=client, progress=False)
        return estimate_power(
            design,
            runs,
            effects.features,
            effects.outcome_name,
            effects.shape,
            risks,
            trials,
            whole_number("graded", graded, 0),
        )
