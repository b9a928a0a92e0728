"""Standardised incidence ratios by distance from a source or by exposure, with a test of trend."""

from collections.abc import Sequence
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.special import betaincinv, gammaincinv, ndtr, softmax

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.notes import note
from geocoloc.core.units import Distance, distance, distance_text
from geocoloc.errors import InputError
from geocoloc.evidence.background import NoFit
from geocoloc.evidence.models import Models
from geocoloc.exposure.columns import SURFACE, has
from geocoloc.exposure.lags import periods_of
from geocoloc.nulls.regression import fit_plainly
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
    """Add the counts, the ratio with its interval, and the trend with `rank`."""
    units = models.units[outcome]
    observed = pd.Series(np.bincount(band, units.cases, len(table)))
    expected, noise = _expected(units, band, len(table))
    some = pd.Series(expected).where(expected > 0)
    try:
        model = models.background(outcome)
        variance = model.curvature.variance(1.0 * rank[:, None])[0]
        with_background = _one_sided(float(rank @ model.excess), variance, np.ptp(rank))
    except NoFit as reason:
        note(f"`p_trend_background` is empty, as the background could not be fitted: {reason}.")
        with_background = np.nan
    low, high = _limits(observed.to_numpy(), noise)
    return table.assign(
        observed=observed,
        expected=expected.round(9),  # So that a whole number looks it.
        ratio=observed / some,
        ratio_low=low / some,
        ratio_high=high / some,
        p_trend=_trend(units, 1.0 * rank),
        p_trend_background=with_background,
    )


def _expected(units: Units, band: Ints, bands: int) -> tuple[Floats, Floats]:
    """Each band's share of the cases, were its risk that of the rest, and the variance of its log.

    The strata and covariates are fitted with the bands in the model. Fitted without, they would
    take part of an effect for their own. So the ratios of two bands divide to a relative risk.
    """
    likelihood, plain = units.likelihood, np.bincount(band, units.null_expected, bands)
    observed, controls = (
        np.bincount(band, each, bands) for each in (units.cases, likelihood.controls)
    )
    noise = np.where(controls > 0, 1 / controls.clip(1) - 1 / max(controls.sum(), 1), 0)
    fitted = np.flatnonzero((observed > 0) & (plain > 0))
    if len(fitted) < 2:
        return plain, noise
    # A band with no case, or nobody to hold them against, has no finite risk. It keeps its share.
    rows = np.isin(band, fitted)
    within = likelihood.rows(rows)
    terms = np.column_stack([band[rows, None] == fitted[1:], units.terms[rows]])
    fit = fit_plainly(within, units.offset[rows], terms)
    count, expected = observed[fitted], plain.copy()
    shares = softmax(np.log(count) - np.r_[0, fit.estimate[: len(fitted) - 1]])
    expected[fitted] = plain[fitted].sum() * shares
    contrasts = (np.eye(len(fitted)) - shares)[:, 1:]
    covariance = fit.covariance(within)[: len(fitted) - 1, : len(fitted) - 1]
    # The variance of a log ratio, less the part that the counts of cases give in any study.
    of_counts = ((np.eye(len(fitted)) - shares) ** 2 / count).sum(axis=1)
    beyond = np.einsum("ij,jk,ik->i", contrasts, covariance, contrasts) - of_counts
    noise[fitted] = np.where(beyond > 1e-5 * of_counts, beyond, 0)
    return expected, noise


def _limits(observed: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """A count's exact 95% limits: Garwood's, or Silcocks's if its expected count has noise too."""
    worth = 1 / np.maximum(noise, 1e-9)  # The controls that would be as noisy.
    low, high = betaincinv(observed, worth + 1, 0.025), betaincinv(observed + 1, worth, 0.975)
    with np.errstate(divide="ignore"):
        noisy = worth * low / (1 - low), worth * high / (1 - high)
    low, high = np.where(
        noise > 0, noisy, gammaincinv([observed, observed + 1], [[0.025], [0.975]])
    )
    return np.nan_to_num(low), high


def _trend(units: Units, rank: Floats) -> float:
    """The Cochran–Armitage score test, allowing for the null's strata and covariates."""
    fit = units.plain_fit
    variance = fit.variance(rank[:, None], units.stratum)[0]
    return _one_sided(float(rank @ (units.cases - fit.moments.mean)), variance, np.ptp(rank))


def _one_sided(excess: float, variance: float, span: float) -> float:
    return float(ndtr(-excess / np.sqrt(variance))) if span and variance > 1e-9 else np.nan
