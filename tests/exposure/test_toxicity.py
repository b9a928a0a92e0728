import numpy as np
import pandas as pd
import pytest

import geocoloc as gcl
from tests import twin
from tests.helpers import CORNER, UTM, noted, points, refused

WEIGHTS = {"A": 40.0, "B": 0.5, "C": 3.0}
MIXTURES = {"solvents": ["A", "B"], "all": ["A", "B", "C", "D"]}


def inventory(reports):
    place, feature, year, kg = zip(*reports, strict=True)
    return points(np.add(place, CORNER), UTM, kind=feature, year=year, kg=kg)


def plumes(rows, **options):
    return gcl.buffer(rows, feature="kind", amount="kg", unit="kg", year="year", **options)


def test_weights_and_mixtures_agree_with_the_twin():
    rng = np.random.default_rng(0)
    sites = list(map(tuple, rng.uniform(-9000, 9000, (6, 2))))
    reports = [
        (sites[rng.integers(6)], "ABCD"[n % 4], int(rng.integers(2000, 2004)), rng.lognormal(0, 2))
        for n in range(40)
    ]
    with noted("no weight, so theirs is 1: 'D'"):
        buffers = plumes(inventory(reports), weights=WEIGHTS, mixtures=MIXTURES)
    grid = twin.make_grid(-20_000, 20_000, 1000)
    found = gcl.transactions(buffers, points=grid.translate(*CORNER).set_crs(UTM))
    expected = twin.by_feature(twin.sized(reports, None, WEIGHTS, MIXTURES), grid)
    assert found.features == list(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(found.probability(name), values, atol=1e-9)
    assert buffers.query("feature == 'all'")["kind"].isna().all()


def test_members_too_small_for_a_buffer_still_add_up():
    rows = inventory([((0, 0), "A", 2000, 0.8), ((0, 0), "B", 2000, 0.9)])
    buffers = plumes(rows, mixtures={"both": ["a", "B", "B"]})
    assert buffers.set_index("feature")["amount"].to_dict() == {"both": pytest.approx(1.7)}


def test_files_give_what_inline_tables_do(study):
    study.with_name("w.csv").write_text("Chemical;Toxicity\na;2,5\nB;10\nlead;9000\n")
    study.with_name("m.csv").write_text("mixture,feature\nM,A\nM,C\nM,lead\n")
    inline, filed = (
        gcl.run_study(study, changes={"sources.weights": w, "sources.mixtures": m, "placebos": 0})
        for w, m in [({"A": 2.5, "B": 10}, {"M": ["A", "C"]}), ("w.csv", "m.csv")]
    )
    pd.testing.assert_frame_equal(inline.rules, filed.rules)
    kg = pd.read_csv(study.with_name("releases.csv")).groupby("substance")["kg"].sum()
    totals = filed.buffers.groupby("feature")["amount"].sum()
    assert totals["M"] == pytest.approx(2.5 * kg["A"] + kg["C"])
    assert any("none of these features of `weights`: 'lead'" in each for each in filed.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": {"benzen": 2}}, "Did you mean 'benzene'"),
        ({"weights": {"Co": 2}}, "names 'Co', not a feature"),
        ({"weights": {"benzene": -1}}, "0 or more"),
        ({"weights": {"benzene": 1, "BENZENE": 2}}, "two different weights"),
        ({"weights": pd.DataFrame({"feature": ["71-43-2"], "weight": [2]})}, "not a feature"),
        ({"weights": pd.DataFrame({"a": ["benzene"], "b": [2]})}, "needs the columns"),
        ({"mixtures": {"Benzene": ["CO"]}}, "a feature already"),
        ({"mixtures": {"M": "CO"}}, "a list of features"),
        ({"mixtures": {"M": ["CO", "lead"]}}, "names 'lead'"),
    ],
)
def test_mistakes(options, message):
    with refused(message):
        plumes(inventory([((0, 0), "benzene", 2000, 9), ((0, 0), "CO", 2000, 9)]), **options)


def test_weights_need_amounts():
    with refused("describe `amount`"):
        gcl.buffer(points([CORNER], UTM), name="A", radius=500, weights={"A": 2})
