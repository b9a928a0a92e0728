"""Joining a table to the file that holds its places, so that each row matches exactly once."""

import re
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Floats
from geocoloc.core.notes import gathering, note
from geocoloc.errors import InputError, listing, plural
from geocoloc.reading.columns import find_column, heading_key, labels, optional_column
from geocoloc.reading.dates import years_in
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.keys import kind_of_area, matched, pattern_of
from geocoloc.reading.origin import leave_out, name_of, note_rows, origin, with_origin
from geocoloc.reading.understood import understood

_YEAR = re.compile(r"year|^yr|yr$|annee|vintage|^time|date|diagnos")
_Keys = tuple[pd.Series, pd.Series]  # The table's, then the sites'.


def join_columns(join: str | Sequence[str] | None) -> list[str]:
    """The user's `join` as a pair."""
    names = [join, join] if isinstance(join, str) else list(join or [])
    if len(names) != 2:
        raise InputError("`locations` needs `join`: the column that links the files, or a pair.")
    return names


def join_places(
    table: pd.DataFrame,
    sites: gpd.GeoDataFrame,
    join: str | Sequence[str] | None,
    *,
    carry: bool,
    needs: str = "a count of 0",
) -> gpd.GeoDataFrame:
    """The rows that have a site, each with its place and, if `carry`, the site's other columns."""
    name, site_name = join_columns(join)
    # An agency's column may be called by its own heading, which its reader has replaced.
    ours = origin(table).get("renamed", {}).get(heading_key(name))
    column = ours if ours in table else find_column(table, name, "join")
    site_column = find_column(sites, site_name, "join")
    plain = matching_keys(table, column, sites, site_column)
    for_places, for_columns = _of_their_years(table, sites, plain)
    keys, site_keys = for_places
    places = _places(table, keys, sites, _current_rows(sites, site_keys))
    place = keys.map(places)
    found = place.notna().to_numpy()
    geometry = np.where(found, place.to_numpy(dtype=object), None)
    layer = gpd.GeoDataFrame(table, geometry=gpd.array.from_shapely(geometry, crs=sites.crs))
    others = pd.DataFrame()
    if carry:
        own, rows = for_columns[0], _current_rows(sites, for_columns[1])
        others = _site_columns(table, sites.drop(columns=site_column), rows[rows["key"].isin(own)])
        layer = layer.assign(**{name: own.map(others[name]).to_numpy() for name in others})
    layer.attrs = table.attrs
    unused = places[~places.index.isin(keys)]
    if carry and (areas := int((shapely.get_dimensions(unused.to_numpy()) == 2).sum())):
        note(
            f"{name_of(sites)}: no row of {name_of(table)} for {plural(areas, 'area')}. An area "
            f"with no cases needs a row with {needs}, or it is not in the study."
        )
    facts = {
        "file": name_of(sites),
        "on": column,
        "rows": len(table),
        "matched": int(found.sum()),
        "places": len(places),
        "used": len(places) - len(unused),
        "carried": list(others),
    }
    reason = f"with no place in {name_of(sites)} for their {column!r}"
    return leave_out(with_origin(layer, join=facts), ~found, reason)


def matching_keys(
    table: pd.DataFrame, column: str, sites: gpd.GeoDataFrame, site_column: str
) -> _Keys:
    """The site's key that each row means, or "", and the sites' own keys."""
    written, site_keys = (
        labels(side, name, fold_case=True) for side, name in ((table, column), (sites, site_column))
    )
    pairs = pd.DataFrame({"own": written, "key": matched(written, site_keys)})
    distinct = pairs[pairs["key"] != ""].drop_duplicates()
    own, theirs = (distinct[side].map(kind_of_area) for side in ("own", "key"))
    # US prefixes begin with the kind of area. Canadian ones begin with the year.
    other_kind = (own.str.len() == 3) & (theirs != "") & (own != theirs)
    merged = own[(own != "") & ~other_kind].groupby(distinct["key"]).nunique() > 1
    if merged.any() or (len(distinct) and other_kind.all()):
        raise InputError(
            f"{name_of(table)} and {name_of(sites)}: the census prefixes in {column!r} show "
            "different kinds of area under one code. Keep one kind, with `where`."
        )
    keys = pairs["key"].mask(pairs["own"].isin(distinct["own"][other_kind]), "")
    if not len(distinct):
        raise InputError(
            f"{name_of(table)} has only rows with no place in {name_of(sites)}: its {column!r} has "
            f"the form {pattern_of(written)}, and their {site_column!r} the form "
            f"{pattern_of(site_keys)}. Check `join`."
        )
    if ((own != theirs) & ~other_kind).any():
        note(f"{name_of(table)}: matched {column!r} without the census prefix.")
    how = f"{plural(keys[keys != ''].nunique(), 'key')} found in {name_of(sites)}"
    if len(lost := pd.unique(labels(table, column)[(keys == "").to_numpy()])):
        # An area's code is public. An address or a record number could identify a case.
        of_areas = (shapely.get_dimensions(geometry_of(sites)) != 0).all()
        shown = listing(lost, most=5) if of_areas else f"of the form {pattern_of(lost)}"
        how += f"; {len(lost):,} not: {shown}"
    understood(table, column, "join", how)
    return keys.astype(object), pd.Series(site_keys, dtype=object)


def year_column(table: pd.DataFrame, likely: str = "") -> tuple[str, Floats] | None:
    """The one column that holds years by its heading and its values, and those years."""
    found = []
    for column in table:
        if _YEAR.search(heading_key(column)) and "filed" not in heading_key(column):
            with gathering(quiet=True):
                years = years_in(table, column)
            found += [(column, years)] * bool(np.isfinite(years).mean() > 0.9)
    found = [each for each in found if heading_key(each[0]) == heading_key(likely)] or found
    return found[0] if len(found) == 1 else None


def _of_their_years(
    table: pd.DataFrame, sites: gpd.GeoDataFrame, plain: _Keys
) -> tuple[_Keys, _Keys]:
    """The keys for places and for columns. Where sites come once a year, they hold the year too.

    A code may have gone to another area in between. A point that moves is still one facility.
    """
    keys, site_keys = plain
    if site_keys.is_unique or (of_sites := year_column(sites)) is None:
        return plain, plain
    editions = pd.DataFrame({"key": site_keys, "edition": of_sites[1]}).dropna().drop_duplicates()
    several = editions.groupby("key").size() > 1
    own = year_column(table, of_sites[0])
    years = np.full(len(table), np.nan) if own is None else own[1]
    # The parts of one area may have a year too, such as that of their annexation.
    if several.mean() <= 0.5 and not (several.any() and np.isin(years, of_sites[1]).all()):
        return plain, plain
    wanted = pd.DataFrame({"key": keys, "year": np.nan_to_num(years, nan=9999)})
    choices = wanted.drop_duplicates().merge(editions)
    gap = choices["year"] - choices["edition"]
    choices = choices.iloc[np.lexsort([gap.abs(), gap < 0])].drop_duplicates(["key", "year"])
    edition = wanted.merge(choices, how="left")["edition"]
    in_use = site_keys.where(np.isin(of_sites[1], edition), "")
    dated = (
        keys + edition.map("\n{:.0f}".format),
        (in_use + pd.Series(of_sites[1]).map("\n{:.0f}".format)).where(in_use != "", ""),
    )
    shapes = pd.Series(sites.geometry.to_wkb().to_numpy()).groupby(site_keys).nunique()
    reshaped = (shapely.get_dimensions(geometry_of(sites)) > 0).any() and (shapes > 1).any()
    if own is None and reshaped:
        note(
            f"{name_of(sites)} has shapes of different years, in {of_sites[0]!r}, and the latest "
            f"are used. For each row to take its own, give {name_of(table)} that column too."
        )
    elif own is not None:
        other = (edition.notna() & (edition != years)).to_numpy()
        reason = f"of a year that {name_of(sites)} lacks"
        note_rows(table, other, "used the year before, or else the first, for", reason)
    return dated if reshaped else plain, plain if own is None else dated


def _current_rows(sites: gpd.GeoDataFrame, keys: pd.Series) -> pd.DataFrame:
    """The sites that have a key and a place, by position, with the latest last."""
    rows = pd.DataFrame(
        {"key": keys, "place": geometry_of(sites), "wkb": sites.geometry.to_wkb().to_numpy()}
    )
    filed = optional_column(sites, ["Year of last filed report"])
    rows["filed"] = labels(sites, filed) if filed else ""
    rows["is_part"] = shapely.get_dimensions(geometry_of(sites)) > 0
    located = sites.bounds.fillna(0).ne(0).any(axis=1).to_numpy()
    return rows[(rows["key"] != "") & located].sort_values("filed", kind="stable")


def _places(
    table: pd.DataFrame, keys: pd.Series, sites: gpd.GeoDataFrame, rows: pd.DataFrame
) -> pd.Series:
    """One place for each key: all the parts of an area or a line, or the latest of its points."""
    rows = rows.drop_duplicates(["key", "wkb"], keep="last")
    places = rows.drop_duplicates("key", keep="last").set_index("key")["place"].copy()
    repeated = rows[rows["key"].duplicated(keep=False)]
    parts = repeated[repeated["is_part"]]
    for key, each in parts.groupby("key")["place"]:
        places[key] = shapely.union_all(shapely.make_valid(each.to_numpy(), method="structure"))
    in_parts = keys.isin(parts["key"]).to_numpy()
    moved = keys.isin(repeated["key"]).to_numpy() & ~in_parts
    note_rows(table, in_parts, "united the parts of", f"with several shapes in {name_of(sites)}")
    note_rows(table, moved, "used the latest place for", f"listed twice in {name_of(sites)}")
    return places


def _site_columns(table: pd.DataFrame, sites: gpd.GeoDataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """By key, the sites' columns that the table lacks and that have one value for each site."""
    taken = {heading_key(part) for name in table for part in [name, *str(name).split(" / ")]}
    names = [
        name
        for name in sites.columns.drop(sites.active_geometry_name)
        if isinstance(name, str) and taken.isdisjoint(map(heading_key, [name, *name.split(" / ")]))
    ]
    by_key = pd.DataFrame(sites[names]).iloc[rows.index].groupby(rows["key"].to_numpy())
    varying = [name for name in names if by_key[name].nunique().max() > 1]
    if varying:
        note(
            f"{name_of(sites)}: left out the columns {listing(varying, most=5)}, which differ "
            "between the rows of one site. To use one, give each site a single row."
        )
    return by_key.first().drop(columns=varying)
