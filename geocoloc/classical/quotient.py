"""The colocation quotient, global and local."""

from collections.abc import Sequence
from dataclasses import asdict

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from geocoloc.classical.neighbours import Neighbours, nearest
from geocoloc.classical.points import ROUNDING, MarkedPoints, marked, named_points
from geocoloc.classical.significance import Plan, max_t, planned, two_sided
from geocoloc.core import limits
from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.crs import CRSLike
from geocoloc.core.notes import gathering, note
from geocoloc.errors import InputError, listing, whole_number

_LOCAL_NEIGHBOURS = 25


def colocation_quotient(
    points: gpd.GeoDataFrame,
    *,
    feature: str,
    pair: Sequence[object] | None = None,
    local: bool = False,
    neighbours: int | None = None,
    simulations: int = 999,
    alpha: float = 0.05,
    seed: int | None = None,
    crs: CRSLike | None = None,
) -> pd.DataFrame:
    """How much commoner one feature is among another's nearest neighbours than among all points.

    Above 1 the first feature is drawn to the second, and below 1 it keeps away. The test permutes
    the features over the points, so it takes the clustering of all the points as given.

    Parameters
    ----------
    points, feature
        The points, and their column of feature names.
    pair
        A feature, then the one to look for among its neighbours. By default, every pair.
    local
        Give a quotient at each point of the pair's first feature, with Gaussian weights whose
        bandwidth is the distance to the last neighbour. The kernel is cut there, whereas Wang and
        others sum over all points. The table then shows individual points.
    neighbours
        How many count: by default 1, or 25 if `local`. Points tied for last place share it.
    simulations, alpha, seed
        For the test.
    crs
        The working CRS, or ``"planar"``.

    Returns
    -------
    DataFrame
        feature, neighbour, quotient, the two-sided p_value, p_adjusted (by max-T, over the rows)
        and significant. If `local`, a GeoDataFrame in the working CRS, with the points' index.
        `attrs` holds the settings, the seed and the notes.

    References
    ----------
    Leslie and Kronenfeld (2011). The colocation quotient: a new measure of spatial association
    between categorical subsets of points. Geographical Analysis 43.

    Wang, Hu, Wang and Li (2017). Local indicator of colocation quotient with a statistical
    significance test. The Professional Geographer 69.

    Examples
    --------
    >>> import geocoloc as gcl, geopandas as gpd
    >>> places = gpd.points_from_xy([0, 1, 8, 9], [0, 0, 0, 0])
    >>> trees = gpd.GeoDataFrame({"kind": ["ash", "elm", "ash", "elm"]}, geometry=places)
    >>> table = gcl.colocation_quotient(trees, feature="kind", pair=("ash", "elm"), crs="planar")
    >>> table[["feature", "neighbour", "quotient"]]
      feature neighbour  quotient
    0     ash       elm       1.5
    """
    plan = planned(simulations, alpha, seed)
    if local and pair is None:
        raise InputError("A local quotient is for one pair. Give `pair`, like ('A', 'B').")
    default = _LOCAL_NEIGHBOURS if local else 1
    count = whole_number("neighbours", default if neighbours is None else neighbours, 1)
    with gathering() as notes:
        pattern = marked(named_points(points, feature, crs))
        if len(pattern.features) < 2:
            raise InputError(
                f"Every point is {pattern.features[0]!r}. A quotient needs two features or more: "
                "check `feature`."
            )
        if count >= len(pattern.xy):
            raise InputError(
                f"neighbours is {count:,}, but each point has only {len(pattern.xy) - 1:,} others. "
                "Lower `neighbours`."
            )
        first, second = _every_pair(pattern) if pair is None else np.c_[[*pattern.labels_of(pair)]]
        near = nearest(pattern.xy, count, gaussian=local)
        _note_shared_places(near)
        columns = {"feature": pattern.features[first], "neighbour": pattern.features[second]}
        if local:
            values = _local(pattern, near, first[0], second[0], plan)
            centres = pattern.layer.geometry[pattern.label == first[0]]
            columns = {key: names.repeat(len(centres)) for key, names in columns.items()}
            table = gpd.GeoDataFrame(columns | values, index=centres.index, geometry=centres.array)
        else:
            table = pd.DataFrame(columns | _global(pattern, near, first, second, plan))
    table.insert(5, "significant", table["p_adjusted"].to_numpy() <= plan.alpha)
    table.attrs = {"neighbours": count, "notes": notes} | asdict(plan)
    return table


def _every_pair(pattern: MarkedPoints) -> Ints:
    lone = pattern.totals == 1
    if lone.any():
        note(f"With one point, {listing(pattern.features[lone])} has no quotient with itself.")
    return np.array(np.nonzero(~np.diag(lone)))


def _note_shared_places(near: Neighbours) -> None:
    if shared := int((np.bincount(near.place)[near.place] > 1).sum()):
        note(
            f"{shared:,} of {len(near.place):,} points share a place, and are each other's nearest "
            "neighbours. Labels are permuted one by one, which overstates the evidence if they "
            "are households or repeated rows."
        )


def _global(
    pattern: MarkedPoints, near: Neighbours, first: Ints, second: Ints, plan: Plan
) -> dict[str, Floats]:
    limits.SIMULATED_VALUES.check(
        plan.simulations * len(first), "The test needs", "Give `pair`, or keep fewer features."
    )
    points, totals = len(pattern.label), pattern.totals
    expected = totals[first] * (totals[second] - (first == second)) / (points - 1)

    def quotients(label: Ints) -> Floats:
        at = sparse.csc_array((np.ones(points), (near.place, label)))
        met = (at.T @ (near.weights @ at))[first, second]
        selves = np.bincount(label, near.own)[first] * (first == second)
        # Rounding keeps ties tied, and a count of nothing at 0.
        quotient: Floats = np.abs(np.round(np.ravel(met) - selves, 8)) / expected
        return quotient

    rng = np.random.default_rng(plan.seed)
    values = np.empty((plan.simulations + 1, len(first)))
    for row in range(len(values)):
        values[row] = quotients(rng.permutation(pattern.label) if row else pattern.label)
    observed = values[0].copy()
    p_value = two_sided((values >= observed).sum(0), (values <= observed).sum(0), len(values))
    # Under random labels every quotient has a mean of exactly 1.
    values -= 1
    scores = np.abs(values, out=values)
    scores /= np.maximum(np.sqrt((scores**2).mean(axis=0)), ROUNDING)
    adjusted = max_t(scores[0], scores.max(axis=1), p_value)
    return {"quotient": observed, "p_value": p_value, "p_adjusted": adjusted}


def _local(
    pattern: MarkedPoints, near: Neighbours, first: int, second: int, plan: Plan
) -> dict[str, Floats]:
    others, centres = len(pattern.label) - 1, pattern.label == first
    expected = (pattern.totals[second] - (first == second)) / others
    # The variance of a weighted mean of labels drawn without replacement.
    variance = expected * (1 - expected) * (others * near.squares() - 1) / max(others - 1, 1)
    spread = np.sqrt(np.maximum(variance, ROUNDING**1.5))
    shares = near.share((pattern.label == second).astype(float))[centres].clip(0, 1)
    scores = np.abs(shares - expected) / spread[centres]

    rng, highest = np.random.default_rng(plan.seed), [scores.max()]
    as_high, as_low = np.ones((2, len(shares)), int)
    for _ in range(plan.simulations):
        label = rng.permutation(pattern.label)
        sought, relabelled = (label == second).astype(float), np.flatnonzero(label == first)
        simulated = near.share(sought)
        highest.append((np.abs(simulated - expected) / spread)[relabelled].max())
        # A point's own test holds its label fixed: it trades with one that now has that label.
        partner = rng.choice(relabelled)
        held = (simulated + near.given_to(partner) * (sought - sought[partner]))[centres]
        as_high += held >= shares - ROUNDING
        as_low += held <= shares + ROUNDING
    p_value = two_sided(as_high, as_low, len(highest))
    utmost = max(expected, 1 - expected) / spread[centres]
    if max_t(utmost, np.array(highest), np.zeros(len(utmost))).min() > plan.alpha:
        note(
            "With so few neighbours, no point could be significant, whatever they were. "
            "Raise `neighbours`."
        )
    adjusted = max_t(scores, np.array(highest), p_value)
    return {"quotient": shares / expected, "p_value": p_value, "p_adjusted": adjusted}
