"""Joining a table to the file that holds its places, so that each row matches exactly once."""

import re
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing, plural
from geocoloc.reading.columns import find_column, heading_key, labels, optional_column
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.origin import leave_out, name_of, note_rows, with_origin

# What the US Census Bureau (GEO_ID) and Statistics Canada (DGUID) put before an area's code.
_LEVEL = r"^(?:\d{3}[0-9a-z]{4}us|20\d\d[as]\d{4})(?=\w)"
_ZEROS = r"^0+(?=\d+(?:\.\d+)?$)|(?<=\d)\.0+$"


def join_places(
    table: pd.DataFrame, sites: gpd.GeoDataFrame, join: str | Sequence[str] | None, *, carry: bool
) -> gpd.GeoDataFrame:
    """The rows that have a site, each with its place and, if `carry`, the site's other columns."""
    names = [join, join] if isinstance(join, str) else list(join or [])
    if len(names) != 2:
        raise InputError("`locations` needs `join`: the column that links the files, or a pair.")
    column, site_column = find_column(table, names[0], "join"), find_column(sites, names[1], "join")
    keys, site_keys = _matching_keys(table, column, sites, site_column)
    rows = _current_rows(sites, site_keys)
    places = _places(table, keys, sites, rows)
    place = keys.map(places)
    found = place.notna().to_numpy()
    if not found.any():
        raise InputError(
            f"{name_of(table)} has only rows with no place in {name_of(sites)}: its {column!r} has "
            f"the form {_form(keys)}, and their {site_column!r} the form {_form(site_keys)}. "
            "Check `join`."
        )
    geometry = np.where(found, place.to_numpy(dtype=object), None)
    layer = gpd.GeoDataFrame(table, geometry=gpd.array.from_shapely(geometry, crs=sites.crs))
    if carry:
        others = _site_columns(table, sites.drop(columns=site_column), rows[rows["key"].isin(keys)])
        layer = layer.assign(**{name: keys.map(others[name]).to_numpy() for name in others})
    layer.attrs = table.attrs
    unused = places[~places.index.isin(keys)]
    if carry and (areas := int((shapely.get_dimensions(unused.to_numpy()) == 2).sum())):
        note(
            f"{name_of(sites)}: no row of {name_of(table)} for {plural(areas, 'area')}. An area "
            "with no cases needs a row with a count of 0, or it is not in the study."
        )
    facts = {
        "file": name_of(sites),
        "on": column,
        "rows": len(table),
        "matched": int(found.sum()),
        "places": len(places),
        "used": len(places) - len(unused),
    }
    return leave_out(with_origin(layer, join=facts), ~found, f"with no place in {name_of(sites)}")


def _matching_keys(
    table: pd.DataFrame, column: str, sites: pd.DataFrame, site_column: str
) -> tuple[pd.Series, pd.Series]:
    """Both sides' keys, stripped of no more than it takes to match the most rows."""
    written = [
        pd.Series(labels(side, name, fold_case=True), dtype=object)
        for side, name in ((table, column), (sites, site_column))
    ]
    bare = [keys.str.replace(_LEVEL, "", regex=True) for keys in written]
    spellings = [
        spelling
        for pair in (written, bare)
        for spelling in (pair, [keys.str.replace(_ZEROS, "", regex=True) for keys in pair])
    ]
    matches = [(keys.isin(site_keys) & (keys != "")).sum() for keys, site_keys in spellings]
    best = int(np.argmax(matches))
    if best >= 2:
        levels = [set(keys.str.extract(f"({_LEVEL})")[0].dropna().str[:3]) for keys in written]
        merged = any(a.nunique() > b.nunique() for a, b in zip(written, bare, strict=True))
        if merged or (all(levels) and not levels[0] & levels[1] and _is_us(written[0])):
            raise InputError(
                f"{name_of(table)} and {name_of(sites)}: the census prefixes in {column!r} show "
                "different kinds of area under one code. Keep one kind, with `where`."
            )
        note(f"{name_of(table)}: matched {column!r} without the census prefix.")
    keys, site_keys = spellings[best]
    return keys, site_keys


def _is_us(keys: pd.Series) -> bool:
    """US prefixes begin with the kind of area. Canadian ones begin with the year."""
    return bool((keys.str[7:9] == "us").any())


def _form(keys: pd.Series) -> str:
    """The commonest pattern of digits and letters. A key itself could identify a case."""
    forms = keys.head(1000).map(lambda key: re.sub(r"[^\W\d]", "A", re.sub(r"\d", "9", key)))
    return repr(forms.mode()[0])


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
