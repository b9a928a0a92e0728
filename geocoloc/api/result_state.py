"""What a `Result` holds, and the steps that its methods share."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import geopandas as gpd
import pandas as pd

from geocoloc.api.effects import Effects
from geocoloc.core.units import Distance
from geocoloc.errors import InputError
from geocoloc.evidence.models import Models
from geocoloc.inference.design import Design
from geocoloc.nulls.area_figures import area_figures
from geocoloc.plot import risk_maps
from geocoloc.plot.basemap import Basemap, tile_source
from geocoloc.results.place_names import Names, with_names
from geocoloc.results.record import Rule, RunRecord
from geocoloc.results.risk import risk_layer
from geocoloc.results.risk_surface import RiskSurface, risk_surface


class ResultState:
    """The record of a run, with its cases unless it was loaded."""

    def __init__(
        self, run: RunRecord, design: Design | None = None, models: Models | None = None
    ) -> None:
        self._run = run
        self._design, self._models = design, models  # They hold the cases, so are never saved.

    @cached_property
    def _mapped(self) -> RunRecord:
        """The record with its map of risk, which is made when it is first needed."""
        run = self._run
        if run.risk is not None or self._models is None or not run.settings.counts_cases:
            return run
        return replace(run, risk=risk_layer(self._models, run.backdrop, run.sources))

    def _named(self, names: Names) -> RunRecord:
        return (
            self._plainly_named if names is None else with_names(self._mapped, names, self._design)
        )

    @cached_property
    def _plainly_named(self) -> RunRecord:
        return with_names(self._mapped, None, self._design)

    def _overlays(self, show_cases: bool, basemap: Basemap | None) -> risk_maps.Overlays:
        if basemap is not None:
            tile_source(basemap)
        return risk_maps.Overlays(self._cases(show_cases), basemap)

    def _table(self, kind: str) -> pd.DataFrame:
        if self._run.settings.find != kind:
            raise AttributeError(f"This result has no {kind}. Use .{self._run.settings.find}.")
        return self._run.listed.copy()

    @cached_property
    def _areas(self) -> gpd.GeoDataFrame | None:
        cases = None if self._design is None else self._design.engine.cases
        return self._run.areas if cases is None else area_figures(cases.null)

    def _surface(self, outcome: str | None, bandwidth: Distance | None) -> RiskSurface:
        run = self._run
        if not run.settings.counts_cases:
            raise InputError("Risk is mapped for rules under method = 'calibrated' only.")
        outcome = str(run.outcome_named(outcome))
        if bandwidth is None and outcome in run.surfaces:
            return run.surfaces[outcome]
        cases = self._with_cases().engine.cases
        assert cases is not None
        number = cases.null.cases.outcomes.index(outcome)
        return risk_surface(cases.null, number, run.backdrop, bandwidth, run.settings.seed)

    @cached_property
    def _surfaces_to_save(self) -> dict[str, RiskSurface]:
        """With controls, that of each outcome which can have one."""
        surfaces = dict(self._run.surfaces)
        if self._run.has_controls:
            for outcome in self._run.facts["cases"]:
                with suppress(InputError):
                    surfaces[outcome] = self._surface(outcome, None)
        return surfaces

    def _with_cases(self) -> Design:
        if self._design is None:
            raise InputError("A loaded result holds no cases, for privacy. Run the study again.")
        return self._design

    def _effects(self, rule: Rule | None, outcome: str | None) -> Effects:
        def models() -> Models:
            return self._models or Models(self._with_cases().engine)

        return Effects.of(self._run, rule, outcome, models)

    def _cases(self, shown: bool) -> gpd.GeoDataFrame | None:
        if not shown or self._run.settings.find == "patterns":
            return None
        cases = self._with_cases().engine.cases
        assert cases is not None
        return cases.null.cases.layer[["feature", "count", "geometry"]].reset_index(drop=True)
