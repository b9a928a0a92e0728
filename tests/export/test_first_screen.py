"""The report opens with what was found, where, how large it is and how sure we are."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geocoloc as gcl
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
    risk = "{typical_risk:g} (95% interval {typical_risk_low:g} to {typical_risk_high:g})"
    assert f"the risk is {risk.format(**shown)} times that with no exposure" in large
    assert (
        f"If the sources were the cause, they would account for about {shown.excess_cases:g}"
        in large
    )
    assert "The middle of three grades" in sure
    assert text_of(folder).index("It does not show a cause") < text_of(folder).index(what)


def test_an_excess_that_is_not_tied_to_sources_names_none_and_blames_no_cases(result, tmp_path):
    assert result.findings["evidence"][0] == "excess"
    _, where, large, sure = answers(result.share(tmp_path, maps=0))
    assert "Alby" in where
    assert not any(name[:5] in text_of(tmp_path) for name in PLANTS)
    assert "account for" not in large
    assert "The lowest of three grades" in sure


def test_with_controls_a_risk_is_called_odds(tmp_path):
    controls = points(np.random.default_rng(1).uniform(0, 10, (400, 2)))
    result = study(null=gcl.nulls.Controls(controls))
    assert "the odds of being a case are" in answers(result.share(tmp_path, maps=0))[2]
    assert "the relative risk" not in text_of(tmp_path).split("Before you quote")[0]
    assert "typical risk: The odds ratio" in result.summary()


def test_rules_without_a_finding_do_not_read_as_naming_a_feature(tmp_path):
    sources = [town.soot(()), planar(points(town.PLANTS + 0.2), name="ash", radius=town.RADIUS)]
    result = mined(sources, town.in_town(400, np.random.default_rng(0)), region=squares(1, 10))
    ungraded = gcl.Result(replace(result._mapped, evidence=None))
    assert "do not say which feature, if any, matters" in text_of(ungraded.share(tmp_path, maps=0))
