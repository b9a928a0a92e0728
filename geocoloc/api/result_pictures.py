"""The maps, charts and pages of a `Result`."""

from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np

from geocoloc.api.result_tables import ResultTables
from geocoloc.core.units import Distance
from geocoloc.errors import InputError
from geocoloc.explorer.page import Explorer
from geocoloc.plot import (
    canvas,
    charts,
    finding_charts,
    interactive,
    place_maps,
    risk_maps,
    rule_maps,
    study_maps,
    surface_map,
)
from geocoloc.plot.basemap import Basemap
from geocoloc.results.place_names import Names
from geocoloc.results.published import exposure_text
from geocoloc.results.record import Rule
from geocoloc.results.risk_surface import RiskSurface

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class ResultPictures(ResultTables):
    """The part of `Result` that draws."""

    def plot(
        self,
        rule: Rule | None = None,
        *,
        outcome: str | None = None,
        show_cases: bool = False,
        names: Names = None,
        basemap: Basemap | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Map a rule where it matters most: its exposure, in its own shape, over the risk.

        Places are named from columns such as facility and county. `names` chooses one column of
        the areas or of the sources in their place, and False names nothing. `basemap` is a raster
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
        names: Names = None,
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

    def risk_surface(
        self, *, outcome: str | None = None, bandwidth: Distance | None = None
    ) -> RiskSurface:
        """For point cases, their kernel density over that of the controls, or of the null's cases.

        It is as confidential as the cases. `bandwidth` is the kernel's standard deviation, by
        default Terrell's oversmoothing one, as in R's sparr.

        Returns
        -------
        RiskSurface
            Arrays of `risk`, `p_higher` and `p_lower` within `bounds`, the `bandwidth`, and the
            `p_value` of the test that risk varies at all.
        """
        return deepcopy(self._surface(outcome, bandwidth))

    def plot_risk_surface(
        self,
        *,
        outcome: str | None = None,
        bandwidth: Distance | None = None,
        basemap: Basemap | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Map `risk_surface`, with the contours inside which it differs from 1. It is confidential.

        Returns
        -------
        Axes
            `ax`, or those of a new figure.
        """
        overlays, surface = self._overlays(False, basemap), self._surface(outcome, bandwidth)
        name = str(self._run.outcome_named(outcome))
        return surface_map.surface_map(surface, name, self._run.atlas, overlays, ax)

    def plot_places(
        self,
        rule: Rule | None = None,
        *,
        outcome: str | None = None,
        show_cases: bool = False,
        names: Names = None,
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

    def explorer(self, *, names: Names = None) -> Explorer:
        """The findings and rules as a table, linked to a map and to charts.

        It needs the `explore` extra, and no network. It is as confidential as the cases. `names`
        is as for `plot`.

        Returns
        -------
        Explorer
            A notebook displays it, and its `save(path)` writes it as one HTML file.
        """
        return Explorer(self._named(names))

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
