import numpy as np

import geocoloc as gcl


def test_the_distance_table():
    table = gcl.experiments.distance_table(datasets=12)
    by_integration = np.array([1594, 1384, 1040, 669, 361, 158, 54.7, 16.8, 8.4, 7.6])
    assert (
        abs(table["exp_support"] - by_integration)
        < 4 * table["standard_error"] + 0.01 * by_integration
    ).all()
    np.testing.assert_allclose(table["exp_support"][:6], table["published"][:6], rtol=0.05)
    assert (table["participation_index"] == 1).all()


def test_seven_chemicals():
    table = gcl.experiments.seven_chemicals(datasets=3)
    assert (table["paper"][:7] == 1).all()
    assert table["paper"]["C7"] == 0
    np.testing.assert_allclose(table["exp_support"][:7], table["published_support"][:7], rtol=0.25)
