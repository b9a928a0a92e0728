"""The names of places: from a column that the user chooses, or from any that plainly has them."""

from dataclasses import replace
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Texts
from geocoloc.errors import InputError, listing, suggestion
from geocoloc.exposure.columns import OPTIONAL
from geocoloc.exposure.instances import COLUMNS, users_columns
from geocoloc.inference.design import Design
from geocoloc.reading.columns import labels
from geocoloc.reading.geometry import geometry_of
from geocoloc.results import name_columns
from geocoloc.results.record import RunRecord

Names = str | Literal[False] | None


def with_names(run: RunRecord, choice: Names, design: Design | None) -> RunRecord:
    """The record with its `names`: of one column, none, or by default any that it has."""
    saved = run.facts.get("names")
    if choice is False:
        return replace(run, names=None, facts=run.facts | {"names": False})
    if choice is not None and not isinstance(choice, str):
        raise InputError(f"`names` is {choice!r}. Give a column, or False for no names.")
    if choice in (None, saved) and (run.names is not None or saved is False):
        return run
    if choice is None:
        return replace(run, names=_plain_names(run, design))
    names = _kept_column(run.names, choice)
    if names is None:
        names = names_in(choice, run.sources, _area_layers(design, run.backdrop), design is None)
    return replace(run, names=names, facts=run.facts | {"names": choice})


def check_names(column: str, design: Design) -> None:
    """Refuse a column before a run, and not after it."""
    names_in(column, design.sources, _area_layers(design, design.backdrop), False)


def names_in(
    column: str, sources: gpd.GeoDataFrame, areas: list[gpd.GeoDataFrame], is_loaded: bool
) -> gpd.GeoDataFrame:
    """The names in a column of the areas, or else of the sources."""
    choices = [(users_columns(sources), False), *((layer, True) for layer in reversed(areas))]
    offered = {
        str(heading).casefold(): (heading, layer, is_area)
        for layer, is_area in choices
        for heading in _offered(layer, of_areas=is_area)
    }
    if column.casefold() not in offered:
        known = [str(heading) for heading, _, _ in offered.values()]
        loaded = " A saved result keeps only the sources' columns." * is_loaded
        raise InputError(
            f"`names` is {column!r}, but neither the areas nor the sources have such a column of "
            f"names. Use one of {listing(known, most=30)}.{suggestion(column, known)}{loaded}"
        )
    heading, layer, is_area = offered[column.casefold()]
    return _layer(labels(layer, heading), layer if is_area else sources, is_area)


def _plain_names(run: RunRecord, design: Design | None) -> gpd.GeoDataFrame | None:
    """The sources' and the areas' names, with the column that each is from `by_default`."""
    of_sources = name_columns.of_sources(run.sources)
    layers = [_layer(of_sources, run.sources, False).assign(by_default="")]
    cases = None if design is None else design.engine.cases
    for areas in _area_layers(design, run.backdrop):
        may_be_cases = cases is not None and _may_be_made_of(cases.null.cases.layer, areas)
        if (found := name_columns.of_areas(areas, may_be_cases=may_be_cases)) is not None:
            layers.append(_layer(found[1], areas, True).assign(by_default=found[0]))
            break
    layers = [layer for layer in layers if len(layer)]
    return pd.concat(layers, ignore_index=True) if layers else None


def _may_be_made_of(cases: gpd.GeoDataFrame, areas: gpd.GeoDataFrame) -> bool:
    """Whether the areas may be the cases' own rows, or have been drawn from them."""
    return _are_polygons(cases) or bool(name_columns.bare(cases) & name_columns.bare(areas))


def _kept_column(names: gpd.GeoDataFrame | None, column: str) -> gpd.GeoDataFrame | None:
    """The areas' names that a saved result took from this column by default."""
    if names is None or "by_default" not in names or not column:
        return None
    kept = names[names["by_default"].str.casefold() == column.casefold()]
    return kept.drop(columns="by_default") if len(kept) else None


def _area_layers(design: Design | None, shown: gpd.GeoDataFrame | None) -> list[gpd.GeoDataFrame]:
    """The study area as it is `shown`, and counts by area. No point case's column is offered."""
    if design is None:
        return []
    cases = design.engine.cases
    # A study area that was drawn round the cases is shown as one polygon, as a region is.
    layers: list[gpd.GeoDataFrame] = []
    if design.backdrop is not None and shown is not None and len(shown) > 1:
        layers.append(design.backdrop)
    layers += [] if cases is None else [cases.null.cases.layer]
    return [users_columns(layer) for layer in layers if len(layer) > 1 and _are_polygons(layer)]


def _are_polygons(layer: gpd.GeoDataFrame) -> bool:
    return bool((shapely.get_dimensions(geometry_of(layer)) == 2).all())


def _layer(names: Texts, places: gpd.GeoDataFrame, is_area: bool) -> gpd.GeoDataFrame:
    """Rows of a `name`, whether it `is_area`, a source's `feature`, and a geometry."""
    columns = {"name": names, "is_area": np.full(len(names), is_area)}
    if not is_area:
        columns["feature"] = places["feature"].to_numpy()
    named = gpd.GeoDataFrame(columns, geometry=geometry_of(places), crs=places.crs)
    named = named[named["name"] != ""]
    return named[~named.to_wkb().duplicated()].reset_index(drop=True)


def _offered(layer: gpd.GeoDataFrame, *, of_areas: bool) -> list[str]:
    """An area's numbers could be its counts, so they serve only if they are codes."""
    if not of_areas:
        return list(layer.columns.drop([*COLUMNS[1:], *OPTIONAL, "geometry"], errors="ignore"))
    headings = []
    for heading in layer.columns.drop([*COLUMNS, *OPTIONAL, "geometry"], errors="ignore"):
        numbers = pd.to_numeric(layer[heading], errors="coerce").dropna()
        if not len(numbers) or numbers.min() >= 1000:
            headings.append(heading)
    return headings
