"""What is released keeps working. Add lines to public_surface.txt; never change or remove one."""

import configparser
import inspect
import re

import numpy as np
import pandas as pd
import pytest

import geocoloc as gcl
from geocoloc.cli import main
from geocoloc.study.schema import TABLES, Study
from tests.helpers import ROOT

FORMAT_1 = ROOT / "tests" / "format_1"
FORMAT_2 = ROOT / "tests" / "format_2"
FORMAT_3 = ROOT / "tests" / "format_3"


def parameters(name, function):
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self":
            place = (
                "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {position}"
            )
            default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
            yield f"{name}({parameter.name}{default}): {place}"


def attributes(thing):
    """Its own. `Result` is made of parts, and has theirs too."""
    ours = thing.__mro__[:-1] if thing is gcl.Result else [thing]
    return {name: value for each in reversed(ours) for name, value in vars(each).items()}


def members(name, thing):
    if inspect.ismodule(thing):
        for each in thing.__all__:
            yield from members(f"{name}.{each}", getattr(thing, each))
    elif inspect.isfunction(thing):
        yield from parameters(name, thing)
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        made_by_users = thing is gcl.WindField or name.startswith("geocoloc.nulls")
        yield from parameters(name, thing) if made_by_users else [name]
        for each in sorted({*attributes(thing), *inspect.get_annotations(thing)}):
            if not each.startswith("_"):
                yield from members(f"{name}.{each}", attributes(thing).get(each))
    else:
        yield name


def surface():
    yield from members("geocoloc", gcl)
    for name, command in sorted(main.commands.items()):
        yield from (f"$ geocoloc {name} {option.opts[0]}" for option in command.params)
    yield from (f"study: {key}" for key in Study.model_fields)
    for name, table in TABLES.items():
        for key, field in table.model_fields.items():
            yield f"study: {name}.{key}{', required' if field.is_required() else ''}"


def test_all_that_was_released_is_still_there():
    released = (ROOT / "tests" / "public_surface.txt").read_text().splitlines()
    assert not set(released) - set(surface())


def functions(thing):
    if inspect.isfunction(thing):
        yield thing
    elif inspect.ismodule(thing) or inspect.isclass(thing):
        for name in getattr(thing, "__all__", None) or attributes(thing):
            if not name.startswith("_"):
                yield from functions(getattr(thing, name))


def test_every_public_function_says_what_it_returns():
    silent = [each.__qualname__ for each in functions(gcl) if "Returns\n" not in each.__doc__]
    assert not silent


def test_the_manual_names_all_that_is_public():
    manual = set(
        re.findall(
            r"--[\w-]+|\w+",
            " ".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/*.md")),
        )
    )
    names = {re.findall(r"--[\w-]+|\w+", re.split(r"[(,]", line)[0])[-1] for line in surface()}
    assert not names - manual


def test_a_format_1_result_opens_whole(tmp_path):
    result = gcl.load_result(FORMAT_1 / "result")
    written = pd.read_csv(FORMAT_1 / "result" / "rules.csv", dtype={"group": "Int64"})
    pd.testing.assert_frame_equal(result.rules, written, check_dtype=False)
    assert (result.settings["seed"], len(result.buffers), len(result.simulated())) == (1, 12, 99)
    assert "no usable location" in result.notes[0]
    assert "wind at a station" in [
        text.get_text() for text in result.plot_layers().get_legend().get_texts()
    ]
    assert len(list((result.save(tmp_path / "again", maps=1) / "maps").iterdir())) >= 3


@pytest.mark.parametrize("name", ["points", "areas"])
def test_a_format_2_result_opens_whole(name, tmp_path):
    result, written = gcl.load_result(FORMAT_2 / name), FORMAT_2 / name
    rules = pd.read_csv(written / "rules.csv", dtype={"group": "Int64"})
    pd.testing.assert_frame_equal(result.rules, rules, check_dtype=False)
    findings = pd.read_csv(written / "findings.csv")
    pd.testing.assert_frame_equal(result.findings[findings.columns], findings, check_dtype=False)
    assert len(result.covariates) == (name == "points")
    for finding in findings.itertuples():
        assert len(result.alternatives(finding.antecedent)) == finding.alternatives + 1
        assert result.exposure_bands(finding.antecedent)["observed"].sum() == 900
    assert result.plot_placebos().has_data()
    again = gcl.load_result(result.save(tmp_path / "again", maps=1))
    pd.testing.assert_frame_equal(again.findings, result.findings)
    assert (result.share(tmp_path / "shared", maps=0) / "findings.csv").exists()


@pytest.mark.parametrize("name", ["controls", "areas"])
def test_a_format_3_result_opens_whole(name, tmp_path):
    result, written = gcl.load_result(FORMAT_3 / name), FORMAT_3 / name
    for table in "rules", "findings", "attribution":
        then = pd.read_csv(written / f"{table}.csv", dtype={"group": "Int64"})
        pd.testing.assert_frame_equal(getattr(result, table)[then.columns], then, check_dtype=False)
    assert result.findings[["antecedent", "exposure_shape"]].to_numpy().tolist() == [
        ["lead", "plume"]
    ]
    assert result.exposure_bands("lead")["observed"].sum() == 500
    if name == "areas":
        assert result.areas["observed"].sum() == 500
    else:
        assert np.nanmax(result.risk_surface().risk) > 2
    report = (result.share(tmp_path / "shared", maps=1) / "report.html").read_text(encoding="utf-8")
    assert re.search(r"Near Plant \d+", report)


@pytest.mark.parametrize(
    ("study", "saved"),
    [
        (FORMAT_1 / "study.toml", FORMAT_1 / "result"),
        (FORMAT_2 / "points.toml", FORMAT_2 / "points"),
        (FORMAT_2 / "areas.toml", FORMAT_2 / "areas"),
        (FORMAT_3 / "controls.toml", FORMAT_3 / "controls"),
        (FORMAT_3 / "areas.toml", FORMAT_3 / "areas"),
    ],
)
@pytest.mark.usefixtures("rules_only")
def test_a_released_study_gives_the_same_values(study, saved):
    then, now = (
        each.rules.set_index("antecedent").sort_index()[
            ["exp_support", "exp_confidence", "observed"]
        ]
        for each in (gcl.load_result(saved), gcl.run_study(study))
    )
    np.testing.assert_allclose(now, then, rtol=1e-6)


def requirements():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    return " ".join(
        [setup["options"]["install_requires"], *setup["options.extras_require"].values()]
    ).split()


def test_conda_gets_the_same_dependencies():
    listed = re.findall(r"- (\S+>=\S+)", (ROOT / "environment.yml").read_text())
    assert sorted(listed) == sorted(["python>=3.11", *requirements()])
