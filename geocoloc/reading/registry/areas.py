"""`read_registry`: cases and a census, by area and stratum, to observed and expected counts."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Ints
from geocoloc.core.crs import CRSLike, is_planar
from geocoloc.core.notes import gathering
from geocoloc.errors import InputError, require_choice
from geocoloc.reading import grain
from geocoloc.reading.columns import (
    Where,
    find_column,
    heading_key,
    labels,
    optional_column,
    select,
)
from geocoloc.reading.geometry import clean, geometry_of
from geocoloc.reading.joins import join_columns, join_places
from geocoloc.reading.layers import placed, read_sites, typed
from geocoloc.reading.origin import name_of, note_rows, notes_on, origin, with_origin
from geocoloc.reading.registry import files
from geocoloc.reading.registry.cases import CaseRows, case_rows
from geocoloc.reading.registry.cells import Cells, lined_up
from geocoloc.reading.registry.census import Census, long_form, read_census
from geocoloc.reading.registry.rates import Rates
from geocoloc.reading.registry.standardising import standardise
from geocoloc.reading.registry.wide import PEOPLE, REST
from geocoloc.reading.roles import Strata, column_names
from geocoloc.reading.second_files import SecondFile, Source, settings_of, table_of
from geocoloc.reading.understood import listening

_OURS = ["outcome", "year", "observed", "expected", "ratio", "population"]


def read_registry(
    cases: Source,
    *,
    census: SecondFile | None = None,
    locations: Source | None = None,
    join: str | Sequence[str] | None = None,
    strata: Strata = None,
    count: Strata = None,
    population: Strata = None,
    feature: str | None = None,
    year: str | None = None,
    rates: SecondFile | None = None,
    layer: str | None = None,
    crs: CRSLike | None = None,
    x: str | None = None,
    y: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    where: Where | None = None,
    format: str | None = None,
) -> gpd.GeoDataFrame:
    """Work out each area's observed and expected cases, by indirect standardisation.

    Buffer the result with ``count="observed"``, and give ``nulls.Areas("expected")`` as the null.

    Parameters
    ----------
    cases
        A file or table of cases by area and stratum. Strata and areas with no case need no row.
    census
        A file or table of people by the same: long, or with a column for each age group, such as
        "female 65-74". It may be a mapping of that `path` and its own `layer`, `where`, `encoding`,
        `decimal`, `join` and `strata`. Without it, the cases' own rows hold their people.
    locations, join
        The areas, unless the census or the cases are a GIS layer; and the column that links the
        files, or a pair of the cases' and the areas'.
    strata
        The columns to standardise by, such as ``["age", "sex"]``.
    count
        The column of cases, or a list with one for each outcome. Without it, each row is one case.
    population
        The census's column of people, or the list of a wide census's, if they cannot be told.
    feature, year
        The cases' column of outcomes, and of years or dates. Each year has its own rates.
    rates
        A file or table of reference rates by stratum, in place of the study's own. It may be a
        mapping like the census's, with `rate`, the column, and `per`, such as 100000.
    layer, crs, x, y, encoding, decimal, where, format
        As for `read_layer`. The only `format` is ``"satscan"``.

    Returns
    -------
    GeoDataFrame
        A row for each area, and any `outcome` and `year`, with `observed`, `expected`, their
        `ratio`, the `population`, and the area's other columns.

    Examples
    --------
    >>> import geocoloc as gcl
    >>> folder = "sample_data/registry/"
    >>> areas = gcl.read_registry(
    ...     folder + "cases.csv",
    ...     census=folder + "census.csv",
    ...     locations=folder + "areas.geojson",
    ...     join="area",
    ...     strata=["age", "sex"],
    ...     count="cases",
    ... )
    >>> bool(areas["observed"].sum() == areas["expected"].sum().round())
    True
    """
    with gathering() as notes:
        own = {"layer": layer, "encoding": encoding, "decimal": decimal, "where": where}
        second = {} if census is None else settings_of(census, "census", ["join", "strata"])
        names, counts = column_names(strata, "strata"), column_names(count, "count")
        if format is None:
            table = table_of(settings_of(cases, "cases", []) | own, "cases")
            people = table_of(second | {"where": None}, "census") if second else table
        else:
            require_choice("format", format, ["satscan"])
            (table, people), counts = files.satscan_tables(cases, own, second), counts or ["count"]
            names = names if strata is not None else [c for c in people if "covariate" in c]
            join = ["id", join or "id"] if join is None or isinstance(join, str) else join
        table, people = (
            with_origin(each, likely_decimal=decimal, whole=True) for each in (table, people)
        )
        people, of_headings = files.chosen(people, second.get("where"), names)
        read = [table, people] if second else [table]
        where_to: dict[str, Any] = {"crs": crs, "x": x, "y": y}
        if locations is None or isinstance(locations, pd.DataFrame):
            sites = placed(files.with_places(locations, people, table, x), **where_to)
        else:
            sites = read_sites(
                locations, encoding=encoding, decimal=decimal, format=format, **where_to
            )
        if join is None and locations is None and not second:  # One layer holds it all.
            join, place = "area", pd.factorize(shapely.to_wkb(geometry_of(sites)))[0] + 1
            table, people, sites = (each.assign(area=place) for each in (table, people, sites))
        if join is None:
            raise InputError("Name the column of areas that links the files, as `join`.")
        key, site_key = join_columns(join)
        site_key = find_column(sites, site_key, "join")
        reference = None
        if rates is not None:
            settings = settings_of(rates, "rates", ["strata", "rate", "per"])
            reference = Rates(table_of(settings, "rates"), settings, names, feature)
            read.append(reference.table)

        columns = [
            optional_column(table, [name]) if reference else find_column(table, name, "strata")
            for name in names
        ]
        table, keys = files.in_areas(table, key, sites, site_key)
        rows = case_rows(table, keys, columns, counts, feature, year)
        key = second.get("join") or optional_column(people, [key, site_key]) or key
        names, listed = files.own_names(second, names), column_names(population, "population")
        if not second:
            people = files.people_among(people, counts, feature, [key, *names, *listed], year)
        people = long_form(people, key, listed, names, rows, year)
        people, keys = files.in_areas(select(people, of_headings), key, sites, site_key)
        counted = read_census(people, keys, names, rows, year, list(where or {}))
        cells, rows, group = lined_up(counted, rows)
        areas = _areas(cells, counted, rows, sites, site_key, planar=is_planar(crs))
        return with_origin(
            _figures(areas, cells, rows, group, reference),
            name=f"{name_of(table)}, by area",
            first_row=1,
            strata=[column for column in columns if column] or names,
            files=[(name_of(each), origin(each)["rows_read"], len(each)) for each in read],
            notes=list(dict.fromkeys([*notes_on(*read, sites), *notes])),
        )


def _areas(
    cells: Cells,
    census: Census,
    rows: CaseRows,
    sites: gpd.GeoDataFrame,
    site_key: str,
    *,
    planar: bool,
) -> gpd.GeoDataFrame:
    """The units that are in the study, under their numbers, each with its place and its columns."""
    spelling = dict(
        zip(labels(sites, site_key, fold_case=True), labels(sites, site_key), strict=True)
    )
    table = pd.DataFrame({site_key: cells.units["key"].map(spelling)})
    if cells.years.any():
        table["year"] = cells.units["year"].astype(int)
    table["population"] = np.nansum(cells.people.counts, axis=1)
    table = table.join(_of_whole_areas(census, cells.units, [*_OURS, site_key]))
    if rows.columns:  # A list of cases is private, and an area with no row has no values.
        theirs = _of_whole_areas(rows, cells.units, [*_OURS, *table, *sites])
        table = table.join(theirs.dropna(axis=1))
    facts = {key: origin(census.table).get(key) for key in ("text", "decimal", "dots_may_group")}
    table = with_origin(table, name=f"{name_of(census.table)}, by area", first_row=1, **facts)
    ours = [column for column in sites if column in set(_OURS) - {"year"}]
    with listening():  # Its keys are the areas' own.
        areas = join_places(table, sites.drop(columns=ours), site_key, carry=True, needs="people")
    areas = clean(typed(areas, table.columns.drop(site_key)), "the areas", planar=planar)
    people = grain.Measures(sizes=areas["population"].to_numpy(dtype=float))
    return areas[~grain.surplus_rows(areas, cells.people.year[areas.index], people)]


def _of_whole_areas(rows: Census | CaseRows, units: pd.DataFrame, taken: list[str]) -> pd.DataFrame:
    """For each unit, the columns with one value for each area, such as its poverty."""
    skipped = set(map(heading_key, [*taken, *rows.strata, PEOPLE, REST]))
    others = rows.table[[column for column in rows.table if heading_key(column) not in skipped]]
    by_year = rows.year.any() and np.isin(units["year"], rows.year).all()
    grouped = others.groupby([rows.key, rows.year * by_year])
    whole = grouped.first().loc[:, grouped.nunique().max() <= 1]
    wanted = list(zip(units["key"], units["year"] * by_year, strict=True))
    return whole.reindex(wanted).reset_index(drop=True)


def _figures(
    areas: gpd.GeoDataFrame, cells: Cells, rows: CaseRows, group: Ints, reference: Rates | None
) -> gpd.GeoDataFrame:
    """The areas once for each outcome, with its observed and expected cases."""
    people = cells.people.of(areas.index.to_numpy())
    unit = pd.MultiIndex.from_frame(cells.units).get_indexer(
        list(zip(rows.key, rows.year, strict=True))
    )
    gone = (unit >= 0) & ~np.isin(unit, areas.index)
    if np.nansum(rows.cases[gone]) > 4 * np.nansum(rows.cases[~gone]):
        raise InputError(
            f"{name_of(rows.table)}: most cases are in areas that hold others. Keep only the "
            "cases' level of areas in the census, with its `where`."
        )
    note_rows(rows.table, gone, "left out", "of areas that were left out")
    unlisted = ~gone & ((unit < 0) | (group < 0))
    reason = f"of an area, year or stratum that {people.name} lacks"
    rows.without(unlisted & (rows.cases != 0), reason, "Check that it covers the same ones.")
    outcomes, layers = list(pd.unique(rows.outcome)), []
    for outcome in outcomes:
        own = (rows.outcome == outcome) & ~gone & ~unlisted
        cases = np.zeros((len(areas), people.group.max() + 1))
        np.add.at(cases, (areas.index.get_indexer(unit[own]), group[own]), rows.cases[own])
        rates = reference.of(outcome, len(outcomes) == 1, cells) if reference else None
        found = standardise(cases, people, rates, rows.subject(outcome), outcome or "the outcome")
        ratio = found.observed / np.where(found.expected > 0, found.expected, np.nan)
        named = {"outcome": outcome} if outcome else {}
        layers.append(areas.assign(**named, **found._asdict(), ratio=ratio))
    whole = pd.concat(layers, ignore_index=True)
    whole.attrs = areas.attrs
    first = [areas.columns[0], *(column for column in _OURS if column in whole)]
    return whole[[*first, *whole.columns.drop([*first, "geometry"]), "geometry"]]
