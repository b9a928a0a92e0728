"""Years and lags: the sources that the cases of each year meet."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.core.notes import note
from geocoloc.errors import InputError, listing, plural
from geocoloc.exposure import stacks, surfaces
from geocoloc.exposure.columns import CASE_YEAR, REPORTS, SURFACE, YEAR, carried, has, unpacking
from geocoloc.exposure.releases import places_of, radii_by_amount
from geocoloc.reading.origin import name_of

PERIODS = 128  # The grid keeps this many years apart.


def periods_of(instances: pd.DataFrame) -> Ints:
    """The layer of the grid on which each row lies: one for each year of cases, or else 0."""
    year, period = carried(instances, CASE_YEAR), np.zeros(len(instances), int)
    period[year.index] = year.astype(int) % PERIODS
    return period


def lagged(
    sources: gpd.GeoDataFrame, cases: gpd.GeoDataFrame, lag: list[int]
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """A row for each source in each year of cases that it meets, and the cases with their year."""
    if not has(cases, YEAR).all():
        raise InputError("`lag` counts back from each case's year. Give the cases their `year`.")
    case_year = cases[YEAR].to_numpy(dtype=float).astype(int)
    years = np.unique(case_year)
    if np.ptp(years) >= PERIODS:
        raise InputError(
            f"{name_of(cases)}: the years run from {years[0]} to {years[-1]}, and {PERIODS} is the "
            "most. Check the `year` column."
        )
    timeless = ~(has(sources, REPORTS) | has(sources, YEAR))
    if timeless.all():
        raise InputError(
            "No source has calendar years, so `lag` would change nothing. Give the sources their "
            "`year`, or leave `lag` out."
        )
    if timeless.any():
        names = listing(sources["feature"][timeless].unique())
        note(f"With no `year`, these count in every year, whatever the `lag`: {names}.")
    reports, recipes = _reports(sources)
    windows = pd.concat([_window(reports, year, lag, timeless) for year in years])
    rows = _sized(sources, windows.sort_values(["row", "year"]), recipes)
    met = rows[CASE_YEAR].to_numpy()
    rows = stacks.within(rows, met - lag[1], met - lag[0])
    _note_gaps(reports, case_year, cases["count"].fillna(0).to_numpy(), lag)
    if lost := sorted(set(sources["feature"]) - set(rows["feature"])):
        note(f"With this `lag`, no case meets any buffer of {listing(lost)}.")
    if rows.empty:
        raise InputError("With this `lag`, no source has a buffer. Check it, and the amounts.")
    return rows, cases.assign(**{CASE_YEAR: case_year})


def _reports(sources: gpd.GeoDataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every report as a row, and for each source row what its quantity is."""
    with unpacking(REPORTS):
        parsed = {row: json.loads(text) for row, text in carried(sources, REPORTS).items()}
        listed = [
            (row, series, int(year), float(quantity))
            for row, each in parsed.items()
            for series, reports in enumerate(each["series"])
            for year, quantity in reports.items()
        ]
    recipes = pd.DataFrame(list(parsed.values()), list(parsed), ["of", "least", "unseen"])
    if (recipes["of"] == "function").any():
        raise InputError(
            "Buffers cannot keep a function as `radius`, so they cannot be sized again for a "
            "`lag`. Work out each year's radius, and give `radius_column` with `year`."
        )
    if recipes["unseen"].any():
        note(
            "Some releases passed 1 kg in a year but not on average, so they got no buffer and "
            "this `lag` cannot count them. Make the buffers with `min_radius=0` to keep them."
        )
    # Rows of a given radius are single reports: the first row at each place stands for them all.
    year = carried(sources, YEAR)
    dated = sources.iloc[year.index]
    keys = [places_of(dated), *(dated[column].to_numpy() for column in ("feature", "decay"))]
    first = year.index.to_series().groupby(keys).transform("first")
    listed += zip(first, 0 * first, year.astype(float), dated["radius"], strict=True)
    return pd.DataFrame(listed, columns=["row", "series", "year", "quantity"]), recipes


def _window(reports: pd.DataFrame, year: int, lag: list[int], timeless: Bools) -> pd.DataFrame:
    """Each row's mean over the years that count for this one. A mixture adds its members'."""
    inside = reports[reports["year"].between(year - lag[1], year - lag[0])]
    means = inside.groupby(["row", "series"])["quantity"].mean().groupby("row").sum()
    row = np.r_[means.index, np.flatnonzero(timeless)].astype(int)
    return pd.DataFrame({"row": row, "year": year, "quantity": means.reindex(row).to_numpy()})


def _sized(
    sources: gpd.GeoDataFrame, windows: pd.DataFrame, recipes: pd.DataFrame
) -> gpd.GeoDataFrame:
    rows, recipe = sources.iloc[windows["row"]], recipes.reindex(windows["row"])
    quantity = windows["quantity"].to_numpy(dtype=float)
    by_amount, by_value = ((recipe["of"] == each).to_numpy() for each in ("kg", "value"))
    least = np.where(quantity > 0, recipe["least"].to_numpy(dtype=float), 0)
    radius = np.select(
        [by_amount, has(rows, YEAR)],
        [np.fmax(radii_by_amount(quantity, None), least), quantity],
        rows["radius"],
    )
    rows = rows.drop(columns=[REPORTS, YEAR], errors="ignore").assign(
        amount=np.where(by_amount, quantity, rows.get("amount", np.nan)),
        radius=radius,
        **{CASE_YEAR: windows["year"].to_numpy()},
    )
    if by_value.any():
        texts = rows[SURFACE].to_numpy(dtype=object, copy=True)
        texts[by_value] = list(map(surfaces.with_value, texts[by_value], quantity[by_value]))
        rows = rows.assign(**{SURFACE: texts})
    return rows[(radius > 0) | has(rows, SURFACE)]


def _note_gaps(reports: pd.DataFrame, year: Ints, count: Floats, lag: list[int]) -> None:
    """Years that the inventory does not cover look just like years with nothing released."""
    reported = np.unique(reports["year"])
    first, stop = np.searchsorted(reported, [year - lag[1], year - lag[0] + 1])
    span = f"{reported[0]:.0f} to {reported[-1]:.0f}"
    if (first == stop).all():
        raise InputError(
            f"The cases are of {year.min()} to {year.max()}, and the sources of {span}, so with "
            f"`lag` = {lag} no case meets any report. Change the `lag`, or the years."
        )
    if (unmet := first == stop).any():
        note(
            f"No source has a report in the `lag` of {plural(count[unmet].sum(), 'case')}, so they "
            f"tell nothing about the sources, whose reports run from {span}."
        )
