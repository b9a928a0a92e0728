"""From a user's layer to instances: a feature, a radius, a decay and the wind for each row."""

import re
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, cast

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geocoloc.core.arrays import Floats, Ints, Texts
from geocoloc.core.notes import note
from geocoloc.core.units import Distance, distance
from geocoloc.errors import InputError, listing, plural
from geocoloc.exposure import decay as decays
from geocoloc.exposure import roses, stacks, toxicity, variants
from geocoloc.exposure.columns import CASE_YEAR, OPTIONAL, ROSE, STACKS, SURFACE, YEAR, has
from geocoloc.exposure.facilities import settled
from geocoloc.exposure.labelling import Labels, labelled
from geocoloc.exposure.releases import (
    distinct_places,
    kilograms,
    peaks,
    places_of,
    radii_by_amount,
    totals_among,
    with_recipe,
    yearly_releases,
    years,
)
from geocoloc.exposure.wind import WindField, roses_over, wind_over
from geocoloc.reading.agencies.inventory import released_to_air
from geocoloc.reading.alignment import project
from geocoloc.reading.columns import find_column, label, labels
from geocoloc.reading.dates import calendar_years
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.names import feature_names, one_spelling
from geocoloc.reading.origin import leave_out, name_of, note_rows, with_origin
from geocoloc.reading.roles import read_amounts, read_counts

Radius = Distance | Sequence[Distance] | Callable[[Any], Any]
Gamma = float | Mapping[str, float]

COLUMNS = ["feature", "amount", "radius", "decay", "wind_speed", "wind_direction", "gamma", "count"]
SOURCE_COLUMNS = ["source_wkb", "source_crs"]
NOTES_COLUMN = "source_notes"
PAPER_GAMMA = 0.3


def make_instances(
    layer: gpd.GeoDataFrame,
    *,
    feature: str | None = None,
    name: str | None = None,
    radius: Radius | None = None,
    radius_column: str | None = None,
    amount: str | None = None,
    unit: str | None = None,
    unit_column: str | None = None,
    year: str | None = None,
    min_radius: Distance | None = None,
    min_sites: int = 1,
    decay: decays.Decay = "cosine",
    wind: WindField | None = None,
    gamma: Gamma = PAPER_GAMMA,
    count: str | None = None,
    each_site: bool = False,
    weights: toxicity.Weights | None = None,
    mixtures: toxicity.Mixtures | None = None,
    stack_height: str | None = None,
    half_life: stacks.HalfLife | None = None,
    labels: Labels | None = None,
) -> gpd.GeoDataFrame:
    """The instances in a clean layer. The arguments are those of `buffer`."""
    planar = layer.crs is None
    _check_sizing(radius, radius_column, amount, planar)
    if amount is None and (unit or unit_column or weights is not None or mixtures is not None):
        raise InputError(
            "`unit`, `unit_column`, `weights` and `mixtures` describe `amount`, which is not given."
        )
    if with_stacks := stack_height is not None or half_life is not None:
        _check_plumes(amount, planar)
    if amount is not None and count is not None:
        raise InputError("`amount` is for sources and `count` is for cases. Give only one.")
    radii = None
    if isinstance(radius, list | tuple | np.ndarray):
        radii = variants.named_radii(radius, planar=planar)
        radius = max(radii.values())
    if amount is None:  # Yearly means need their zeros.
        layer = released_to_air(layer)

    own: dict[str, Any] = {
        "feature": features_of(layer, feature, name),
        "amount": np.nan if amount is None else kilograms(layer, amount, unit, unit_column),
        "radius": np.nan if radius_column is None else _radii(layer, radius_column),
        "decay": decays.describe(decay, planar=planar),
        "wind_speed": 0.0,
        "wind_direction": 0.0,
        "gamma": 0.0,
        "count": 1.0 if count is None else read_counts(layer, count),
    }
    if weights is not None:
        own["amount"] *= toxicity.weights_of(own["feature"], weights, layer)
    members = {} if mixtures is None else toxicity.members_of(mixtures)
    if with_stacks:
        height, life = np.zeros(len(layer)), np.full(len(layer), np.nan)
        if stack_height is not None:
            height = stacks.heights(layer, stack_height, own["amount"] > 0)
        if half_life is not None:
            life = stacks.half_lives(own["feature"], half_life, list(members), name_of(layer))
        own[STACKS] = stacks.describe(height, life)
    if amount is None and year is not None:
        own[YEAR] = calendar_years(layer, year)
    rows = make_room(layer, {feature, amount, radius_column, count}).assign(**own)
    unnamed = own["feature"] == ""
    rows = leave_out(rows, np.asarray(unnamed), "with no feature name")
    rows = _with_unknown_counts(rows)
    named = set(rows["feature"])

    if amount is not None:
        once = ~totals_among(rows, year)
        when, by_calendar = years(layer[~unnamed][once], year)
        rows = yearly_releases(settled(rows[once], when), when, by_calendar)
        if mixtures is not None:
            rows = toxicity.with_mixtures(rows, members, named, isinstance(mixtures, Mapping))
            named |= set(members)
        function = radius if callable(radius) else None
        rows = rows.assign(radius=radii_by_amount(rows["amount"].to_numpy(), function))
    elif radius_column is None:
        rows = rows.assign(radius=distance(cast(Distance, radius), "radius", planar=planar))
    if YEAR in rows:
        rows = leave_out(rows, rows[YEAR].isna().to_numpy(), "with no year")
    rows = leave_out(rows, ~(rows["radius"] < np.inf).to_numpy(), "with an unknown radius")
    rows = _with_buffers(rows, min_radius, by_logarithm=amount is not None and radius is None)
    if lost := sorted(named - set(rows["feature"])):
        note(f"{name_of(rows)}: nothing is left of {listing(lost, most=200)}.")
    rows = _with_enough_sites(rows, min_sites)
    if wind is not None:
        rows = _with_wind(rows, wind, gamma, named)
    if labels is not None:
        (rows,) = labelled([rows], labels, named)
    if each_site:
        rows = variants.with_each_site(rows)
    return in_column_order(rows if radii is None else variants.with_each_radius(rows, radii))


def in_column_order(rows: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Our columns, then the user's, then those that are not for reading."""
    last = [*(column for column in OPTIONAL if column in rows), "geometry"]
    return rows[[*COLUMNS, *rows.columns.drop([*COLUMNS, *last]), *last]]


def _with_unknown_counts(rows: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Such rows count for nothing, but stay: a null must know if small counts were withheld."""
    unknown, reason = ~(rows["count"] >= 0).to_numpy(), "with an unknown or negative count"
    if unknown.all():
        return leave_out(rows, unknown, reason)
    note_rows(rows, unknown, "left out", reason)
    return rows.assign(count=rows["count"].mask(unknown))


def users_columns(instances: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The layer in which to look up a column that the user names: theirs hides ours."""
    renamed = {
        found[1]: column
        for column in instances
        if (found := re.fullmatch(r"(.+)_input_*", str(column))) and found[1].lower() in COLUMNS
    }
    hidden = instances.drop(columns=[name.lower() for name in renamed])
    theirs = hidden.assign(**{name: instances[column] for name, column in renamed.items()})
    return with_origin(theirs, added=[*(set(COLUMNS) - set(renamed)), *renamed.values()])


def combine(layers: Sequence[gpd.GeoDataFrame], crs: CRS | None, role: str) -> gpd.GeoDataFrame:
    """Layers of instances as one, in the working CRS."""
    if len(layers) == 1:
        joined = project(layers[0], crs)
    else:
        joined = pd.concat([project(layer, crs) for layer in layers], ignore_index=True)
        joined.attrs = {}
        joined = with_origin(joined, name=role, first_row=1)
    joined = joined.rename_axis([None] * joined.index.nlevels)  # A name could hide a column.
    return joined.assign(feature=one_spelling(labels(joined, "feature"), role))


def over_all_years(instances: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The instances as they count without a lag."""
    dormant = (instances["radius"] == 0).to_numpy() & ~has(instances, SURFACE)
    instances = leave_out(instances, dormant, "releasing 1 kg a year or less")
    return instances.drop(columns=CASE_YEAR, errors="ignore")


def numbered(instances: gpd.GeoDataFrame) -> tuple[list[str], Ints]:
    """The features in Python's sort order, and each row's place among them."""
    names, numbers = np.unique(instances["feature"].to_numpy(dtype=object), return_inverse=True)
    return list(names), numbers


def _check_sizing(
    radius: Radius | None, column: str | None, amount: str | None, planar: bool
) -> None:
    ways = [radius is not None and not callable(radius), column is not None, amount is not None]
    if sum(ways) != 1 or (callable(radius) and amount is None):
        raise InputError(
            "Give the buffers' size in one way: `radius`, `radius_column` or `amount`. "
            "A function as `radius` goes with `amount`."
        )
    if planar and amount is not None and radius is None:
        raise InputError(
            "`amount` gives a radius in km, but planar data has no unit. Use `radius_column`, "
            "or give `radius` a function of the kilograms."
        )


def _check_plumes(amount: str | None, planar: bool) -> None:
    if amount is None:
        raise InputError(
            "`stack_height` and `half_life` shape the plume of an `amount`, which is not given. "
            "Give it, or leave them out."
        )
    if planar:
        raise InputError(
            "`stack_height` and `half_life` shape a plume in metres, but planar data has no unit. "
            "Give the layer its `crs`, or leave them out."
        )


def features_of(layer: gpd.GeoDataFrame, feature: str | None, name: str | None) -> Texts:
    """Each row's feature."""
    if (feature is None) == (name is None):
        raise InputError(
            f"{name_of(layer)}: give either `feature`, the column of names, or `name`, one name "
            "for every row."
        )
    if feature is not None:
        return feature_names(layer, find_column(layer, feature, "feature"))
    return np.full(len(layer), label(name), dtype=object)


def make_room(layer: gpd.GeoDataFrame, used: set[str | None]) -> gpd.GeoDataFrame:
    """Rename the user's columns that ours would overwrite, or that a GeoPackage would lose."""
    reserved = {*COLUMNS, *SOURCE_COLUMNS, NOTES_COLUMN, *OPTIONAL, "fid", "geom"}
    clashing = [column for column in layer if str(column).lower() in reserved]
    layer = layer.drop(
        columns=[column for column in clashing if column in used and column in COLUMNS]
    )
    taken = {str(column).lower() for column in layer}
    renamed = {}
    for column in clashing:
        renamed[column] = f"{column}_input"
        while renamed[column].lower() in taken:
            renamed[column] += "_"
    return layer.rename(columns=renamed)


def _radii(layer: gpd.GeoDataFrame, name: str) -> Floats:
    column = find_column(layer, name, "radius_column")
    texts = labels(layer, column)
    with_unit = pd.Series(texts).str.fullmatch(r"[\d.]+ ?[A-Za-z]+").to_numpy(dtype=bool)
    radii = np.empty(len(layer))
    radii[~with_unit] = read_amounts(layer[~with_unit], name, "radius_column")
    setting = f"{name_of(layer)}, column {column!r},"
    radii[with_unit] = [
        distance(text, setting, planar=layer.crs is None) for text in texts[with_unit]
    ]
    return radii


def _with_buffers(
    rows: gpd.GeoDataFrame, min_radius: Distance | None, *, by_logarithm: bool
) -> gpd.GeoDataFrame:
    """The rows that get a buffer. A `min_radius` of 0 also keeps those that a lag may give one."""
    if min_radius is not None and min_radius != 0:
        least = distance(min_radius, "min_radius", planar=rows.crs is None)
        rows = leave_out(rows, (rows["amount"] == 0).to_numpy(), "that released nothing")
        small = (rows["radius"] < least).to_numpy()
        note_rows(rows, small, "gave `min_radius` to", "with a smaller radius")
        rows = rows.assign(radius=rows["radius"].clip(lower=least))
        return with_recipe(rows, of="kg" if by_logarithm else "function", least=least)
    small = (rows["radius"] <= 0).to_numpy()
    dormant = np.zeros(len(rows), dtype=bool)
    dormant[small] = by_logarithm and peaks(rows[small]) > 1
    reason = "releasing 1 kg a year or less" if by_logarithm else "with a radius of 0 or less"
    rows = leave_out(
        rows.assign(radius=rows["radius"].clip(lower=0)),
        small & ~dormant if min_radius == 0 else small,
        f"{reason}, which get no buffer without `min_radius`",
    )
    unseen = {"unseen": True} if dormant.any() and min_radius is None else {}
    return with_recipe(rows, of="kg" if by_logarithm else "function", **unseen)


def _with_enough_sites(rows: gpd.GeoDataFrame, min_sites: int) -> gpd.GeoDataFrame:
    if not isinstance(min_sites, int | np.integer) or min_sites < 1:
        raise InputError(f"min_sites is {min_sites!r}. Give a whole number, 1 or more.")
    if min_sites == 1:
        return rows
    features = rows["feature"].to_numpy()
    rare = pd.Series(places_of(rows)).groupby(features).transform("nunique").to_numpy() < min_sites
    if rare.all():
        raise InputError(f"{name_of(rows)}: no feature has {min_sites} sites. Lower `min_sites`.")
    if names := sorted(set(features[rare])):
        note(
            f"{name_of(rows)}: left out {plural(rare.sum(), 'release')} of "
            f"{plural(len(names), 'feature')} with under {min_sites} sites: "
            f"{listing(names, most=200)}."
        )
    return rows[~rare]


def _with_wind(
    rows: gpd.GeoDataFrame, wind: WindField, gamma: Gamma, named: set[str]
) -> gpd.GeoDataFrame:
    if not isinstance(wind, WindField):
        raise InputError(f"wind must be a WindField, not a {type(wind).__name__}.")
    by_feature = gamma if isinstance(gamma, Mapping) else dict.fromkeys(named, gamma)
    if not all(isinstance(value, Real) and 0 <= value < np.inf for value in by_feature.values()):
        raise InputError(f"gamma is {gamma!r}. Give a number, 0 or more, or one for each feature.")
    folded = {label(name).casefold(): value for name, value in by_feature.items()}
    if unknown := set(folded) - {name.casefold() for name in named}:
        raise InputError(
            f"gamma names {listing(sorted(unknown))}, not a feature of {name_of(rows)}."
        )
    is_point = shapely.get_type_id(geometry_of(rows)) == shapely.GeometryType.POINT
    if not is_point.any():
        return rows
    note_rows(rows, ~is_point, "applied no wind to", "that are not single points")
    blowing = np.zeros((len(rows), 2))
    blowing[is_point] = wind_over(wind, rows[is_point])
    if wind.roses is not None:
        texts = np.full(len(rows), None, dtype=object)
        places, place = distinct_places(rows[is_point])
        texts[is_point] = np.array(roses.describe(roses_over(wind, places)), dtype=object)[place]
        rows = rows.assign(**{ROSE: texts})
    gammas = [folded.get(name.casefold(), PAPER_GAMMA) for name in rows["feature"]]
    return rows.assign(
        wind_speed=blowing[:, 0], wind_direction=blowing[:, 1], gamma=np.array(gammas, dtype=float)
    )
