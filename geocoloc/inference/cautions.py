"""Notes on a study's design that could mislead its reader."""

import numpy as np
import pandas as pd
import shapely

from geocoloc.core.arrays import Geometries, Records, Texts
from geocoloc.core.notes import note
from geocoloc.core.settings import Settings
from geocoloc.errors import listing, plural
from geocoloc.exposure.columns import REPORTS, YEAR, has
from geocoloc.grid.cover import Cover


def small_buffers(records: Records, spacing: float, role: str, consequence: str = "") -> None:
    """Buffers that can fall between grid points."""
    small = (records["radius"] < spacing) & (records["dimension"] < 2)
    if small.any():
        note(
            f"{small.sum():,} of the {role}' {len(small):,} buffers have a radius below the grid's "
            f"spacing, so it sees them roughly or not at all.{consequence} A smaller `spacing` "
            "would show them."
        )


def unseen_features(features: list[str], cover: Cover) -> None:
    """Features that fall between grid points altogether."""
    if unseen := np.delete(features, cover.labels).tolist():
        note(
            f"No grid point lies in any buffer of {listing(unseen, most=50)}, so nothing can be "
            "found there. Lower `spacing`."
        )


def unused_years(sources: pd.DataFrame, cases: pd.DataFrame | None) -> None:
    """Cases and sources that both have years, with no lag to relate them."""
    if (
        cases is not None
        and has(cases, YEAR).any()
        and (has(sources, REPORTS) | has(sources, YEAR)).any()
    ):
        note(
            "Cases and sources have years, but no `lag` is set, so every case meets the sources of "
            "all years, even later ones. Set `lag`, such as [0, 10]."
        )


def few_simulations(settings: Settings) -> None:
    """A level that no p-value can reach."""
    if 1 / (settings.simulations + 1) > settings.alpha:
        note(
            f"With {plural(settings.simulations, 'simulation')} no p-value can reach alpha = "
            f"{settings.alpha:g}, so nothing can be significant. Use at least "
            f"{np.ceil(1 / settings.alpha - 1):.0f} simulations."
        )
    if settings.placebos and 1 / (settings.placebos + 1) > settings.alpha:
        note(
            f"With {plural(settings.placebos, 'placebo')} no finding can earn a grade at alpha = "
            f"{settings.alpha:g}. Use at least {np.ceil(1 / settings.alpha - 1):.0f} `placebos`."
        )


def unmoved_features(features: Texts, records: Records) -> None:
    """Features that permuting cannot move. `features` has each record's."""
    kinds = pd.Series(features).groupby(records["dimension"]).unique()
    if alone := sorted(names[0] for names in kinds if len(names) == 1):
        note(
            "Features are permuted only among places of the same kind (points, lines or "
            f"polygons). With none to trade with, these stay where they are: {listing(alone)}."
        )


def long_shapes(records: Records, region: Geometries) -> None:
    """Shapes too large to move freely in the region."""
    west, south, east, north = shapely.bounds(region[0])
    share = np.maximum(
        records["half_width"] / (east - west), records["half_height"] / (north - south)
    )
    if (2 * share > 0.2).any():
        note(
            "Some lines or polygons span over a fifth of the region. Moved whole, they partly "
            "leave it, so their p-values are rough."
        )


def slight_findings(table: pd.DataFrame, settings: Settings) -> None:
    """Significant rows that rest on almost nothing."""
    by_cases = settings.counts_cases
    slight = table["significant"] & (table["observed" if by_cases else "exp_support"] < 1)
    if slight.any():
        measure = "one exposure-weighted case" if by_cases else "one grid point of support"
        note(
            f"Less than {measure} lies behind {slight.sum():,} of the significant {settings.find}: "
            "their buffers barely touch. `min_support` keeps such ones out."
        )


def widespread_findings(table: pd.DataFrame, settings: Settings) -> None:
    """An excess in more places than a few sources could explain."""
    if settings.find == "rules" and (groups := table["group"].nunique()) >= 20:
        note(
            f"With {groups} groups, cases depart from the null in many separate places. That "
            "usually means that the null misses something broad, such as age or deprivation. Try "
            "expected counts, `covariates`, `strata` or controls."
        )
