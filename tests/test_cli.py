import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

import geocoloc as gcl
from geocoloc.cli import main
from geocoloc.study.schema import read_study
from tests.helpers import ROOT


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_run(study, tmp_path):
    done = invoke("run", study, "--out", tmp_path / "new" / "out", "--jobs", 1, "--no-maps")
    assert done.exit_code == 0
    assert "A + B → cancer" in done.stdout
    assert (
        pd.read_csv(tmp_path / "new/out/rules.csv")["p_adjusted"].tolist()
        == gcl.run_study(study).rules["p_adjusted"].tolist()
    )
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["out"]
    assert not (tmp_path / "new/out/maps").exists()


@pytest.mark.parametrize("mistake", ["study", "column", "folder"])
def test_a_mistake_is_a_message_and_leaves_nothing(study, tmp_path, mistake):
    if mistake == "column":
        study.write_text(study.read_text().replace('"children"', '"kids"'))
    out = study / "out" if mistake == "folder" else tmp_path / "out"
    done = invoke("run", "nowhere.toml" if mistake == "study" else study, "--out", out)
    assert done.exit_code == 1
    assert done.stderr.startswith("Error: ")
    assert [path.name for path in tmp_path.iterdir()] == ["study"]


def test_a_finished_run_is_not_lost_if_its_folder_is_blocked(study, write, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    out = write("out/rasters", "mine").parent
    done = invoke("run", study, "--out", out, "--no-maps")
    assert done.exit_code == 1
    assert len(gcl.load_result(done.stderr.split()[-2]).rules) == 7
    assert [file.name for file in out.iterdir()] == ["rasters"]


def test_init_writes_a_valid_study_and_overwrites_nothing(tmp_path):
    file = tmp_path / "study.toml"
    assert invoke("init", tmp_path).exit_code == 0
    assert read_study(file).test.spacing == "1 km"
    file.write_text("mine")
    assert invoke("init", file).exit_code == 1
    assert file.read_text() == "mine"


def test_the_other_commands(study, tmp_path):
    assert "230 cases of cancer" in invoke("check", study).stdout
    assert (
        "spacing = 500 m"
        in invoke(
            "compare", study, "--vary", "spacing=500 m, 1000", "--out", tmp_path / "out"
        ).stdout
    )
    assert "spacing = 1000" in pd.read_csv(tmp_path / "out" / "comparison.csv")
    lines = invoke(
        "power", study, "--rule", "B", "--rule", "A", "--relative-risk", 50, "--trials", 5
    ).stdout.splitlines()
    assert dict(zip(*map(str.split, lines), strict=True))["power"] == "1.0"


def test_help_imports_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "geocoloc", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "pandas", "numba", "matplotlib", "pydantic", "shapely"}


def test_a_rehearsal_compiles_just_what_a_graded_study_calls():
    """Otherwise the second process of a first run would work for nothing."""
    script = """
import sys, geocoloc
from numba.core.dispatcher import Dispatcher
from geocoloc.api import rehearsal
def known():
    modules = [each for name, each in sys.modules.items() if name.startswith("geocoloc")]
    kernels = {k for each in modules for k in vars(each).values() if isinstance(k, Dispatcher)}
    return {(each, types) for each in kernels for types in each.signatures}
geocoloc.run_study(sys.argv[1], changes={"simulations": 39, "placebos": 0})
called = known()
rehearsal.rehearse()
print(known() - called)
"""
    study = ROOT / "sample_data/province/study.toml"
    assert subprocess.check_output([sys.executable, "-c", script, study], text=True) == "set()\n"


def test_a_second_process_compiles_nothing(study):
    script = """
import sys, geocoloc
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    for method in ("calibrated", "paper"):
        geocoloc.run_study(sys.argv[1], changes={"method": method})
print(len(compiled.buffer))
"""
    for method in ("calibrated", "paper"):
        gcl.run_study(study, changes={"method": method})
    assert subprocess.check_output([sys.executable, "-c", script, study], text=True).strip() == "0"
