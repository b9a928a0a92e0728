"""The background against a plain twin with dense matrices."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import expit

from geocoloc.evidence.alternatives import fits_in_place
from geocoloc.evidence.background import Background
from geocoloc.evidence.neighbourhoods import cells_of, neighbours_of
from geocoloc.evidence.relative_risk import relative_risk
from geocoloc.nulls.likelihoods import Binomial, Poisson
from geocoloc.nulls.units import Units

ROWS = 64


class Twin:
    def __init__(self, units):
        self.units, own = units, np.eye(ROWS)
        self.design = np.hstack([own, own, np.eye(2)[units.stratum], units.terms])
        steps = own[(pairs := neighbours_of(units.xy))[:, 0]] - own[pairs[:, 1]]
        self.smooth = steps.T @ steps + 1e-6 * own
        self.poisson, self.offset = isinstance(units.likelihood, Poisson), units.offset

    def fit(self, deviations, shift=0):
        """The penalised log-likelihood, Laplace's marginal one, the mean and P."""
        prior = np.diag(np.r_[np.zeros(ROWS), np.full(ROWS, deviations[1] ** -2), 1e-6, 1e-6, 1e-6])
        prior[:ROWS, :ROWS] = self.smooth / deviations[0] ** 2
        cases, people, b = self.units.cases, np.inf if self.poisson else 60, np.zeros(len(prior))
        for _ in range(9):
            eta = self.offset + shift + self.design @ b
            mean = np.exp(eta) if self.poisson else people * expit(eta)
            weight = mean * (1 - mean / people)
            curvature = self.design.T * weight @ self.design + prior
            b += np.linalg.solve(curvature, self.design.T @ (cases - mean) - prior @ b)
        each = (
            stats.poisson.logpmf(cases, mean)
            if self.poisson
            else stats.binom.logpmf(cases, people, mean / people)
        )
        penalised = each.sum() - b @ prior @ b / 2
        marginal = penalised + (np.linalg.slogdet(prior)[1] - np.linalg.slogdet(curvature)[1]) / 2
        weighted = self.design * weight[:, None]
        return (
            penalised,
            marginal,
            mean,
            np.diag(weight) - weighted @ np.linalg.solve(curvature, weighted.T),
        )

    def profile(self, deviations, dose, risk):
        return self.fit(deviations, np.log1p((risk - 1) * dose))[0]

    def best(self, deviations, dose):
        found = optimize.minimize_scalar(
            lambda risk: -self.profile(deviations, dose, risk),
            bounds=(0.5, 20),
            options={"xatol": 1e-3},
        )
        return found.x, -found.fun


def bump(xy, middle):
    return np.clip(1 - np.hypot(*(xy - middle).T) / 3, 0, 1)


@pytest.fixture(scope="module", params=["poisson", "binomial"])
def fitted(request):
    rng = np.random.default_rng(0)
    xy, poverty = rng.uniform(0, 10, (ROWS, 2)), rng.normal(size=(ROWS, 1))
    expected = rng.uniform(5, 20, ROWS)
    risk = np.exp(0.4 * np.sin(xy[:, 0]) + 0.2 * poverty[:, 0] + rng.normal(0, 0.25, ROWS))
    risk *= 1 + 2 * bump(xy, [3, 3])
    odds = risk * expected / (60 - expected)
    cases = (
        rng.poisson(expected * risk)
        if request.param == "poisson"
        else rng.binomial(60, odds / (1 + odds))
    )
    poisson, rows = request.param == "poisson", np.arange(ROWS)
    likelihood = (Poisson if poisson else Binomial)(1.0 * cases, 60.0 - cases, rows % 2)
    offset = np.log(expected if poisson else expected / (60 - expected))
    units = Units(likelihood, offset, expected, 0 * rows, poverty, xy, rows, np.zeros(ROWS))
    return Background.unfitted(units).with_best_variances(), Twin(units)


def test_the_variances_maximise_the_marginal_likelihood(fitted):
    model, twin = fitted
    best = optimize.minimize(
        lambda logs: -twin.fit(np.exp(logs))[1],
        np.log([0.3, 0.3]),
        method="Nelder-Mead",
        options={"fatol": 0.01, "xatol": 0.05},
    )
    assert twin.fit(model.deviations)[1] > -best.fun - 0.2
    np.testing.assert_allclose(model.mean, twin.fit(model.deviations)[2], rtol=2e-3)


def test_exact_variances_and_simulated_residuals_have_the_covariance_p(fitted):
    model, twin = fitted
    rng = np.random.default_rng(1)
    exposures = np.column_stack(
        [bump(twin.units.xy, middle) for middle in rng.uniform(0, 10, (5, 2))]
    )
    expected = np.diag(exposures.T @ twin.fit(model.deviations)[3] @ exposures)
    np.testing.assert_allclose(model.curvature.variance(exposures), expected, rtol=2e-3)
    simulated = (exposures.T @ model.draw_residuals(rng, 8000)).var(axis=1)
    np.testing.assert_allclose(simulated, expected, rtol=4 * np.sqrt(2 / 8000))


def test_the_interval_is_where_the_profile_likelihood_falls_by_1_92(fitted):
    model, twin = fitted
    dose = bump(twin.units.xy, [3, 3])
    found, (estimate, peak) = (
        relative_risk(model.with_doses({"A": dose}), "A"),
        twin.best(model.deviations, dose),
    )
    assert found.relative_risk == pytest.approx(estimate, rel=5e-3)
    for bound in (found.risk_low, found.risk_high):
        assert peak - twin.profile(model.deviations, dose, bound) == pytest.approx(1.92, abs=0.02)
    risk = 1 + (estimate - 1) * dose
    assert found.excess_cases == pytest.approx(twin.units.cases @ ((risk - 1) / risk), rel=0.01)


def test_rivals_fit_as_they_would_if_each_were_fitted_afresh(fitted):
    model, twin = fitted
    doses = [bump(twin.units.xy, middle) for middle in ([3, 3], [3.4, 3], [3, 2.2], [9, 9])]
    fits, risks = fits_in_place(
        model.with_doses({"A": doses[0]}), "A", doses.__getitem__, np.zeros(4), 1.0
    )
    exact_risks, peaks = np.transpose([twin.best(model.deviations, dose) for dose in doses[:3]])
    np.testing.assert_allclose(fits[:3] - fits[0], 2 * (peaks - peaks[0]), atol=0.5)
    np.testing.assert_allclose(risks[:3], exact_risks, rtol=0.1)
    assert fits[3] < fits[:3].min()


def test_people_are_cut_into_cells_of_equal_expected_count():
    xy = np.random.default_rng(0).lognormal(size=(6400, 2))
    ones, none = np.ones(6400), np.zeros(6400, int)
    likelihood = Binomial(1.0 * (np.arange(6400) < 64), ones, none)
    cell, _, centres = cells_of(Units(likelihood, none, ones / 100, none, xy[:, :0], xy, none))
    assert np.bincount(cell).tolist() == [100] * 64
    np.testing.assert_allclose(centres[5], xy[cell == 5].mean(axis=0))


def test_cells_in_a_row_still_have_neighbours():
    pairs = neighbours_of(np.column_stack([np.arange(9.0), np.zeros(9)]))
    assert {(n, n + 1) for n in range(8)} <= set(map(tuple, pairs.tolist()))
