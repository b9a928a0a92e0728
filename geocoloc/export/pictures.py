"""The report's pictures, each drawn once and written in every format that is wanted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from geocoloc.export.folders import file_stem
from geocoloc.plot import canvas, charts, finding_charts
from geocoloc.plot.place_maps import places_map
from geocoloc.plot.risk_maps import Overlays, risk_map, zones_of
from geocoloc.plot.rule_maps import rule_map
from geocoloc.plot.study_maps import layers_map
from geocoloc.results.record import RunRecord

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


def pictures_of(run: RunRecord, drawing: Drawing) -> Iterator[Picture]:
    """The pictures of a record that is fit for sharing. None is drawn until it is asked for."""
    if not drawing.maps:
        return
    overlays, width = drawing.overlays, drawing.width

    def fitted(height: float, draw: Callable[[Axes], object]) -> Callable[[], Figure]:
        return partial(canvas.fitted_figure, (width, height), draw)

    tall, short = canvas.MAP_SIZE[1], canvas.CHART_SIZE[1]
    if sized := int(run.findings["relative_risk"].count()):
        forest = partial(finding_charts.forest_plot, run)
        yield Picture("findings", "findings", fitted(charts.size_for_rows(sized)[1], forest))
    outcomes = list(run.facts["cases"])
    for number, outcome in enumerate(outcomes, 1):
        if zones_of(run, outcome) is not None:
            name = "risk" if len(outcomes) == 1 else f"risk-{number:02}-{file_stem(outcome)}"
            draw = fitted(tall, partial(risk_map, run, outcome, overlays))
            yield Picture(f"risk {outcome}", name, draw)
    # Pictures of chance findings would lend them weight, so only the nearest gets any.
    most = drawing.maps if run.table["significant"].any() else 1
    for rank, row in enumerate(run.leading_rows(most), 1):
        name = f"{run.noun}-{rank:02}-{file_stem(run.table[run.name_column].iloc[row])}"
        draw = fitted(tall, partial(rule_map, run, row, overlays))
        if run.finding_at(row) is not None and run.risk is not None:
            draw = partial(_places, run, row, drawing)
        yield Picture(f"map {row}", name, draw)
        if row in run.simulated:
            chart = partial(charts.simulations_chart, run, row, coarse=True)
            yield Picture(f"simulations {row}", f"{name}-simulations", fitted(short, chart))
    if (groups := run.table["group"].nunique()) > 1:
        chart = partial(charts.groups_chart, run)
        yield Picture("groups", "groups", fitted(charts.size_for_rows(groups)[1], chart))
    yield Picture("study", "study", fitted(tall, partial(layers_map, run, None, overlays)))


def _places(run: RunRecord, row: int, drawing: Drawing) -> Figure:
    return places_map(run, row, drawing.overlays, canvas.new_figure((drawing.width, 1)))
