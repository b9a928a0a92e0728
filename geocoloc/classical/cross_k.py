"""Ripley's K between two features, and its global envelope."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geocoloc.classical.pairs import CORRECTIONS, MOST_WEIGHT, PairCounter, is_rectangle
from geocoloc.classical.points import MarkedPoints, marked, named_points
from geocoloc.classical.significance import Plan, global_envelope, planned
from geocoloc.core import limits, units
from geocoloc.core.arrays import Floats
from geocoloc.core.crs import CRSLike, is_planar, metres_per_unit
from geocoloc.core.notes import gathering, note
from geocoloc.errors import InputError, plural, require_choice
from geocoloc.nulls.source_nulls import ToroidalShift
from geocoloc.reading.geometry import clean, middles
from geocoloc.reading.origin import leave_out
from geocoloc.reading.regions import dissolved, polygon_layer

_MOVABLE = [(name, float) for name in ("x", "y", "half_width", "half_height")] + [("label", int)]


def cross_k(
    points: gpd.GeoDataFrame,
    *,
    feature: str,
    pair: Sequence[object],
    region: gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry,
    distances: Iterable[units.Distance] | units.Distance,
    correction: str = "isotropic",
    randomize: str | None = None,
    simulations: int = 999,
    alpha: float = 0.05,
    seed: int | None = None,
    crs: CRSLike | None = None,
) -> pd.DataFrame:
    """Ripley's cross-K: how many points of one feature lie within each distance of another's.

    K is the mean number of the second feature within a distance of a point of the first, divided
    by the second's density. For independent features, spread evenly, it is π × distance².

    Parameters
    ----------
    points, feature
        The points, and their column of feature names.
    pair
        The two features. One feature twice gives its own K.
    region
        Polygons that cover where points were recorded. A bare polygon is in the points' CRS.
    distances
        Where to measure K. A pair exactly this far apart counts.
    correction
        For the neighbours beyond the edge: ``"isotropic"``, ``"translation"`` or ``"none"``.
    randomize
        The null of a global envelope test. ``"labels"`` permutes the features over all the
        points. ``"shift"`` moves the second feature as a whole, wrapping round the region.
    simulations, alpha, seed
        For the envelope.
    crs
        The working CRS, or ``"planar"``.

    Returns
    -------
    DataFrame
        distance and k, in metres and square metres unless planar, in the order given. With
        `randomize`, also expected, lower and upper, and the one p_value of the whole curve.
        `attrs` holds the settings, the seed and the notes.

    References
    ----------
    Ripley (1977). Modelling spatial patterns. Journal of the Royal Statistical Society B 39.

    Myllymäki, Mrkvička, Grabarnik, Seijo and Hahn (2017). Global envelope tests for spatial
    processes. Journal of the Royal Statistical Society B 79.

    Examples
    --------
    >>> import geocoloc as gcl, geopandas as gpd, shapely
    >>> trees = gpd.GeoDataFrame(
    ...     {"kind": ["ash", "ash", "elm"]}, geometry=gpd.points_from_xy([4, 8, 5], [5, 8, 5])
    ... )
    >>> gcl.cross_k(trees, feature="kind", pair=("ash", "elm"), distances=[0.5, 2],
    ...             region=shapely.box(0, 0, 10, 10), crs="planar")
       distance     k
    0       0.5   0.0
    1       2.0  50.0
    """
    require_choice("correction", correction, CORRECTIONS)
    if randomize is not None:
        require_choice("randomize", randomize, ["labels", "shift"])
    elif seed is not None or simulations != 999:
        raise InputError("`simulations` and `seed` are for an envelope. Give `randomize` too.")
    plan = planned(simulations, alpha, seed) if randomize else None
    with gathering() as notes:
        pattern, window = _in_region(points, feature, region, crs)
        first, second = pattern.labels_of(pair)
        planar, unit = pattern.layer.crs is None, metres_per_unit(pattern.layer.crs)
        asked = _distances(distances, planar)
        rising, row = np.unique(asked, return_inverse=True)
        counter = PairCounter(window, rising / unit, correction)
        # A feature paired with itself meets each of its own points once, at distance 0.
        selves = pattern.totals[first] if first == second else 0
        per_pair = window.area * unit**2 / (pattern.totals[first] * pattern.totals[second] - selves)
        counts, capped = counter.count(*(pattern.xy[pattern.label == n] for n in (first, second)))
        _note_bias(counter, capped)
        table = pd.DataFrame({"distance": asked, "k": (counts[row] - selves) * per_pair})
        if plan:
            size = plan.simulations * len(rising)
            limits.SIMULATED_VALUES.check(size, "The envelope needs", "Give fewer `distances`.")
            draws = (
                _relabelled(pattern, first, second, plan)
                if randomize == "labels"
                else _shifted(pattern, first, second, window, plan)
            )
            curves = np.array([counts, *(counter.count(*draw)[0] for draw in draws)])
            curves = (curves - selves) * per_pair
            lower, upper, p_value = global_envelope(curves, plan.alpha)
            expected = curves[1:].mean(axis=0)
            table = table.assign(
                expected=expected[row], lower=lower[row], upper=upper[row], p_value=p_value
            )
    table.attrs = {
        "pair": (pattern.features[first], pattern.features[second]),
        "correction": correction,
        "planar": planar,
        "randomize": randomize,
        "notes": notes,
    } | (asdict(plan) if plan else {})
    return table


def _in_region(
    points: gpd.GeoDataFrame,
    feature: str,
    region: gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry,
    crs: CRSLike | None,
) -> tuple[MarkedPoints, shapely.Geometry]:
    """The points that lie in the region, and the region as one geometry."""
    if isinstance(region, shapely.Geometry):
        region = gpd.GeoSeries([region], crs=getattr(points, "crs", None))
    if is_planar(crs):
        region = clean(region, "the region", planar=True)
    polygons = polygon_layer(region, "the region")
    layer = named_points(points, feature, crs, [polygons])
    parts = shapely.get_parts(dissolved(polygons, layer.crs))
    window = shapely.multipolygons(parts[shapely.area(parts) > 0])
    shapely.prepare(window)
    outside = ~shapely.intersects_xy(window, middles(layer))
    return marked(leave_out(layer, outside, "outside the region")), window


def _distances(distances: Iterable[units.Distance] | units.Distance, planar: bool) -> Floats:
    if isinstance(distances, str) or not isinstance(distances, Iterable):
        distances = [distances]
    # K is defined at 0, where a range of distances usually starts.
    lengths = np.array(
        [
            0.0 if each == 0 else units.distance(each, "distances", planar=planar)
            for each in distances
        ]
    )
    if not lengths.any():
        raise InputError("distances has none above 0. Give some, like ['500 m', '1 km'].")
    return lengths


def _note_bias(counter: PairCounter, capped: int) -> None:
    if counter.overreaches:
        note(
            "The longest distance is too long for this region: the edge correction cannot make up "
            "for the pairs that do not fit, and K is too low there. Shorten `distances`."
        )
    if capped:
        note(
            f"The edge weight of {plural(capped, 'pair')} was capped at {MOST_WEIGHT:.0f}, so K "
            "is unreliable. Shorten `distances`, or leave slivers and islets out of `region`."
        )


def _relabelled(
    pattern: MarkedPoints, first: int, second: int, plan: Plan
) -> Iterator[tuple[Floats, Floats]]:
    if len(pattern.features) == 1:
        raise InputError("Random labels need two features or more. Add the controls to the points.")
    rng = np.random.default_rng(plan.seed)
    for _ in range(plan.simulations):
        label = rng.permutation(pattern.label)
        yield pattern.xy[label == first], pattern.xy[label == second]


def _shifted(
    pattern: MarkedPoints, first: int, second: int, window: shapely.Geometry, plan: Plan
) -> Iterator[tuple[Floats, Floats]]:
    if first == second:
        raise InputError("A feature cannot be shifted against itself. Use randomize = 'labels'.")
    if not is_rectangle(window):
        note(
            "The region is not a rectangle, so shifts break up clusters at its edge. If both "
            "features are clustered, the p-value can be too small."
        )
    fixed, moving = (pattern.xy[pattern.label == n] for n in (first, second))
    records = np.zeros(len(moving), _MOVABLE)
    records["x"], records["y"] = moving.T
    null, rng = ToroidalShift(records, moving, np.array([window])), np.random.default_rng(plan.seed)
    for _ in range(plan.simulations):
        moved = null.draw(rng)
        yield fixed, np.column_stack([moved["x"], moved["y"]])
