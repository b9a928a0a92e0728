from functools import partial

import pandas as pd

import geocoloc as gcl
from tests.helpers import refused


def significant(result):
    return set(result.rules.query("significant")["antecedent"])


def test_each_variant_is_the_study_with_that_change(study, tmp_path):
    vary = {"method": ["paper"], "certain": [False, True], "cases.radius": ["1 km", "3 km"]}
    found = gcl.compare(study, vary, baseline=True)
    last = gcl.run_study(study, changes={key: values[-1] for key, values in vary.items()})
    pd.testing.assert_frame_equal(
        found.results["certain = True, cases.radius = 3 km"].rules, last.rules
    )
    sets = [
        *map(significant, found.results.values()),
        set(last.above_mean_confidence()["antecedent"]),
    ]
    assert set(found.stable["antecedent"]) == set.intersection(*sets)
    assert set(found.table["antecedent"]) == set.union(*sets)
    assert found.summary["found"].tolist() == [len(each) for each in sets]
    assert sum(bar.get_width() for bar in found.plot().patches) == len(found.table)
    assert len(pd.read_csv(found.save(tmp_path / "out") / "remaining.csv")) == 99


def test_a_function_serves_as_the_study_and_variants_share_a_seed():
    buffers = gcl.buffer(gcl.synthetic.seven_chemicals(0), feature="feature", radius=2)
    study = partial(
        gcl.mine_patterns,
        buffers,
        region=gcl.synthetic.square(),
        spacing=1,
        method="paper",
        max_size=2,
    )
    found = gcl.compare(study, {"randomize": ["uniform", "shift"]})
    assert len({result.settings["seed"] for result in found.results.values()}) == 1
    assert "C1 + C2" in set(found.stable["pattern"])


def test_nothing_found_is_still_a_comparison(study, tmp_path):
    found = gcl.compare(study, {"alpha": [0.001, 0.002]})
    assert "0 of 0 hold" in repr(found)
    assert (found.save(tmp_path / "out") / "comparison.png").exists()


def test_mistakes(study):
    with refused("list of different values"):
        gcl.compare(study, {"spacing": "1 km"})
    with refused("Did you mean 'spacing'"):
        gcl.compare(study, {"spaceing": [1, 2]})
