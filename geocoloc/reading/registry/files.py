"""Getting a registry's tables from its files, and their rows into areas."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import pandas as pd

from geocoloc.core.arrays import Texts
from geocoloc.errors import InputError
from geocoloc.reading import satscan
from geocoloc.reading.columns import (
    Where,
    find_column,
    heading_key,
    optional_column,
    select,
)
from geocoloc.reading.files import local_file
from geocoloc.reading.grain import group_numbers
from geocoloc.reading.joins import matching_keys
from geocoloc.reading.keys import keys_in
from geocoloc.reading.origin import leave_out, name_of, with_origin
from geocoloc.reading.roles import column_names
from geocoloc.reading.second_files import Source, table_of


def chosen(
    census: pd.DataFrame, where: Where | None, strata: list[str]
) -> tuple[pd.DataFrame, Where]:
    """The rows that `where` keeps, and what it asks of a wide census's headings."""
    if not isinstance(where, Mapping):
        return select(census, where), {}
    in_headings = set(map(heading_key, [*strata, "age", "sex", "year"])) - set(
        map(heading_key, census)
    )
    later = {name: each for name, each in where.items() if heading_key(name) in in_headings}
    return select(census, {name: where[name] for name in where if name not in later}), later


def own_names(settings: dict[str, Any], strata: list[str]) -> list[str]:
    """What the census calls the strata."""
    names = column_names(settings.get("strata", strata), "strata")
    if len(names) != len(strata):
        raise InputError("The census's `strata` must be as many as the cases', in the same order.")
    return names


def with_places(
    locations: pd.DataFrame | None, people: pd.DataFrame, cases: pd.DataFrame, x: str | None
) -> pd.DataFrame:
    """The table that has the areas."""
    if locations is not None:
        return table_of({"path": locations}, "locations")
    for table in people, cases:
        headings = [*filter(None, [x]), "latitude", "lat", "x", "easting", "wkt"]
        if isinstance(table, gpd.GeoDataFrame) or optional_column(table, headings):
            return table
    raise InputError(f"{name_of(cases)} has no places. Give the areas as `locations`.")


def satscan_tables(
    cases: Source, own: dict[str, Any], second: dict[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cases and the people, with any `where` of the cases applied."""
    if isinstance(cases, pd.DataFrame) or not second:
        raise InputError("With format = 'satscan', give its case file, and its .pop as `census`.")
    covariates = None
    if isinstance(second["path"], pd.DataFrame) or not satscan.is_satscan(
        local_file(second["path"])
    ):
        people = table_of(second | {"where": None}, "census")
    else:
        people = satscan.read_population(local_file(second["path"]), second.get("encoding"))
        covariates = people.shape[1] - 3
        people = with_origin(people, rows_read=len(people))
    table = satscan.read_counts(local_file(cases), own["encoding"], covariates)
    return select(with_origin(table, rows_read=len(table)), own["where"]), people


def people_among(
    cases: pd.DataFrame, counts: list[str], feature: str | None, named: list[str], year: str | None
) -> pd.DataFrame:
    """The census within a table of cases. Each outcome's rows repeat the same people."""
    people = cases.drop(columns=[find_column(cases, name, "count") for name in counts])
    if feature is None:
        return people
    outcome = find_column(cases, feature, "feature")
    columns = [optional_column(cases, [name]) for name in [*named, *filter(None, [year])]]
    cell = group_numbers(*(keys_in(cases, column) for column in columns if column))
    turn = pd.Series(cell).groupby([cell, keys_in(cases, outcome)]).cumcount()
    return people.drop(columns=outcome)[
        ~pd.Series(group_numbers(cell, turn)).duplicated().to_numpy()
    ]


def in_areas(
    table: pd.DataFrame, key: str, sites: gpd.GeoDataFrame, site_key: str
) -> tuple[pd.DataFrame, Texts]:
    """The rows that have an area, without any geometry of their own, and their areas' keys."""
    column = find_column(table, key, "join")
    keys = matching_keys(table, column, sites, site_key)[0].to_numpy()
    plain = pd.DataFrame(table).drop(columns=[column, "geometry"], errors="ignore")
    plain.attrs = table.attrs
    reason = f"with no place in {name_of(sites)} for their {column!r}"
    return leave_out(plain, keys == "", reason), keys[keys != ""]
