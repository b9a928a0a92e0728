"""Who was at risk and where, apart from where the cases are and from the seed.

A fitted null expects cases by the real ones' strata and covariates, so its expected counts would
give those away. Zones and their risk are made from this table instead.
"""

from typing import NamedTuple

import numpy as np
import shapely

from geocoloc.core.arrays import Floats, Geometries, Ints
from geocoloc.nulls.adjustment import Adjustment
from geocoloc.nulls.base import FittedNull
from geocoloc.nulls.by_area import _Multinomial
from geocoloc.nulls.by_controls import _Relabelled
from geocoloc.nulls.by_polygons import _InPolygons
from geocoloc.nulls.redrawn import FromPopulation
from geocoloc.nulls.regression import shared_out
from geocoloc.reading.geometry import geometry_of
from geocoloc.results.pooling import SMALLEST_SHOWN

_PLACES = 100_000  # That stand for a population.
_FEWEST_IN_A_POLYGON, _FEWEST_DRAWS, _MOST_DRAWS = 4, 8, 100


class People(NamedTuple):
    """One outcome's rows: areas, controls, or places that stand for a share of the population."""

    xy: Floats
    share: Floats
    stratum: Ints  # Like the terms, only where it belongs to the place or the row.
    terms: Floats
    areas: Geometries | None = None  # For counts by area,
    counts: Floats | None = None  # with each one's cases.
    are_controls: bool = False


def kind_of(null: FittedNull) -> str:
    """What the null draws from: "population", "controls" or "function"."""
    if isinstance(null, _Multinomial | FromPopulation):
        return "population"
    return "controls" if isinstance(null, _Relabelled) else "function"


def is_fixed(null: FittedNull) -> bool:
    """Whether the null takes nothing from the cases but their total."""
    if kind_of(null) != "population" or null.adjustments:
        return False
    # The cases' own strata would show whether one has none.
    strata = null._stratum_of if isinstance(null, _InPolygons) else null.strata
    return not (np.ptp(strata) or null.cases.outcome.any() or null.cases.period.any())


def people_of(null: FittedNull, outcome: int) -> People:
    """The people at risk of one outcome."""
    if isinstance(null, _Multinomial):
        return _in_areas(null, outcome)
    if isinstance(null, _InPolygons):
        return _in_polygons(null, outcome)
    if isinstance(null, _Relabelled):
        return _controls(null, outcome)
    if isinstance(null, FromPopulation):
        xy = null._evenly(np.zeros(_PLACES, int), outcome)
    else:
        rows = null.cases.by_outcome[outcome]
        draws = np.clip(_PLACES // len(null.cases), _FEWEST_DRAWS, _MOST_DRAWS)
        xy = np.vstack([null.draw(np.random.default_rng(n))[rows] for n in range(draws)])
    return _unadjusted(xy, np.ones(len(xy)))


def _unadjusted(xy: Floats, weight: Floats) -> People:
    return People(xy, weight / weight.sum(), np.zeros(len(xy), int), np.empty((len(xy), 0)))


def _controls(null: _Relabelled, outcome: int) -> People:
    """A person's stratum and covariates are their own, so their effects know nobody's place."""
    odds = np.exp(null._log_odds()) * ~null.is_case
    expected = shared_out(1.0 * null.is_case, odds, null.pool)
    own = (null.outcome == outcome) & ~null.is_case
    return _unadjusted(null.xy[null.person[own]], expected[own])._replace(are_controls=True)


def _in_polygons(null: _InPolygons, outcome: int) -> People:
    order, inside = null._along_the_map
    share = null._weights[order] / null._weights[order].sum()
    places = np.maximum(share * _PLACES, _FEWEST_IN_A_POLYGON).astype(int)
    along = np.repeat(np.arange(len(order)), places)
    stratum = np.unique(null._stratum_of, return_inverse=True)[1]
    terms = null.adjustments[outcome].design if null.adjustments else np.empty((len(order), 0))
    polygon = order[along]
    return People(inside.evenly(along), (share / places)[along], stratum[polygon], terms[polygon])


def _in_areas(null: _Multinomial, outcome: int) -> People:
    rows = null.cases.by_outcome[outcome]
    areas, weight = geometry_of(null.cases.layer)[rows], null.people[rows]
    stratum, terms = null.strata[rows], np.empty((len(areas), 0))
    if null.adjustments:
        terms = null.adjustments[outcome].design
        weight = _without_effects(null.adjustments[outcome], stratum)
    kept = weight > 0
    return People(
        shapely.get_coordinates(shapely.centroid(areas[kept])),
        weight[kept] / weight.sum(),
        np.unique(stratum[kept], return_inverse=True)[1],
        terms[kept],
        areas[kept],
        null.observed[rows][kept],
    )


def _without_effects(adjustment: Adjustment, stratum: Ints) -> Floats:
    """Each area's share of its stratum's people, from the fitted counts that took their place.

    A stratum with no case keeps no trace of them. It is shared out evenly, and so is any with under
    5, which must look the same. The last bits can follow the cases, so they are dropped.
    """
    few = np.bincount(stratum, adjustment.expected).round(3) < SMALLEST_SHOWN
    people = np.where(few[stratum], 1, adjustment.expected / np.exp(adjustment.log_risk))
    shares: Floats = (people / np.bincount(stratum, people)[stratum]).astype(np.float32)
    return shares.astype(float)
