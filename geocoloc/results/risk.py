"""The map of risk and the covariates' ratios, from the zones' counts and the people at risk.

Smoothing hides nothing by itself, as fitted risks can be solved for the counts behind them. So the
fits here see only the counts that are published anyway.
"""

from collections.abc import Iterator
from contextlib import suppress

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.special import gammaincinv, ndtri
from threadpoolctl import threadpool_limits

from geocoloc.core.arrays import Floats
from geocoloc.evidence.background import Background, NoFit
from geocoloc.evidence.models import Models
from geocoloc.nulls.likelihoods import Binomial, Poisson
from geocoloc.nulls.people import People
from geocoloc.nulls.regression import scales_of
from geocoloc.nulls.units import Units
from geocoloc.results.pooling import SMALLEST_SHOWN
from geocoloc.results.rounding import to_fives
from geocoloc.results.zone_regression import ZoneFit, fitted
from geocoloc.results.zones import Zones, zones_of

_FEWEST_PLACES = 8  # Areas, or else cases.
_MOST_SOLVES = 384  # Random ones give the width of an interval to about 4%.
_SOLVED_TOGETHER = 16


def risk_layer(
    models: Models, backdrop: gpd.GeoDataFrame | None, sources: gpd.GeoDataFrame
) -> gpd.GeoDataFrame | None:
    """The zones of each outcome that has enough areas or cases, or None if there is none.

    The columns are `outcome`, `risk`, `risk_low`, `risk_high`, `expected` and `cases`.
    """
    layers = []
    for outcome, zones, published, fit, background in _fits(models, backdrop, sources):
        risks = _unsmoothed(published, fit) if background is None else _smoothed(background, fit)
        columns = dict(zip(["risk", "risk_low", "risk_high"], risks.round(2), strict=True))
        columns = {"outcome": outcome, **columns, "expected": fit.expected, "cases": zones.cases}
        layers.append(gpd.GeoDataFrame(columns, geometry=zones.polygons, crs=sources.crs))
    return pd.concat(layers, ignore_index=True) if layers else None


def zone_effects(
    models: Models, backdrop: gpd.GeoDataFrame | None, sources: gpd.GeoDataFrame
) -> dict[str, dict[str, list[float | None]]]:
    """By outcome, the estimates and errors of the covariates that belong to places."""
    effects = {}
    for outcome, _, _, fit, background in _fits(models, backdrop, sources):
        columns = {"estimate": fit.estimate, "std_error": fit.std_error}
        if background is not None:
            # The expected counts follow the plain regression, so this is a correction to it.
            scales, (correction, error) = scales_of(fit.terms), background.term_estimates
            columns["background_estimate"] = fit.estimate + correction / scales
            # The background takes the strata's levels as known, so their doubt is added back.
            known = np.linalg.pinv(fit.terms.T * fit.expected @ fit.terms).diagonal()
            doubt = (fit.std_error**2 - known).clip(0)
            columns["background_std_error"] = np.sqrt((error / scales) ** 2 + doubt)
        told = np.isfinite(fit.std_error)
        effects[outcome] = {
            name: [float(each) if ok else None for each, ok in zip(values, told, strict=True)]
            for name, values in columns.items()
        }
    return effects


def _fits(
    models: Models, backdrop: gpd.GeoDataFrame | None, sources: gpd.GeoDataFrame
) -> Iterator[tuple[str, Zones, Zones, ZoneFit, Background | None]]:
    """Each outcome's zones, the same as they are published, and the models of those."""
    assert models.engine.cases is not None
    null = models.engine.cases.null
    cases = null.cases
    for number, (outcome, rows) in enumerate(zip(cases.outcomes, cases.by_outcome, strict=True)):
        if cases.count[rows].sum() < SMALLEST_SHOWN:
            continue
        people = null.people_at_risk(number)
        areas = len(np.unique(people.xy @ [1, 1j]))
        if (rows.stop - rows.start if people.areas is None else areas) < _FEWEST_PLACES:
            continue
        zones = zones_of(people, cases.layer.iloc[rows], cases.xy[rows], backdrop, sources)
        rounded = np.rint if len(cases.outcomes) == 1 else to_fives
        published = zones._replace(cases=rounded(zones.cases))
        with threadpool_limits(1):  # Threads only slow these small solves down.
            fit, background = fitted(people, published), None
            with suppress(NoFit):
                background = Background.unfitted(
                    _units(people, published, fit)
                ).with_best_variances()
        yield outcome, zones, published, fit, background


def _units(people: People, zones: Zones, fit: ZoneFit) -> Units:
    """The zones as the background's units, each at the middle of its people."""
    zone, rows = zones.of_people, np.arange(len(zones.cases))
    xy = [np.bincount(zone, people.share * axis) for axis in people.xy.T]
    controls = np.bincount(zone) * float(people.are_controls)
    family = Binomial if people.are_controls else Poisson
    return Units(
        family(zones.cases, controls, 0 * rows),
        offset=np.log(fit.expected / controls.clip(1)),
        expected=fit.expected,
        period=0 * rows,
        covariates=fit.terms,
        xy=np.column_stack(xy) / np.bincount(zone, people.share)[:, None],
        buffer_of=rows,
        areas=zones.polygons,
    )


def _smoothed(background: Background, fit: ZoneFit) -> Floats:
    """Each zone's fitted over expected count, with an interval from the fit's curvature."""
    mean = background.likelihood.population(background.predictor)
    risk = mean / mean.sum() * fit.expected.sum() / fit.expected
    with threadpool_limits(1):
        margin = np.exp(ndtri(0.975) * np.sqrt(_variances(background).clip(0)))
    return np.array([risk, risk / margin, risk * margin])


def _unsmoothed(zones: Zones, fit: ZoneFit) -> Floats:
    """For too few zones to smooth: observed over expected, with Poisson's exact interval."""
    limits = gammaincinv(zones.cases, 0.025), gammaincinv(zones.cases + 1, 0.975)
    return np.array([count / fit.expected for count in (zones.cases, *limits)])


def _variances(background: Background) -> Floats:
    """The variance of each zone's log risk.

    It takes a solve for each, so with many zones it is estimated from fewer random solves.
    """
    curvature, rng = background.curvature, np.random.default_rng(0)
    size, zones = background.field.size, len(background.offset)
    variance = np.zeros(zones)
    for start in range(0, min(zones, _MOST_SOLVES), _SOLVED_TOGETHER):
        if zones <= _MOST_SOLVES:
            totals = curvature.totals(np.eye(zones, min(_SOLVED_TOGETHER, zones - start), -start))
            some = slice(start, start + _SOLVED_TOGETHER)
            variance[some] = np.einsum("ij,ij->j", totals, curvature.solve(totals))
        else:
            noise = rng.standard_normal((zones, _SOLVED_TOGETHER))
            totals = curvature.totals(np.sqrt(curvature.weight)[:, None] * noise)
            totals[:size] += background.field.prior_noise(
                background.deviations, rng, _SOLVED_TOGETHER
            )
            variance += (curvature.times(curvature.solve(totals)) ** 2).sum(axis=1) / _MOST_SOLVES
    return variance
