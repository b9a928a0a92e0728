"""From layers of instances and a null to an engine, with notes on what would mislead."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geocoloc.core import limits
from geocoloc.core.arrays import Geometries, Ints, Texts
from geocoloc.core.crs import CRSLike, metres_per_unit
from geocoloc.core.notes import note
from geocoloc.core.settings import Settings
from geocoloc.engine.candidates import Candidates, every_candidate, occurring_candidates
from geocoloc.engine.simulation import Engine, GriddedCases
from geocoloc.engine.weights import footprints_of
from geocoloc.errors import InputError, listing, plural
from geocoloc.exposure.columns import SURFACE, VARIANT_OF, has
from geocoloc.exposure.instances import combine, numbered, over_all_years
from geocoloc.exposure.lags import lagged
from geocoloc.exposure.releases import distinct_places
from geocoloc.exposure.variants import base_names, variants_of
from geocoloc.grid.cover import Cover, cover_of
from geocoloc.grid.shapes import shapes_of
from geocoloc.grid.tiles import check_size, points_needed
from geocoloc.inference import cautions
from geocoloc.inference.known_ground import KnownGround, known_ground
from geocoloc.inference.moving_sources import source_null
from geocoloc.nulls import base
from geocoloc.nulls.by_area import Areas
from geocoloc.nulls.by_function import NullFunction, as_null
from geocoloc.nulls.cases import MOST_IMPOSSIBLE, ROUNDING, Cases, reach_of
from geocoloc.nulls.exchangeability import refuse_buffers_tied_to_place
from geocoloc.reading.alignment import project, working_crs
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.origin import leave_out, name_of, notes_on
from geocoloc.reading.regions import dissolved, polygon_layer

_RANDOMIZED = {
    "cases": "Sources stay where they are.",
    "both": "Features are permuted over the sources' places.",
    "sources": "Features are permuted over the sources' places.",
    "labels": "Features are permuted over the places.",
    "uniform": "Each source is moved anywhere in the region.",
    "shift": "Each feature is shifted as a whole, wrapping round the region.",
}


@dataclass(frozen=True)
class Inputs:
    """What a study is given: layers of instances, and where they could have been."""

    sources: Sequence[gpd.GeoDataFrame]
    cases: Sequence[gpd.GeoDataFrame]  # Patterns have none.
    null: base.Null | NullFunction | None
    region: gpd.GeoDataFrame | None
    crs: CRSLike | None
    stations: gpd.GeoDataFrame | None = None  # For maps.
    study: dict[str, Any] | None = None  # A study file's tables, and its inputs' checksums.

    @property
    def planar(self) -> bool:
        return self.sources[0].crs is None


@dataclass(frozen=True)
class Design:
    """A study that is ready to simulate. All its layers are in the working CRS."""

    engine: Engine
    sources: gpd.GeoDataFrame
    features: list[str]
    outcomes: list[str]
    backdrop: gpd.GeoDataFrame | None  # The municipalities or the region.
    null_text: str
    earlier_notes: list[str]  # From reading and buffering the layers.


def design_study(inputs: Inputs, settings: Settings) -> Design:
    """Check that the parts fit, and lay the sources on the grid."""
    sources, cases = inputs.sources, inputs.cases
    region = None if inputs.region is None else polygon_layer(inputs.region, "the region")
    null = as_null(inputs.null, region, settings.randomize) if cases else None
    null_layers = [*([] if null is None else null._layers()), *([] if region is None else [region])]
    working = working_crs(
        [*sources, *cases, *null_layers], inputs.crs, buffered=inputs.study is None
    )
    spacing = settings.spacing / metres_per_unit(working)
    areas = [layer for layer in null_layers if _all_polygons(layer)]
    backdrop = project(areas[0], working) if areas else None
    outline = _outline(areas, working, settings)

    instances = combine(sources, working, "the sources")
    people = combine(cases, working, "the cases") if cases else None
    if people is None or settings.lag is None:
        instances = over_all_years(instances)
        cautions.unused_years(instances, people)
    else:
        instances, people = lagged(instances, people, settings.lag)
    ground = known_ground(instances)
    if ground is not None and people is None:
        instances = ground.sources_on(instances)
        outline = None if outline is None else ground.part_of(outline)
    instances = _present(instances, outline)
    features, label = numbered(instances)
    shapes = shapes_of(instances, label, certain=settings.certain)
    check_size(shapes, spacing, "the sources")

    fitted, outcomes, null_text = None, list[str](), _RANDOMIZED[settings.randomize]
    if null is not None:
        fitted = _fit(null, _cases(people, ground), spacing, settings)
        outcomes = fitted.null.cases.outcomes
        if both := set(map(str.casefold, features)) & set(map(str.casefold, outcomes)):
            raise InputError(f"{listing(both)} is both a source and an outcome. Rename one.")
        null_text += f" {_cases_text(null, settings)}"
        if settings.lag is not None:
            null_text += (
                " Each keeps its year, and meets the sources of {} to {} years before.".format(
                    *settings.lag
                )
            )
        if backdrop is not None and ground is not None:
            backdrop = ground.cut(backdrop)
        if backdrop is None and _all_polygons(fitted.null.cases.layer):
            backdrop = distinct_places(fitted.null.cases.layer)[0]

    cover = cover_of(shapes, spacing)
    if not len(cover.labels):
        raise InputError(
            "No source's buffer holds a grid point. Lower `spacing`, or raise the radius."
        )
    cautions.unseen_features(features, cover)
    cautions.small_buffers(shapes.records, spacing, "sources")
    cautions.few_simulations(settings)
    variant_of = variants_of(instances, label)
    candidates = _candidates(cover, base_names(instances), variant_of, len(outcomes), settings)
    moving = source_null(settings, instances, shapes.records, variant_of, outline)
    engine = Engine(settings, spacing, shapes, cover, candidates, fitted, moving)
    return Design(
        engine,
        instances,
        features,
        outcomes,
        backdrop,
        null_text,
        notes_on(*sources, *cases, *null_layers),
    )


def family_of(design: Design) -> Ints:
    """Every test that the study makes, whatever was observed."""
    engine = design.engine
    if engine.cases is None:
        return np.flatnonzero(engine.candidates.size > 1)
    return np.arange(len(engine.candidates.parent) * engine.outcomes)


def _all_polygons(layer: gpd.GeoDataFrame) -> bool:
    return bool((shapely.get_dimensions(geometry_of(layer)) == 2).all())


def _outline(
    areas: list[gpd.GeoDataFrame], crs: CRS | None, settings: Settings
) -> Geometries | None:
    """The region in which sources move, if they do."""
    if settings.randomize not in ("uniform", "shift"):
        return None
    if not areas:
        raise InputError(
            f"randomize = {settings.randomize!r} moves sources within a region. Give the `region`: "
            "it is never guessed from the data."
        )
    return dissolved(areas[-1], crs)


def _present(instances: gpd.GeoDataFrame, outline: Geometries | None) -> gpd.GeoDataFrame:
    instances = leave_out(instances, (instances["count"] == 0).to_numpy(), "with a count of 0")
    instances = instances[instances["count"].notna()]
    if outline is None:
        return instances
    outside = ~shapely.dwithin(outline[0], geometry_of(instances), ROUNDING * reach_of(instances))
    outside &= ~has(instances, SURFACE)
    if outside.mean() > MOST_IMPOSSIBLE:
        raise InputError(
            f"{name_of(instances)}: {outside.sum():,} of {len(outside):,} sources lie outside "
            "the region, where the null cannot put any. Use a region that holds them, or leave "
            "them out."
        )
    return leave_out(instances, outside, "outside the region")


def _cases(instances: gpd.GeoDataFrame, ground: KnownGround | None) -> Cases:
    if has(instances, VARIANT_OF).any() or has(instances, SURFACE).any():
        raise InputError(
            "A list of radii and a surface are for sources. Buffer the cases with one `radius`; "
            "`compare` can vary it."
        )
    if ground is None:
        return Cases.from_instances(instances)
    return replace(Cases.from_instances(ground.cases_on(instances)), ground=ground.polygons)


def _fit(null: base.Null, rows: Cases, spacing: float, settings: Settings) -> GriddedCases:
    if not isinstance(null, Areas) and rows.count.max() > 1:  # Before a row is made for each.
        limits.GRID_POINTS.check(
            points_needed(shapes_of(rows.layer, rows.outcome), spacing) * rows.count.mean(),
            f"The buffers of {rows.count.sum():,.0f} cases cover about",
            "Check that `count` is the number of cases, not of people; or raise `spacing`.",
        )
    fitted = null._fit(rows, paper=settings.method == "paper")
    shapes = shapes_of(fitted.cases.layer, fitted.cases.outcome, certain=settings.certain)
    check_size(shapes, spacing, "the cases")
    nearest = " A case that it misses counts at the nearest grid point."
    if fitted.observed.ndim == 2:
        refuse_buffers_tied_to_place(fitted)
        cautions.small_buffers(
            shapes.records, spacing, "cases", nearest * (settings.method == "calibrated")
        )
        return GriddedCases(fitted, shapes, None)
    plain, whole, missed = footprints_of(shapes, spacing)
    if len(missed):
        note(
            f"The buffers of {plural(len(missed), 'area')} hold no grid point, so each counts at "
            "its nearest one. Lower `spacing`."
        )
    return GriddedCases(fitted, shapes, (plain, whole))


def _cases_text(null: base.Null, settings: Settings) -> str:
    if settings.randomize == "sources":
        return "Cases stay where they are."
    uniform_rural = settings.method == "paper" and getattr(null, "_urban", None)
    return f"Cases are redrawn {null!r}{'; rural ones fall uniformly' if uniform_rural else ''}."


def _candidates(
    cover: Cover, names: Texts, variant_of: Ints, outcomes: int, settings: Settings
) -> Candidates:
    if settings.find == "patterns" and not variant_of.any():
        raise InputError(
            f"A pattern needs two features, but there is only {names[0]!r}. Add a layer, or "
            "name a `feature` column."
        )
    if settings.find == "patterns" and settings.method == "calibrated":
        # Whether a pattern occurs is the very thing observed, so it cannot decide the family.
        return every_candidate(len(variant_of), settings.max_size, variant_of)
    return occurring_candidates(
        cover, len(variant_of), settings.max_size, outcomes or 1, variant_of
    )
