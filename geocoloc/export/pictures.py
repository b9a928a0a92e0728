"""The report's pictures, each drawn once and written in every format that is wanted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from geocoloc.export.folders import file_stem
from geocoloc.plot import canvas, report_charts
from geocoloc.plot.place_maps import places_map
from geocoloc.plot.risk_maps import Overlays, risk_map
from geocoloc.plot.rule_maps import rule_map
from geocoloc.plot.study_maps import layers_map
from geocoloc.results.published import Published

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Drawing(NamedTuple):
    """What to draw: the most rules to map, and how."""

    maps: int
    overlays: Overlays = Overlays()
    width: float = canvas.WIDTH
    formats: tuple[str, ...] = ("png",)


class Picture(NamedTuple):
    """`key` is how the report asks for it, and `name` is its file's."""

    key: str
    name: str
    draw: Callable[[], Figure]


def pictures_of(run: Published, drawing: Drawing) -> Iterator[Picture]:
    """None is drawn until it is asked for."""
    if not drawing.maps:
        return
    atlas, overlays, width = run.atlas, drawing.overlays, drawing.width

    def fitted(height: float, draw: Callable[[Axes], object]) -> Callable[[], Figure]:
        return partial(canvas.fitted_figure, (width, height), draw)

    def in_rows(rows: int, draw: Callable[[Axes], object]) -> Callable[[], Figure]:
        return fitted(report_charts.size_for_rows(rows)[1], draw)

    tall, short = canvas.MAP_SIZE[1], canvas.CHART_SIZE[1]
    if run.findings is not None and (sized := run.findings["relative_risk"].count()):
        labelled = run.findings.assign(antecedent=[rule.label for rule in run.rules])
        forest = partial(report_charts.forest, labelled, len(atlas.outcomes), run.has_controls)
        yield Picture("findings", "findings", in_rows(sized, forest))
    for number, outcome in enumerate(atlas.outcomes, 1):
        if atlas.risk_of(outcome) is not None:
            name = "risk" if len(atlas.outcomes) == 1 else f"risk-{number:02}-{file_stem(outcome)}"
            draw = fitted(tall, partial(risk_map, run, outcome, overlays))
            yield Picture(f"risk {outcome}", name, draw)
    # Pictures of chance patterns would lend them weight, so only the nearest gets any.
    most = drawing.maps if any(rule.significant or rule.is_finding for rule in run.rules) else 1
    for row, rule in enumerate(run.rules[:most]):
        name = f"{atlas.noun}-{row + 1:02}-{file_stem(rule.label)}"
        shown = overlays._replace(source_names=run.names_sources_of(rule))
        draw = fitted(tall, partial(rule_map, run, row, shown))
        if rule.is_finding and atlas.risk_of(rule.outcome) is not None:
            draw = partial(_places, run, row, shown, width)
        yield Picture(f"map {row}", name, draw)
        if run.patterns is not None and row in run.patterns.simulations:
            chart = partial(report_charts.histogram, run.patterns.simulations[row])
            yield Picture(f"simulations {row}", f"{name}-simulations", fitted(short, chart))
    if run.patterns is not None and (groups := run.patterns.groups) is not None:
        yield Picture(
            "groups", "groups", in_rows(groups.total, partial(report_charts.ratios, groups))
        )
    elif atlas.settings.counts_cases and run.rules and not run.rules[0].is_finding:
        bars = partial(report_charts.leading_cases, run.rules, len(atlas.outcomes))
        yield Picture("groups", "groups", in_rows(len(run.rules), bars))
    yield Picture("study", "study", fitted(tall, partial(layers_map, run, None, overlays)))


def _places(run: Published, row: int, overlays: Overlays, width: float) -> Figure:
    return places_map(run, row, overlays, canvas.new_figure((width, 1)))
