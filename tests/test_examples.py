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
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def pictured(notebook):
    """The cells that show a picture or the explorer, which is stored as one."""
    return [
        cell.source
        for cell in notebook.cells
        for data in (output.get("data", {}) for output in cell.get("outputs", []))
        if "image/png" in data or "<iframe" in data.get("text/html", "")
    ]


@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda file: file.stem)
def test_notebook(file):
    notebook = nbformat.read(file, as_version=4)
    stored = pictured(notebook)
    NotebookClient(notebook, resources={"metadata": {"path": file.parent}}).execute()
    assert stored == pictured(notebook) != [], "Run `make notebooks`."


def test_stored_outputs_are_small_and_hold_no_path_or_script():
    assert sum(file.stat().st_size for file in NOTEBOOKS) < 1_500_000
    for file in NOTEBOOKS:
        text = re.sub(r'"image/png": "[^"]*"', "", file.read_text(encoding="utf-8"))
        found = re.search(r"""<script|<iframe|[\s"'(](/\w+/|[A-Z]:\\\\)""", text)
        assert not found, f"{file.name} holds {found[0]}. Run `make notebooks`."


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
