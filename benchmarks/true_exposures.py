"""True exposures to plant, which share no code and no constant with geocoloc.

A generator takes an `Inventory`, the `homes` of a fair sample of the people, and an `rng`. It
picks chemicals at random until the people's mean exposure is within `SHARE`, and gives a `Truth`.
Places are arrays shaped (n, 2), in metres.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import brentq, minimize
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree
from scipy.special import i0, kl_div

ERRORS, SHARE = 8, (0.005, 0.1)
AMOUNT_ERROR = np.log(2)  # The standard deviation of log(true amount / reported amount).


class Inventory(NamedTuple):
    """What is reported, with an item for each release."""

    feature: np.ndarray
    xy: np.ndarray
    kg: np.ndarray
    downwind: np.ndarray | None = None  # Radians clockwise from north, if any wind is reported.


class Truth(NamedTuple):
    features: tuple[str, ...]
    at: Callable[[np.ndarray], np.ndarray]  # From places to exposure, from 0 to 1.
    share: float = np.nan  # The people's mean exposure.


def concentration(inventory, homes, rng):
    """One chemical's concentration"""
    return _pick(1, _concentrations(inventory, homes, rng), inventory, homes, rng)


def circles(inventory, homes, rng):
    """Within one distance, of 2 to 5 km, of a chemical's sites"""
    radius = rng.uniform(2000, 5000)

    def exposure(feature, xy):
        return 1.0 * (KDTree(inventory.xy[inventory.feature == feature]).query(xy)[0] < radius)

    return _pick(1, exposure, inventory, homes, rng)


def buffer_pair(inventory, homes, rng):
    """The paper's buffers of a pair"""

    def exposure(feature, xy):
        rows, nearest = (inventory.feature == feature) & (inventory.kg > 1), np.ones(len(xy))
        for site, kg in zip(inventory.xy[rows], inventory.kg[rows], strict=True):
            nearest = np.minimum(nearest, np.hypot(*(xy - site).T) / (1000 * np.log(kg)))
        return (1 + np.cos(np.pi * nearest)) / 2

    return _pick(2, exposure, inventory, homes, rng)


def concentration_pair(inventory, homes, rng):
    """The product of two chemicals' concentrations"""
    return _pick(2, _concentrations(inventory, homes, rng), inventory, homes, rng)


KINDS = {each.__name__: each for each in (concentration, circles, buffer_pair, concentration_pair)}


def _concentrations(inventory, homes, rng):
    """A function of a chemical and places, from sites that each disperse in a way of their own.

    Exposure is in proportion to the concentration, up to that of the most exposed 0.2% to 2%.
    """
    _, first, site = np.unique(inventory.xy, axis=0, return_index=True, return_inverse=True)
    count = len(first)
    power, width = rng.uniform(1.1, 2.1, count), np.exp(rng.uniform(*np.log([200, 1500]), count))
    fading = rng.uniform(12_000, 60_000, count)
    # Half of the sites have a stack, whose plume comes down some way off.
    touchdown = rng.uniform(200, 2500, count) * (rng.random(count) < 0.5)
    usual = rng.uniform(0, 2 * np.pi) if inventory.downwind is None else inventory.downwind[first]
    downwind, steadiness = usual + rng.normal(0, 0.8, count), rng.uniform(0, 1.3, count)
    kg = inventory.kg * rng.lognormal(0, AMOUNT_ERROR, len(site))
    top = rng.uniform(0.98, 0.998)

    def level(feature, xy):
        total, rows = np.zeros(len(xy)), inventory.feature == feature
        for n, place, amount in zip(site.ravel()[rows], inventory.xy[rows], kg[rows], strict=True):
            east, north = (xy - place).T
            away = np.sqrt(east**2 + north**2) + width[n]
            along = (east * np.sin(downwind[n]) + north * np.cos(downwind[n])) / away
            exponent = steadiness[n] * along - away / fading[n] - (touchdown[n] / away) ** 2
            total += amount / i0(steadiness[n]) * np.exp(exponent - power[n] * np.log(away / 2000))
        return total

    ceiling = cache(lambda feature: np.quantile(level(feature, homes), top))
    return lambda feature, xy: np.minimum(level(feature, xy) / ceiling(feature), 1)


def _pick(size, exposure, inventory, homes, rng):
    at_home = cache(lambda feature: exposure(feature, homes))
    rules = list(combinations(sorted(set(inventory.feature)), size))
    for n in rng.permutation(len(rules)):
        share = np.prod([at_home(each) for each in rules[n]], axis=0).mean()
        if SHARE[0] <= share <= SHARE[1]:
            break
    else:
        raise ValueError(f"No rule of {size} exposes a share of the people within {SHARE}.")
    return Truth(
        rules[n], lambda xy: np.prod([exposure(each, xy) for each in rules[n]], axis=0), share
    )


def effect_size(deviance):
    """The θ of an effect of 8 standard errors: its likelihood-ratio statistic is expected to be 64.

    `deviance` gives that statistic for a θ, to one who knows the true exposure.
    """
    return brentq(lambda theta: deviance(theta) - ERRORS**2, 0, 1e4)


class Unevenness:
    """How real counts vary without any source, which an effect must stand out from.

    Observed over expected is taken as Gaussian: Poisson noise, noise by area, and a conditional
    autoregression among each area's six nearest. Both variances are the most likely ones.
    """

    def __init__(self, centres, observed, expected):
        self.expected, rows = expected, np.arange(len(centres))
        nearest = KDTree(centres).query(centres, 7)[1][:, 1:]
        links = sparse.csc_array((np.ones(nearest.size), (rows.repeat(6), nearest.ravel())))
        links = links.maximum(links.T)
        self._graph = sparse.diags_array(links.sum(axis=0) + 1e-4) - links
        ratio = observed / expected - 1

        def deviance(logs):
            left, log_determinant = self._left_of(ratio, logs)
            return ratio @ left + log_determinant

        self._logs = minimize(
            deviance, [-4, -5], method="Nelder-Mead", options={"xatol": 0.1, "fatol": 0.1}
        ).x

    def _left_of(self, values, logs):
        """The covariance's inverse times the values, and how its log determinant varies."""
        smooth, noise = np.exp(logs)
        weight = 1 / (1 / self.expected + noise)
        factor = splu(
            sparse.csc_array(self._graph / smooth + sparse.diags_array(weight)), "MMD_AT_PLUS_A"
        )
        logs = np.log(np.abs(factor.U.diagonal())).sum() + np.log(smooth / weight).sum()
        return weight * (values - factor.solve(weight * values)), logs

    def deviance(self, excess):
        """Of these excess risks. Each is put on the scale where Poisson counts are most normal."""
        root = np.sqrt(2 * kl_div(1 + excess, 1).clip(0))
        return root @ self._left_of(root, self._logs)[0]


def added_to_counts(truth, points, counts, unevenness, rng):
    """Areas' counts with the cases that the effect adds, and its θ.

    `points` is shaped (areas, points in each, 2), and an area's exposure is their mean.
    """
    exposure = truth.at(points.reshape(-1, 2)).reshape(points.shape[:2]).mean(axis=1)
    theta = effect_size(lambda theta: unevenness.deviance(theta * exposure))
    return counts + rng.poisson(theta * exposure * unevenness.expected), theta


def drawn_cases(truth, homes, expected, rng, controls=np.inf):
    """The homes of the cases, of which `expected` would occur without the effect, and its θ."""
    exposure, each = truth.at(homes), np.full(len(homes), expected / len(homes))

    def deviance(theta):
        cases = each * (1 + theta * exposure)
        if np.isinf(controls):
            return 2 * kl_div(cases, cases.mean()).sum()
        table = np.array([cases, np.full(len(homes), controls / len(homes))])
        return 2 * kl_div(table, np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()).sum()

    theta = effect_size(deviance)
    return np.repeat(homes, rng.poisson(each * (1 + theta * exposure)), axis=0), theta
