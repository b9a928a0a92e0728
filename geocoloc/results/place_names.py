"""The names of places, from a column that the user chooses."""

from dataclasses import replace

import geopandas as gpd
import pandas as pd
import shapely

from geocoloc.errors import InputError, listing, suggestion
from geocoloc.exposure.columns import OPTIONAL
from geocoloc.exposure.instances import COLUMNS, users_columns
from geocoloc.inference.design import Design
from geocoloc.reading.columns import labels
from geocoloc.reading.geometry import geometry_of
from geocoloc.results.record import RunRecord


def with_names(run: RunRecord, column: str | None, design: Design | None) -> RunRecord:
    """The record with `names` from a column of the areas, or else of the sources."""
    if column is None or (run.names is not None and run.facts.get("names") == column):
        return run
    names = names_in(column, run.sources, design)
    return replace(run, names=names, facts=run.facts | {"names": column})


def names_in(column: str, sources: gpd.GeoDataFrame, design: Design | None) -> gpd.GeoDataFrame:
    """Rows of a `name`, whether it `is_area`, and a geometry. No point case's column is offered."""
    layers = []
    if design is not None:
        cases = design.engine.cases
        layers = [design.backdrop, None if cases is None else cases.null.cases.layer]
    areas = [
        users_columns(layer)
        for layer in layers
        # One polygon is a region, which may have been drawn round the cases.
        if layer is not None
        and len(layer) > 1
        and (shapely.get_dimensions(geometry_of(layer)) == 2).all()
    ]
    choices = [(users_columns(sources), False), *((layer, True) for layer in reversed(areas))]
    offered = {
        str(heading).casefold(): (heading, layer, is_area)
        for layer, is_area in choices
        for heading in _name_columns(layer, of_areas=is_area)
    }
    if str(column).casefold() not in offered:
        known = [str(heading) for heading, _, _ in offered.values()]
        loaded = "" if design else " A saved result keeps only the sources' columns."
        raise InputError(
            f"`names` is {column!r}, but neither the areas nor the sources have such a column of "
            f"names. Use one of {listing(known, most=30)}.{suggestion(str(column), known)}{loaded}"
        )
    heading, layer, is_area = offered[str(column).casefold()]
    columns = {"name": labels(layer, heading), "is_area": is_area}
    if not is_area:
        columns["feature"] = sources["feature"].to_numpy()
    named = gpd.GeoDataFrame(columns, geometry=geometry_of(layer), crs=sources.crs)
    named = named[named["name"] != ""]
    return named[~named.to_wkb().duplicated()].reset_index(drop=True)


def _name_columns(layer: gpd.GeoDataFrame, *, of_areas: bool) -> list[str]:
    """An area's numbers could be its counts, so they serve only if they are codes."""
    if not of_areas:
        return list(layer.columns.drop([*COLUMNS[1:], *OPTIONAL, "geometry"], errors="ignore"))
    headings = []
    for heading in layer.columns.drop([*COLUMNS, *OPTIONAL, "geometry"], errors="ignore"):
        numbers = pd.to_numeric(layer[heading], errors="coerce").dropna()
        if not len(numbers) or numbers.min() >= 1000:
            headings.append(heading)
    return headings
