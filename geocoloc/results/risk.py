"""The map of risk: observed over expected, smoothed by the background, in zones of 5 cases or more.

Smoothing hides nothing by itself, as the fitted risks can be solved for the counts. So areas with
few cases are pooled, and what could be solved for is a count that may be shown anyway.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from geocoloc.core.arrays import Floats, Geometries, Ints
from geocoloc.evidence.background import Background, NoFit
from geocoloc.evidence.models import Models
from geocoloc.nulls.cases import reach_of
from geocoloc.nulls.regression import shared_out
from geocoloc.nulls.units import Units
from geocoloc.reading.geometry import geometry_of
from geocoloc.results.disclosure import square_side
from geocoloc.results.pooling import SMALLEST_SHOWN, dissolved, halved, merged, pooled

_MOST_BOXES = 2000
_MOST_FROM_ONE_PLACE = 2  # So that one household never makes a zone.
_DETAILED = 50_000  # Vertices, above which the study area's outline is simplified,
_FINEST_DETAIL = 0.05  # to this share of the shortest side of a box.
_MOST_SOLVES = 384  # Random ones give the width of an interval to about 4%.
_SOLVED_TOGETHER = 16


def risk_layer(
    models: Models, backdrop: gpd.GeoDataFrame | None, sources: gpd.GeoDataFrame
) -> gpd.GeoDataFrame | None:
    """The zones of each outcome whose background can be fitted, or None if there is none.

    The columns are `outcome`, `risk`, `risk_low`, `risk_high`, `expected` and `cases`.
    """
    engine = models.engine
    assert engine.cases is not None
    cases, layers = engine.cases.null.cases, []
    for number, (outcome, units) in enumerate(zip(cases.outcomes, models.units, strict=True)):
        if units.cases.sum() < SMALLEST_SHOWN:
            continue
        try:
            background = models.background(number)
        except NoFit:
            continue
        if units.areas is not None and (shapely.get_dimensions(units.areas) == 2).all():
            polygons, zone = _zones_of_areas(units.areas, units)
        else:
            side = square_side(cases.layer, sources if backdrop is None else backdrop)
            shortest = max(engine.spacing, reach_of(cases.layer).max()) / 2
            polygons, zone = _zones_of_places(units, backdrop, side, shortest)
        columns = {"outcome": outcome, **_risks(background, units, zone)}
        layers.append(gpd.GeoDataFrame(columns, geometry=polygons, crs=sources.crs))
    return pd.concat(layers, ignore_index=True) if layers else None


def _zones_of_areas(areas: Geometries, units: Units) -> tuple[Geometries, Ints]:
    area = pd.factorize(shapely.to_wkb(areas))[0]  # An area has a row for each stratum.
    first = np.unique(area, return_index=True)[1]
    zone = pooled(units.xy[first], np.bincount(area, units.cases)[:, None])
    return dissolved(areas[first], zone), zone[area]


def _zones_of_places(
    units: Units, backdrop: gpd.GeoDataFrame | None, side: float, shortest: float
) -> tuple[Geometries, Ints]:
    """Boxes, smaller where more people live, pooled until cases and controls are both hidden."""
    place, distinct = pd.factorize(units.xy @ [1, 1j])
    xy = np.column_stack([distinct.real, distinct.imag])
    well = units.likelihood.controls
    if units.areas is not None:  # Counts at points have no controls.
        well = np.ones(len(place))
    hidden = np.column_stack([np.bincount(place, each) for each in (units.cases, well)])
    hidden = hidden.clip(max=_MOST_FROM_ONE_PLACE)
    expected = np.bincount(place, units.null_expected)
    room = [expected / max(1, expected.sum() / _MOST_BOXES), hidden[:, 1] / (2 * SMALLEST_SHOWN)]
    bounds = _round_bounds(xy, side) if backdrop is None else backdrop.total_bounds
    boxes, box = halved(bounds, xy, np.column_stack(room), shortest)
    counts = np.column_stack([np.bincount(box, each, len(boxes)) for each in hidden.T])
    zone = pooled(shapely.get_coordinates(shapely.centroid(boxes)), counts)
    polygons = shapely.simplify(dissolved(boxes, zone), 0)
    if backdrop is not None:
        land = _land(geometry_of(backdrop), shortest * _FINEST_DETAIL)
        shapely.prepare(land)
        for n in np.flatnonzero(~shapely.contains(land, polygons)):
            parts = shapely.get_parts(shapely.intersection(land, polygons[n]))
            if len(parts := parts[shapely.area(parts) > 0]):
                polygons[n] = shapely.multipolygons(parts)
    return polygons, zone[box[place]]


def _land(areas: Geometries, tolerance: float) -> shapely.Geometry:
    """The areas' union, which is slow to make exactly from detailed boundaries."""
    if shapely.get_num_coordinates(areas).sum() <= _DETAILED:
        return merged(areas)
    simple = shapely.simplify(areas, tolerance, preserve_topology=False)
    simple = np.where(shapely.is_empty(simple), areas, simple)
    # Neighbours' borders no longer match, so each is widened over a gap of up to twice that.
    wide = merged(shapely.buffer(simple, 2 * tolerance, quad_segs=2))
    return shapely.buffer(wide, -2 * tolerance, quad_segs=2)


def _round_bounds(xy: Floats, side: float) -> Floats:
    """Whole squares round all but the outermost few places, which would give themselves away."""
    ordered, few = np.sort(xy, axis=0), min(SMALLEST_SHOWN - 1, (len(xy) - 1) // 2)
    bounds: Floats = np.r_[ordered[few] // side, ordered[-1 - few] // side + 1] * side
    return bounds


def _risks(background: Background, units: Units, zone: Ints) -> dict[str, Floats]:
    """Each zone's fitted over expected count, with an interval from the fit's curvature."""
    population = units.likelihood.population(background.predictor)
    fitted = shared_out(units.cases, population, units.stratum)
    total, expected = np.bincount(zone, fitted), np.bincount(zone, units.null_expected)
    shares = sparse.csr_array((fitted / total[zone], (zone, np.arange(len(zone)))))
    with threadpool_limits(1):  # Threads only slow these small solves down.
        variance = _variances(background, shares)
    risk, margin = total / expected, np.exp(ndtri(0.975) * np.sqrt(variance.clip(0)))
    return {
        "risk": risk.round(2),
        "risk_low": (risk / margin).round(2),
        "risk_high": (risk * margin).round(2),
        "expected": expected,
        "cases": np.bincount(zone, units.cases),
    }


def _variances(background: Background, shares: sparse.csr_array) -> Floats:
    """The variance of each row of `shares` times the linear predictor.

    It takes a solve for each row, so with many rows it is estimated from fewer random solves.
    """
    curvature, rng = background.curvature, np.random.default_rng(0)
    zones, rows = shares.shape
    size, variance = background.field.size, np.zeros(zones)
    for start in range(0, min(zones, _MOST_SOLVES), _SOLVED_TOGETHER):
        if zones <= _MOST_SOLVES:
            some = slice(start, start + _SOLVED_TOGETHER)
            totals = curvature.totals(shares[some].toarray().T)
            variance[some] = np.einsum("ij,ij->j", totals, curvature.solve(totals))
        else:
            noise = rng.standard_normal((rows, _SOLVED_TOGETHER))
            totals = curvature.totals(np.sqrt(curvature.weight)[:, None] * noise)
            totals[:size] += background.field.prior_noise(
                background.deviations, rng, _SOLVED_TOGETHER
            )
            errors = shares @ curvature.times(curvature.solve(totals))
            variance += (errors**2).sum(axis=1) / _MOST_SOLVES
    return variance
