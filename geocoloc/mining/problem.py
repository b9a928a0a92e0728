"""From layers of instances and a null to an engine, with notes on what would mislead."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from geocoloc.arrays import Geometries, Ints
from geocoloc.buffers.instances import combine
from geocoloc.buffers.releases import distinct_places
from geocoloc.crs import CRSLike, metres_per_unit
from geocoloc.errors import InputError, listing, plural
from geocoloc.grid.cover import cover_of
from geocoloc.grid.shapes import Shapes, shapes_of
from geocoloc.grid.tiles import check_size
from geocoloc.mining.candidates import every_candidate, occurring_candidates
from geocoloc.mining.engine import Engine
from geocoloc.mining.settings import Settings
from geocoloc.mining.weights import footprints_of
from geocoloc.notes import note
from geocoloc.nulls import base, movers
from geocoloc.nulls.by_polygons import dissolved
from geocoloc.reading.alignment import project, working_crs
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.origin import leave_out, name_of
from geocoloc.units import distance_text

_RANDOMIZED = {
    "cases": "Sources stay where they are.",
    "both": "Features are permuted over the sources' places.",
    "sources": "Features are permuted over the sources' places.",
    "labels": "Features are permuted over the places.",
    "uniform": "Each source is moved anywhere in the region.",
    "shift": "Each feature is shifted as a whole, wrapping round the region.",
}


@dataclass(frozen=True)
class Problem:
    """A study that is ready to simulate. All its layers are in the working CRS."""

    engine: Engine
    sources: gpd.GeoDataFrame
    features: list[str]
    outcomes: list[str]
    backdrop: gpd.GeoDataFrame | None  # The municipalities or the region.
    null_text: str


def pose(
    sources: Sequence[gpd.GeoDataFrame],
    cases: Sequence[gpd.GeoDataFrame],
    null: base.Null | None,
    region: gpd.GeoDataFrame | None,
    settings: Settings,
    crs: CRSLike | None,
    *,
    buffered: bool,
) -> Problem:
    """Check that the parts fit, and lay the sources on the grid. Patterns have no cases or null."""
    ground = [*([] if null is None else null._layers()), *([] if region is None else [region])]
    working = working_crs([*sources, *cases, *ground], crs, buffered=buffered)
    spacing = settings.spacing / metres_per_unit(working)
    areas = [layer for layer in ground if (shapely.get_dimensions(geometry_of(layer)) == 2).all()]
    backdrop = project(areas[0], working) if areas else None

    instances = combine(sources, working, "the sources")
    instances = leave_out(instances, (instances["count"] == 0).to_numpy(), "with a count of 0")
    outline = None
    if settings.randomize in ("uniform", "shift"):
        if not areas:
            raise InputError(
                f"randomize = {settings.randomize!r} moves sources within a region. Give the `region`: it is never guessed from the data."
            )
        outline = dissolved(areas[-1], working)
        instances = _inside(instances, outline)
    features, label = _numbered(instances)
    shapes = shapes_of(instances, label, certain=settings.certain)
    check_size(shapes, spacing, "the sources")

    sampler, case_shapes, footprints, outcomes = None, None, None, []
    null_text = _RANDOMIZED[settings.randomize]
    if null is not None:
        sampler = _fit(null, combine(cases, working, "the cases"), settings)
        outcomes, outcome = _numbered(sampler.cases)
        if both := {name.casefold() for name in features} & {name.casefold() for name in outcomes}:
            raise InputError(f"{listing(both)} is both a source and an outcome. Rename one.")
        case_shapes = shapes_of(sampler.cases, outcome, certain=settings.certain)
        check_size(case_shapes, spacing, "the cases")
        null_text += f" {_cases_text(null, settings)}"
        if sampler.observed.ndim == 1:
            if backdrop is None and (case_shapes.records["dimension"] == 2).all():
                backdrop = distinct_places(sampler.cases)[0]
            plain, whole, missed = footprints_of(case_shapes, spacing)
            footprints = plain, whole
            if len(missed):
                note(
                    f"The buffers of {plural(len(missed), 'area')} hold no grid point, so each counts at its nearest one. Lower `spacing`."
                )
        else:
            _note_small_buffers(case_shapes, spacing, "cases", settings, planar=working is None)

    cover = cover_of(shapes, spacing)
    if not len(cover.labels):
        raise InputError(
            "No source's buffer holds a grid point. Lower `spacing`, or raise the radius."
        )
    if unseen := np.delete(features, cover.labels).tolist():
        note(
            f"No grid point lies in any buffer of {listing(unseen, most=50)}, so nothing can be found there. Lower `spacing`."
        )
    _note_small_buffers(shapes, spacing, "sources", settings, planar=working is None)
    if settings.find == "patterns" and len(features) < 2:
        raise InputError(
            f"A pattern needs two features, but there is only {features[0]!r}. Add a layer, or name a `feature` column."
        )
    if settings.find == "patterns" and settings.method == "calibrated":
        # Whether a pattern occurs is the very thing observed, so it cannot decide the family.
        candidates = every_candidate(len(features), settings.max_size)
    else:
        candidates = occurring_candidates(
            cover, len(features), settings.max_size, len(outcomes) or 1
        )
    if 1 / (settings.simulations + 1) > settings.alpha:
        note(
            f"With {plural(settings.simulations, 'simulation')} no p-value can reach alpha = {settings.alpha:g}, so "
            f"nothing can be significant. Use at least {np.ceil(1 / settings.alpha - 1):.0f} simulations."
        )
    mover = _mover(settings, instances, shapes, outline)
    engine = Engine(
        settings,
        spacing,
        shapes,
        cover,
        candidates,
        len(outcomes) or 1,
        case_shapes,
        sampler,
        mover,
        footprints,
    )
    return Problem(engine, instances, features, outcomes, backdrop, null_text)


def _numbered(instances: gpd.GeoDataFrame) -> tuple[list[str], Ints]:
    names, numbers = np.unique(instances["feature"].to_numpy(dtype=object), return_inverse=True)
    return list(names), numbers


def _fit(null: base.Null, cases: gpd.GeoDataFrame, settings: Settings) -> base.Sampler:
    base.check_counts(cases)
    return null._fit(
        cases.iloc[np.argsort(_numbered(cases)[1], kind="stable")], paper=settings.method == "paper"
    )


def _cases_text(null: base.Null, settings: Settings) -> str:
    if settings.randomize == "sources":
        return "Cases stay where they are."
    uniform_rural = settings.method == "paper" and getattr(null, "_urban", None)
    return f"Cases are redrawn {null!r}{'; rural ones fall uniformly' if uniform_rural else ''}."


def _inside(instances: gpd.GeoDataFrame, outline: Geometries) -> gpd.GeoDataFrame:
    outside = ~shapely.dwithin(outline[0], geometry_of(instances), base.reach_of(instances))
    if outside.mean() > 0.1:
        raise InputError(
            f"{name_of(instances)}: {outside.sum():,} of {len(outside):,} sources lie further than their radius from "
            "the region, where the null cannot put any. Use a region that holds them, or leave them out."
        )
    return leave_out(instances, outside, "further than their radius from the region")


def _mover(
    settings: Settings, instances: gpd.GeoDataFrame, shapes: Shapes, outline: Geometries | None
) -> movers.Mover | None:
    records = shapes.records
    if settings.randomize == "cases":
        return None
    if outline is None:
        kinds = instances.groupby(records["dimension"])["feature"].unique()
        if alone := sorted(names[0] for names in kinds if len(names) == 1):
            note(
                f"Features are permuted only among places of the same kind (points, lines or polygons), so "
                f"{listing(alone)}, with none to trade with, stays where it is."
            )
        return movers.Relabel(records)
    west, south, east, north = shapely.bounds(outline[0])
    if (
        (records["half_width"] > (east - west) / 10)
        | (records["half_height"] > (north - south) / 10)
    ).any():
        note(
            "Some lines or polygons span over a fifth of the region. Moved whole, they partly leave it, so their p-values are rough."
        )
    anchors = shapely.get_coordinates(shapely.point_on_surface(geometry_of(instances)))
    return (movers.Shift if settings.randomize == "shift" else movers.Scatter)(
        records, anchors, outline
    )


def _note_small_buffers(
    shapes: Shapes, spacing: float, role: str, settings: Settings, *, planar: bool
) -> None:
    records = shapes.records
    small = (records["radius"] < spacing) & (records["dimension"] < 2)
    if small.any():
        nearest = role == "cases" and settings.method == "calibrated"
        note(
            f"{small.sum():,} of the {role}' {len(small):,} buffers have a radius below the spacing of "
            f"{distance_text(settings.spacing, planar=planar)}, so the grid sees them roughly or not at all"
            f"{' (a case that it misses counts at the nearest grid point)' if nearest else ''}. A smaller `spacing` would show them."
        )
