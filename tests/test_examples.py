"""The notebooks, the manual's code and the ways to install. `make examples` runs these."""

import os
import re
import shlex
import subprocess
import sys
import tomllib

import nbformat
import pytest
from click.testing import CliRunner
from nbclient import NotebookClient

from geocoloc.cli import main
from tests.helpers import ROOT

pytestmark = pytest.mark.examples
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("file", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda file: file.stem)
def test_notebook(file):
    notebook = nbformat.read(file, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": file.parent}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page(page, tmp_path, monkeypatch):
    """Blocks run in order, in one namespace. Of a shell block, the geocoloc commands run."""
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for language, code in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            assert tomllib.loads(code)
        elif language == "sh":
            for line in re.findall(r"(?m)^geocoloc (.*)", code):
                done = CliRunner().invoke(main, shlex.split(line, comments=True))
                assert done.exit_code == 0, done.output
    for target in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / target).exists()


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_outside_the_checkout_runs_a_study(route, study, tmp_path):
    pip, site = [sys.executable, "-m", "pip", "--quiet"], tmp_path / "site"
    source = f"git+{ROOT.as_uri()}"
    if route == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source], check=True)
        (source,) = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", "--no-deps", "--target", site, source], check=True)
    for arguments in (["init"], ["run", study], ["run", study, "--out", "cached"]):
        subprocess.run(
            [site / "bin" / "geocoloc", *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(site)},
            check=True,
        )
    assert "A + B" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert list(site.glob("geocoloc/engine/__pycache__/totals.*.nbi"))  # It was this copy that ran.
    compiled, cached = (tmp_path / name / "rules.csv" for name in ("results", "cached"))
    assert compiled.read_bytes() == cached.read_bytes()
