import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import geocoloc as gcl
from tests.helpers import SAMPLE


def test_the_sample_is_what_its_readme_says_the_generator_makes(sample, tmp_path):
    province = gcl.synthetic.province(0, relative_risk=6)
    study = province.save(tmp_path / "province")
    assert study.read_text() == (SAMPLE / "study.toml").read_text()
    pd.testing.assert_frame_equal(
        pd.read_csv(study.parent / "releases.csv"), pd.read_csv(SAMPLE / "releases.csv")
    )
    assert (
        len(province.releases),
        province.releases["substance"].nunique(),
        len(province.cases),
    ) == (1450, 47, 1254)
    assert 12 <= province.expected <= 40
    assert sample.rules.set_index("antecedent")["expected"][
        " + ".join(province.planted)
    ] == pytest.approx(province.expected, rel=0.2)
    with pytest.raises(gcl.OutputError):
        province.save(study.parent)


def test_seven_chemicals_are_placed_as_the_paper_says():
    found = gcl.synthetic.seven_chemicals(0)
    xy = {name: rows.get_coordinates().to_numpy() for name, rows in found.groupby("feature")}
    assert [len(each) for each in xy.values()] == [20, 20, 30, 30, 40, 30, 30, 100]
    assert cdist(xy["C7"], xy["D"]).min() > 2
    assert (cdist(xy["C1"], xy["C2"]).min(axis=1) <= 1).all()
    assert (cdist(xy["C5"], xy["D"]).min(axis=1) <= 1).sum() >= 30


def test_pairs_are_the_distance_asked_for():
    xy = gcl.synthetic.feature_pairs(0, distance=(0.4, 0.6)).get_coordinates().to_numpy()
    assert (np.abs(np.hypot(*(xy[:30] - xy[30:]).T) - 0.5) <= 0.1).all()
