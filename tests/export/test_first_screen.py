"""The report opens with what was found, where, how large it is and how sure we are."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import geocoloc as gcl
from geocoloc.export.pictures import Drawing, pictures_of
from geocoloc.results.sharing import publish
from tests.export import town
from tests.export.town import mined, text_of
from tests.helpers import planar, points, squares

PLANTS = ["North Mill", "East Forge", "South <i>Kiln"]


def answers(folder):
    opening = text_of(folder).split(" Findings ")[0]
    parts = re.search(r"What (.*) Where (.*) How large (.*) How sure (.*) Figures are", opening)
    return parts.groups()


def graded(result, **figures):
    """The same result with another grade, which would take many placebos to earn."""
    run = result._plainly_named
    evidence = run.evidence._replace(findings=run.findings.assign(**figures))
    return gcl.Result(replace(run, evidence=evidence))


def study(**options):
    soot = planar(points(town.PLANTS, facility=PLANTS), name="soot", radius=town.RADIUS)
    return mined(soot, town.in_town(400, np.random.default_rng(0)), **options)


@pytest.fixture(scope="module")
def result():
    return study(region=squares(2, 5, town=["Alby", "Bram", "Corfe", "Dent"]))


def test_a_tied_finding_answers_all_four_questions(result, tmp_path):
    folder = graded(result, evidence="places").share(tmp_path, maps=0)
    what, where, large, sure = answers(folder)
    shown = pd.read_csv(folder / "findings.csv").iloc[0]
    assert "more cases of ill than expected near sources of soot" in what
    assert "Alby, near North Mill" in where
    assert "Corfe, near East Forge" in where
    assert "South &lt;i&gt;Kiln" in where
    risk = "{typical_risk:g} times that with no exposure".format(**shown)
    interval = "{typical_risk_low:g} to {typical_risk_high:g}".format(**shown)
    assert f"the risk is {risk} (95% interval {interval})" in large
    assert (
        f"If the sources were the cause, they would account for about {shown.excess_cases:g}"
        in large
    )
    assert "The middle of three grades" in sure
    assert "spread evenly inside each area" in text_of(folder)
    assert text_of(folder).index("It does not show a cause") < text_of(folder).index(what)


def test_an_excess_that_is_not_tied_to_sources_names_none_and_blames_no_cases(result, tmp_path):
    assert result.findings["evidence"][0] == "excess"
    _, where, large, sure = answers(result.share(tmp_path, maps=0))
    assert "Alby" in where
    assert not any(name[:5] in text_of(tmp_path) for name in PLANTS)
    assert "account for" not in large
    assert re.search(r"→ ill excess [\d.]+ \([^)]*\) –", text_of(tmp_path))
    assert "The lowest of three grades" in sure


@pytest.mark.parametrize(
    ("grade", "names"), [("excess", None), ("places", None), ("excess", "facility")]
)
def test_the_reports_map_names_sources_only_where_its_words_do(result, grade, names):
    run = publish(graded(result, evidence=grade)._named(names))
    figure = next(each for each in pictures_of(run, Drawing(1)) if each.key == "map 0").draw()
    texts = " ".join(text.get_text() for text in figure.findobj(Text))
    assert ("North Mill" in texts) == (grade == "places" or names is not None)


def test_a_place_with_no_name_goes_by_its_coordinates(tmp_path):
    soot = gcl.buffer(town.in_metres(points(town.PLANTS)), name="soot", radius=1500)
    homes = town.in_metres(points(town.in_town(400, np.random.default_rng(0))))
    cases, land = gcl.buffer(homes, name="ill", radius=250), town.in_metres(squares(1, 10))
    where = answers(mined(soot, cases, region=land, spacing=250).share(tmp_path, maps=0))[1]
    given = np.array(re.findall(r"([\d.]+)° N, ([\d.]+)° W", where), dtype=float)
    plants = soot.centroid.to_crs(4326).get_coordinates()[["y", "x"]].abs().to_numpy()
    np.testing.assert_allclose(sorted(map(list, given)), sorted(map(list, plants)), atol=0.006)


def test_with_controls_a_risk_is_called_odds(tmp_path):
    controls = points(np.random.default_rng(1).uniform(0, 10, (400, 2)))
    result = study(null=gcl.nulls.Controls(controls))
    assert "the odds of being a case are" in answers(result.share(tmp_path, maps=0))[2]
    assert "the relative risk" not in text_of(tmp_path).split("Before you quote")[0]
    assert "spread evenly inside each area" not in text_of(tmp_path)
    assert "typical risk: The odds ratio" in result.summary()


def test_rules_without_a_finding_do_not_read_as_naming_a_feature(tmp_path):
    sources = [town.soot(()), planar(points(town.PLANTS + 0.2), name="ash", radius=town.RADIUS)]
    result = mined(sources, town.in_town(400, np.random.default_rng(0)), region=squares(1, 10))
    ungraded = gcl.Result(replace(result._mapped, evidence=None))
    assert "do not say which feature, if any, matters" in text_of(ungraded.share(tmp_path, maps=0))
