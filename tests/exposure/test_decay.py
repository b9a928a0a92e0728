import numpy as np
import pytest

import geocoloc as gcl
from tests.helpers import planar, points, refused

X = np.linspace(0, 1.2, 601) + 1e-4


def along_a_ray(decay, radius=8):
    buffer = planar(points([[0, 0]]), name="A", radius=radius, decay=decay)
    return gcl.transactions(buffer, points=points(np.outer(X * radius, [0.6, 0.8]))).probability(
        "A"
    )


@pytest.mark.parametrize(
    ("decay", "expected", "tolerance"),
    [
        ("cosine", np.cos(np.pi * X) / 2 + 0.5, 1e-13),
        ("linear", 1 - X, 1e-13),
        ("none", 1, 0),
        ({4: 0.75, 2: 1, 6: 0.5}, np.select([X < 0.25, X < 0.5, X < 0.75], [1, 0.75, 0.5]), 0),
        (lambda x: np.exp(-5 * x * x), np.exp(-5 * X * X), 1e-8),
        (lambda x: 1 - np.sqrt(x), 1 - np.sqrt(X), 1e-7),
        (lambda x: 0 if x < 0.1 else 1 - x, np.where(X < 0.1, 0, 1 - X), 1e-8),
    ],
    ids=["cosine", "linear", "none", "steps", "smooth", "steep", "with a jump"],
)
def test_decays(decay, expected, tolerance):
    np.testing.assert_allclose(
        along_a_ray(decay), np.where(X < 1, expected, 0), rtol=0, atol=tolerance
    )


@pytest.mark.parametrize("decay", [lambda x: 2 - x, lambda x: x * np.nan, {2: 1.5}, {}])
def test_what_is_not_a_probability_is_refused(decay):
    with refused("from 0 to 1"):
        along_a_ray(decay)
