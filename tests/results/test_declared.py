"""The rounding of a risk and its limits, against the interval of a Poisson count."""

import numpy as np
import pytest

from geocoloc.results.declared import coarse, with_limits


def exact(cases, expected):
    risk, margin = cases / expected, np.exp(1.96 / np.sqrt(cases))
    return {"relative_risk": risk, "risk_low": risk / margin, "risk_high": risk * margin}


def shown(figures):
    return list(coarse(figures, with_limits(*figures)).values())


@pytest.mark.parametrize("expected", [0.7, 3, 11, 60])
def test_limits_hold_the_true_ones_and_a_figure_stands_for_several_counts(expected):
    truths = [exact(cases, expected) for cases in range(20, 400)]
    risk, low, high = np.transpose([shown(each) for each in truths])
    assert (low <= [each["risk_low"] * (1 + 1e-9) for each in truths]).all()
    assert (high >= [each["risk_high"] * (1 - 1e-9) for each in truths]).all()
    assert ((low <= risk) & (risk <= high)).all()
    for figures in risk, low, high:
        assert len(np.unique(figures)) < len(truths) / 3


@pytest.mark.parametrize("scale", [1, 10, 100])
def test_a_limit_just_past_a_round_figure_is_not_halved_or_doubled(scale):
    figures = {"relative_risk": 3.5 * scale, "risk_low": 1.96 * scale, "risk_high": 6.2 * scale}
    assert shown(figures)[1] == 1.5 * scale
    figures = {"relative_risk": 0.9 * scale, "risk_low": 0.71 * scale, "risk_high": 1.14 * scale}
    assert shown(figures)[2] == pytest.approx(1.15 * scale)
