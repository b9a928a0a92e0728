"""`labels` gives coded features readable names."""

import html

import geopandas as gpd
import pandas as pd
import pytest

import geocoloc as gcl
from tests.helpers import UTM, noted, points, refused

PLANTS = points(
    [[400_000 + 9000 * n, 5_900_000] for n in range(4)],
    UTM,
    naics=[311611, 311611, 221112, 562212],
    kg=[100, 200, 300, 400],
)
AWKWARD = '=<b>$x$ & "y"/../z'


def features(labels, **options):
    options = options if "amount" in options else {"radius": 500} | options
    return list(gcl.buffer(PLANTS, feature="naics", labels=labels, **options)["feature"])


def test_a_label_replaces_its_code_and_other_features_keep_theirs():
    assert features({311611: "slaughter", "221112": " power "}) == [
        *("slaughter", "slaughter", "power", "562212")
    ]


def test_other_settings_go_by_the_codes_and_radii_and_sites_by_the_labels():
    labels = {"311611": "slaughter", "221112": "power"}
    weighted = gcl.buffer(
        PLANTS, feature="naics", amount="kg", unit="kg", weights={"221112": 2}, labels=labels
    )
    assert weighted.set_index("feature")["amount"]["power"] == 600
    assert list(weighted["naics"]) == list(PLANTS["naics"])
    assert features(labels, each_site=True)[:2] == ["slaughter #1", "slaughter #2"]
    assert features(labels, radius=[500, 900])[:2] == ["slaughter (500 m)", "slaughter (900 m)"]
    with noted("under 2 sites"):
        assert features(labels, min_sites=2) == ["slaughter"] * 2


@pytest.mark.parametrize("headings", ["feature,label", "code,name", "NAICS,Title"])
def test_a_file_may_list_more_codes_or_fewer(write, headings):
    file = write("codes.csv", f"{headings}\n311611,slaughter\n221112,power\n562212,\n9,power\n")
    with noted("^the layer: these have no label, so they keep their names: '562212'.$"):
        assert features(file) == ["slaughter", "slaughter", "power", "562212"]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"311161": "meat"}, "names '311161', not a feature.*Did you mean '311611'"),
        ({"311611": "meat", "221112": "Meat"}, "'221112', '311611' the one name.*`mixtures`"),
        ({"311611": "562212"}, "'311611', '562212' the one name"),
        ({"311611": " "}, "The label of '311611' is ' '. Give some text"),
        ({"311611": 7}, "Give some text"),
        ({}, "has no label in it"),
        (["meat"], "must be a mapping, a table or a file"),
        (pd.DataFrame({"code": [311611] * 2, "label": ["a", "b"]}), "both 'a' and 'b'. Keep one"),
        (pd.DataFrame({"code": [1], "label": ["a"]}), "names '1', not a feature"),
        (pd.DataFrame({"a": [1], "b": ["a"]}), "needs the columns 'feature' and 'label'"),
    ],
)
def test_bad_labels_are_refused(labels, message):
    with refused(message):
        features(labels)


def test_a_studys_labels_stay_text_and_survive_saving(study, tmp_path):
    plain = gcl.run_study(study)
    pd.DataFrame({"feature": ["A"], "label": [AWKWARD]}).to_csv(study.parent / "l.csv", index=False)
    with noted("have no label"):
        result = gcl.run_study(
            study, changes={"sources.labels": "l.csv", "cases.labels": {"cancer": "leukaemia"}}
        )
    name, folder = f"{AWKWARD} + B", result.save(tmp_path / "out", maps=1)
    assert plain.findings["antecedent"][0] == "A + B"
    for each in (result, gcl.load_result(folder)):
        assert f"{name} → leukaemia" in each.summary()
        assert each.findings["typical_risk"][0] == plain.findings["typical_risk"][0]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert AWKWARD not in page
    assert name in html.unescape(page)
    assert pd.read_csv(folder / "findings.csv")["antecedent"][0] == f"'{name}"
    assert gpd.read_file(folder / "result.gpkg", layer="findings")["antecedent"][0] == name
    assert (folder / "maps" / "rule-01-b-x-y-z-b.png").exists()
    assert '"l.csv": "' in (folder / "run.json").read_text(encoding="utf-8")  # Its checksum.


def test_each_of_several_columns_of_counts_can_be_labelled(study):
    towns = gpd.read_file(study.parent / "towns.gpkg").assign(c34=20, c67=10)
    towns.to_file(study.parent / "counts.gpkg")
    cases = {"path": "counts.gpkg", "count": ["c34", "c67"], "population": "children"}
    cases |= {"radius": "1 km", "labels": {"c34": "lung", "c67": "bladder"}}
    text = gcl.check_study(study, changes={"cases": cases, "municipalities": None})
    assert "160 cases of bladder, 320 cases of lung" in text
