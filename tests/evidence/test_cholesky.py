import numpy as np
import pytest
from scipy import sparse

from geocoloc.evidence.cholesky import Pattern, elimination_order


@pytest.mark.parametrize("seed", range(5))
def test_solving_agrees_with_dense_algebra(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(60, 40)) * (rng.random((60, 40)) < 0.05)
    matrix = root.T @ root + 0.1 * np.eye(40)
    order = elimination_order(sparse.csc_array(matrix))
    matrix, vectors = matrix[order][:, order], rng.normal(size=(40, 3))
    pattern, entries = Pattern.of(sparse.csc_array(matrix)), np.nonzero(np.tril(matrix))
    factor = pattern.factor(
        np.bincount(pattern.positions(*entries), matrix[entries], 40 + len(pattern.row))
    )
    for each in (vectors, vectors[:, 0]):
        np.testing.assert_allclose(factor.solve(each), np.linalg.solve(matrix, each))
    assert factor.log_determinant() == pytest.approx(np.linalg.slogdet(matrix)[1])
