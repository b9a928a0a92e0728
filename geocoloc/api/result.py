"""`Result`: what a study found, and all the ways to look at it."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.api.effects import Effects
from geocoloc.core.arrays import Floats
from geocoloc.core.notes import note
from geocoloc.core.units import Distance
from geocoloc.engine.runner import running
from geocoloc.errors import InputError, whole_number
from geocoloc.evidence import covariates
from geocoloc.evidence.models import Models
from geocoloc.evidence.power import estimate_power
from geocoloc.explorer.page import Explorer
from geocoloc.export import rasters, report, shared_folder, store, wording, working_folder
from geocoloc.export.pictures import Drawing
from geocoloc.exposure.outlines import outlined
from geocoloc.inference.design import Design
from geocoloc.plot import (
    canvas,
    charts,
    finding_charts,
    interactive,
    place_maps,
    risk_maps,
    rule_maps,
    study_maps,
)
from geocoloc.plot.basemap import Basemap, tile_source
from geocoloc.reading.files import PathLike
from geocoloc.results import evidence_tables, tables
from geocoloc.results.place_names import with_names
from geocoloc.results.published import exposure_text
from geocoloc.results.record import Rule, RunRecord
from geocoloc.results.risk import risk_layer
from geocoloc.results.sharing import publish, with_zone_effects

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Result:
    """What `mine_rules`, `mine_patterns`, `run_study` and `load_result` return.

    Methods take a `rule` by its name in the table, or as a list of features. Without one they take
    the first row. `outcome` is needed only where a study has several.
    """

    def __init__(
        self, run: RunRecord, design: Design | None = None, models: Models | None = None
    ) -> None:
        self._run = run
        self._design, self._models = design, models  # They hold the cases, so are never saved.

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return report.notebook_html(self._run)

    def summary(self) -> str:
        """The findings and the notes, in a few lines of text.

        Returns
        -------
        str
            What printing the result shows.
        """
        return wording.summary(self._run)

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
        models = self._models or (self._design and Models(self._design.engine))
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

    def plot(
        self,
        rule: Rule | None = None,
        *,
        outcome: str | None = None,
        show_cases: bool = False,
        names: str | None = None,
        basemap: Basemap | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Map a rule where it matters most: its exposure, in its own shape, over the risk.

        `names` is a column of the areas or of the sources that names places. `basemap` is a raster
        file, an address of tiles or a provider's name, and needs the `basemap` extra.

        Returns
        -------
        Axes
            `ax`, or those of a new figure.
        """
        row = self._run.row_of(rule, outcome)
        return rule_maps.rule_map(self._named(names), row, self._overlays(show_cases, basemap), ax)

    def plot_risk(
        self,
        *,
        outcome: str | None = None,
        names: str | None = None,
        basemap: Basemap | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Map observed over expected, smoothed, in zones of 5 cases or more.

        Zones whose 95% interval holds 1 are hatched. `names` and `basemap` are as for `plot`.

        Returns
        -------
        Axes
            `ax`, or those of a new figure.
        """
        return risk_maps.risk_map(self._named(names), outcome, self._overlays(False, basemap), ax)

    def plot_places(
        self,
        rule: Rule | None = None,
        *,
        outcome: str | None = None,
        show_cases: bool = False,
        names: str | None = None,
        basemap: Basemap | None = None,
    ) -> "Figure":
        """Map a finding, with a panel for each place that carries its excess.

        By default it is the first finding. The other arguments are as for `plot`.

        Returns
        -------
        Figure
            A new figure.
        """
        from matplotlib import pyplot

        run = self._named(names)
        row = run.first_finding(outcome) if rule is None else run.row_of(rule, outcome)
        if run.finding_at(row) is None:
            raise InputError(
                f"{run.title(row)!r} is not one of the `findings`. `plot` maps any rule."
            )
        overlays = self._overlays(show_cases, basemap)
        return place_maps.places_map(run, row, overlays, pyplot.figure(figsize=canvas.MAP_SIZE))

    def plot_layers(
        self,
        *,
        outcome: str | None = None,
        show_cases: bool = False,
        basemap: Basemap | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Map the whole study. `show_cases` draws every case where it is.

        Returns
        -------
        Axes
            `ax`, or those of a new figure.
        """
        return study_maps.layers_map(self._mapped, outcome, self._overlays(show_cases, basemap), ax)

    def plot_simulations(
        self, rule: Rule | None = None, *, outcome: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Chart a rule's observed value against its simulations.

        Returns
        -------
        Axes
            `ax`, or those of a new figure.
        """
        return charts.simulations_chart(self._run, self._run.row_of(rule, outcome), ax)

    def plot_findings(self, *, ax: "Axes | None" = None) -> "Axes":
        """Chart each finding's typical risk and grade: a forest plot.

        Returns
        -------
        Axes
            `ax`, or those of a new figure.
        """
        return finding_charts.forest_plot(self._run, ax)

    def plot_attribution(self, *, ax: "Axes | None" = None) -> "Axes":
        """Chart the probability that each feature is in a finding's true rule.

        Returns
        -------
        Axes
            `ax`, or those of a new figure.
        """
        return finding_charts.attribution_chart(self._run, ax)

    def plot_exposure(
        self, rule: Rule | None = None, *, outcome: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Chart risk against a rule's exposure.

        Returns
        -------
        Axes
            `ax`, or those of a new figure.
        """
        effects = self._effects(rule, outcome)
        risk = np.nan if effects.finding is None else effects.relative_risk()["relative_risk"]
        title = effects.title
        if effects.finding is not None:
            title = self._run.heading(self._run.findings.loc[effects.finding, "row"])
        what = exposure_text(effects.features, effects.shape.name)
        return finding_charts.exposure_chart(effects.exposure_bands(None), title, what, risk, ax)

    def plot_placebos(
        self, rule: Rule | None = None, *, outcome: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Chart a finding's score among its placebos'.

        Returns
        -------
        Axes
            `ax`, or those of a new figure.
        """
        effects = self._effects(rule, outcome)
        if effects.finding is None:
            raise InputError(f"{effects.title!r} is not a graded finding. Name one of `findings`.")
        return finding_charts.placebo_chart(self._run, effects.finding, ax)

    def plot_groups(self, *, ax: "Axes | None" = None) -> "Axes":
        """Chart each group's ratio against the range that chance gives.

        Returns
        -------
        Axes
            `ax`, or those of a new figure.
        """
        return charts.groups_chart(self._run, ax)

    def plot_remaining(self, *, ax: "Axes | None" = None) -> "Axes":
        """Chart how fast the paper's method drops candidates.

        Returns
        -------
        Axes
            `ax`, or those of a new figure.
        """
        return charts.remaining_chart(self.remaining, ax)

    def explorer(self) -> Explorer:
        """The findings and rules as a table, linked to a map and to charts.

        It needs the `explore` extra, and no network. It is as confidential as the cases.

        Returns
        -------
        Explorer
            A notebook displays it, and its `save(path)` writes it as one HTML file.
        """
        return Explorer(self._mapped)

    def explore(
        self,
        rule: Rule | None = None,
        *,
        outcome: str | None = None,
        show_cases: bool = False,
        tiles: Any = "OpenStreetMap",
    ) -> Any:
        """A web map of one rule. It needs the `explore` extra, and the network for its scripts.

        `tiles` is a name or provider from xyzservices, an address with {z}, {x} and {y}, or None
        for no tiles. A tile server learns which area you view.

        Returns
        -------
        folium.Map
        """
        row = self._run.row_of(rule, outcome)
        return interactive.rule_page(self._run, row, self._cases(show_cases), tiles)

    def save(
        self,
        folder: PathLike,
        *,
        maps: int = 3,
        show_cases: bool = False,
        names: str | None = None,
        basemap: Basemap | None = None,
    ) -> Path:
        """Write the tables, the report, the files for QGIS and all that `load_result` needs.

        The folder is as confidential as the cases, which can be worked out from its tables. Only
        its report.html may be shared, unless `show_cases` is set. See `share`.

        Files that the user put in the folder are kept. `maps` is the most rules to draw; with 0
        nothing is drawn. `names` and `basemap` are as for `plot`.

        Returns
        -------
        Path
            The folder.
        """
        drawing = Drawing(whole_number("maps", maps, 0), self._overlays(show_cases, basemap))
        run = with_zone_effects(self._named(names), self._models)
        return working_folder.save(run, folder, drawing)

    def share(
        self,
        folder: PathLike,
        *,
        maps: int = 3,
        names: str | None = None,
        basemap: Basemap | None = None,
        width: float = 180,
    ) -> Path:
        """Write what may be passed on: the report, the findings, counts by zone and the figures.

        They are made from the public inputs, zones of 5 cases or more, and a few round figures for
        each finding. The report says what that does not promise. Pass on only one such folder of
        the same cases. The figures are PNG, PDF and SVG, `width` millimetres wide. The other
        arguments are as for `save`.

        Returns
        -------
        Path
            The folder.
        """
        if not isinstance(width, Real) or not 80 <= width <= 400:
            raise InputError(f"width is {width!r}. Give millimetres, from 80 to 400, such as 85.")
        maps, overlays = whole_number("maps", maps, 0), self._overlays(False, basemap)
        published = publish(with_zone_effects(self._named(names), self._models), maps)
        return shared_folder.share(published, folder, maps, overlays.basemap, width / 25.4)

    def save_raster(self, rule: Rule, path: PathLike) -> Path:
        """Write the exposure to a feature, or to several together, as a new GeoTIFF.

        A finding's is in its own shape, that of the first if several have these features.

        Returns
        -------
        Path
            The file.
        """
        return rasters.save_raster(self._run, self._run.features_named(rule), path)

    @cached_property
    def _mapped(self) -> RunRecord:
        """The record with its map of risk, which is made when it is first needed."""
        run = self._run
        if run.risk is not None or self._models is None or not run.settings.counts_cases:
            return run
        return replace(run, risk=risk_layer(self._models, run.backdrop, run.sources))

    def _named(self, column: str | None) -> RunRecord:
        return with_names(self._mapped, column, self._design)

    def _overlays(self, show_cases: bool, basemap: Basemap | None) -> risk_maps.Overlays:
        if basemap is not None:
            tile_source(basemap)
        return risk_maps.Overlays(self._cases(show_cases), basemap)

    def _table(self, kind: str) -> pd.DataFrame:
        if self._run.settings.find != kind:
            raise AttributeError(f"This result has no {kind}. Use .{self._run.settings.find}.")
        return self._run.table.copy()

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


def load_result(folder: PathLike) -> Result:
    """Open a saved result. It plots and saves again without mining.

    Returns
    -------
    Result
        All that was saved, without the cases.
    """
    return Result(store.read(folder))
