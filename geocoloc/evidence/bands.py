"""Standardised incidence ratios by distance from a source or by exposure, with a test of trend."""

from collections.abc import Sequence
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.special import gammaincinv, ndtr

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.notes import note
from geocoloc.core.units import Distance, distance, distance_text
from geocoloc.errors import InputError
from geocoloc.evidence.background import NoFit
from geocoloc.evidence.models import Models
from geocoloc.exposure.columns import SURFACE, has
from geocoloc.exposure.lags import periods_of
from geocoloc.nulls.units import Units
from geocoloc.reading.geometry import geometry_of

LEVELS = (0.1, 0.25, 0.5, 0.75)


def distance_bands(
    models: Models,
    outcome: int,
    sources: gpd.GeoDataFrame,
    edges: Sequence[Distance],
    metres: float | None,
) -> pd.DataFrame:
    """Rings round the nearest source, and all that lies beyond. An area counts at its centroid.

    `metres` is the length of the CRS's unit, or None for planar data.
    """
    if has(sources, SURFACE).any():
        raise InputError("A surface has no source to measure from. Use `exposure_bands`.")
    planar = metres is None
    given = np.atleast_1d(np.array(edges, dtype=object))
    outer = [
        distance(edge, "A band's edge", planar=planar)
        for edge in given
        if edge not in (0, "0 km", "0 m")
    ]
    if not outer or (np.diff(outer) <= 0).any():
        raise InputError('Give the bands\' outer edges in rising order, such as ["2 km", "5 km"].')
    places = shapely.points(models.units[outcome].xy)
    away, theirs = np.full(len(places), np.inf), periods_of(sources)
    for period in np.unique(theirs):
        rows = models.units[outcome].period == period
        tree = shapely.STRtree(geometry_of(sources)[theirs == period])
        away[rows] = tree.query_nearest(places[rows], return_distance=True, all_matches=False)[1]
    texts = ["0", *(distance_text(edge, planar=planar) for edge in outer)]
    table = pd.DataFrame(
        {
            "band": [*(f"{low} to {high}" for low, high in pairwise(texts)), f"over {texts[-1]}"],
            "distance_low": [0, *outer],
            "distance_high": [*outer, np.inf],
        }
    )
    band = np.searchsorted(outer, away * (metres or 1))
    return _with_ratios(table, models, outcome, band, -band)


def exposure_bands(
    models: Models, outcome: int, dose: Floats, levels: Sequence[float] = LEVELS
) -> pd.DataFrame:
    """The unexposed, and then each level of a rule's exposure, with the mean `exposure` in it."""
    try:
        upper = np.union1d(np.array(levels, dtype=float), [0, 1])
    except (TypeError, ValueError):
        upper = np.array([np.nan])
    if not ((upper >= 0) & (upper <= 1)).all():
        raise InputError(f"levels is {levels!r}. Give numbers between 0 and 1, such as [0.1, 0.5].")
    band, expected = np.searchsorted(upper, dose.clip(max=1)), models.units[outcome].null_expected
    totals = pd.Series(np.bincount(band, expected, len(upper)))
    table = pd.DataFrame(
        {
            "band": ["none", *(f"{low:g} to {high:g}" for low, high in pairwise(upper))],
            "exposure_low": np.r_[0, upper[:-1]],
            "exposure_high": upper,
            "exposure": np.bincount(band, expected * dose, len(upper)) / totals,
        }
    )
    return _with_ratios(table, models, outcome, band, band)


def _with_ratios(
    table: pd.DataFrame, models: Models, outcome: int, band: Ints, rank: Ints
) -> pd.DataFrame:
    """Add the counts, the ratio with Garwood's exact interval, and the trend with `rank`."""
    units = models.units[outcome]
    observed, expected = (
        pd.Series(np.bincount(band, each, len(table)))
        for each in (units.cases, units.null_expected)
    )
    some = expected.where(expected > 0)
    try:
        model = models.background(outcome)
        variance = model.curvature.variance(1.0 * rank[:, None])[0]
        with_background = _one_sided(rank @ (units.cases - model.mean), variance, np.ptp(rank))
    except NoFit as reason:
        note(f"`p_trend_background` is empty, as the background could not be fitted: {reason}.")
        with_background = np.nan
    return table.assign(
        observed=observed,
        expected=expected,
        ratio=observed / some,
        ratio_low=np.nan_to_num(gammaincinv(observed, 0.025)) / some,
        ratio_high=gammaincinv(observed + 1, 0.975) / some,
        p_trend=_trend(units, 1.0 * rank),
        p_trend_background=with_background,
    )


def _trend(units: Units, rank: Floats) -> float:
    """The Cochran–Armitage score test, allowing for the null's strata and covariates."""
    weight = units.expected * (1 - units.expected / units.people)
    totals = np.maximum(np.bincount(units.stratum, weight), 1e-300)
    columns = np.column_stack([rank, units.covariates])
    means = np.column_stack(
        [np.bincount(units.stratum, weight * each) / totals for each in columns.T]
    )
    own, others = np.split(columns - means[units.stratum], [1], axis=1)
    root = np.sqrt(weight)[:, None]
    left = (own - others @ np.linalg.lstsq(root * others, root * own)[0])[:, 0]
    return _one_sided(left @ (units.cases - units.expected), weight @ left**2, np.ptp(rank))


def _one_sided(excess: float, variance: float, span: float) -> float:
    return float(ndtr(-excess / np.sqrt(variance))) if span and variance > 1e-9 else np.nan
