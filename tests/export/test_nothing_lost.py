"""No save, however it ends, costs the user a file or leaves a case behind."""

import itertools
import os
import resource
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from click.testing import CliRunner

import geocoloc as gcl
from geocoloc.cli import main
from geocoloc.core.databases import sqlite_uri
from geocoloc.export import folders, layers, rasters, report_page, store
from tests.export.test_saving import snapshot
from tests.helpers import noted, planar, points, small_study, squares

HOMES = np.random.default_rng(0).uniform(0, 20, (60, 2))


def mine(seed=1, cases=None, sources=None, spacing=1, jobs=1):
    return gcl.mine_rules(
        planar(points([[10, 10]]), name="A", radius=8) if sources is None else sources,
        planar(points(HOMES) if cases is None else cases, name="ill", radius=1),
        region=squares(1, 20),
        spacing=spacing,
        simulations=19,
        seed=seed,
        jobs=jobs,
    )


def fail(*arguments, **options):
    raise MemoryError


def stop(*arguments, **options):
    raise KeyboardInterrupt


def command(study, out, *options, **runner):
    return CliRunner(**runner).invoke(main, ["run", str(study), "--out", str(out), *options])


def test_a_save_stopped_after_any_move_leaves_the_earlier_result(tmp_path, monkeypatch):
    out, new, rename = mine(1).save(tmp_path / "out", maps=0), mine(2), os.rename
    (out / "mine.txt").write_text("mine")
    before, moves = snapshot(out), itertools.count()

    def watched(source, destination):
        rename(source, destination)
        # A copy has the files that a process killed at this moment would leave.
        shutil.copytree(out, tmp_path / "killed" / str(next(moves)))
        if str(destination) == str(out / "run.json") and "new" in source.parts:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "rename", watched)
        new.save(out, maps=0)
    assert snapshot(out) == before
    assert next(moves) > 3 * len(before)
    for killed in (tmp_path / "killed").iterdir():
        assert gcl.load_result(killed).settings["seed"] == 1
        assert snapshot(killed) == before


@pytest.mark.parametrize(
    ("module", "step"),
    [(layers, "write_geopackage"), (rasters, "write_raster"), (report_page, "write_figure")],
)
def test_a_failed_picture_does_not_cost_the_tables(tmp_path, monkeypatch, module, step):
    result = mine()
    monkeypatch.setattr(module, step, fail)
    with pytest.raises(gcl.OutputError, match="The tables are saved"):
        result.save(tmp_path / "out", maps=int(module is report_page))
    assert gcl.load_result(tmp_path / "out").rules.equals(result.rules)
    assert (tmp_path / "out" / "report.html").exists()


def test_a_raster_that_nearly_fits_the_disk_is_not_kept(tmp_path):
    result = mine(spacing=0.05)
    size = result.save_raster("A", tmp_path / "whole.tif").stat().st_size
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size - 10, limits[1]))
    try:
        with pytest.raises(gcl.OutputError):
            result.save_raster("A", tmp_path / "cut.tif")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {file.stem for file in tmp_path.iterdir()} == {"whole"}


def test_results_and_comparisons_do_not_replace_each_other(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    comparison = gcl.compare(mine, {"spacing": [1, 2]})
    out = comparison.save("~/out")
    for seed in (1, 2):
        mine(seed).save("~/out", maps=0)
    before = snapshot(out)
    assert {"comparison.csv", "summary.csv", "comparison.png", "rules.csv"} < set(before)
    with pytest.raises(gcl.OutputError, match="holds a result"):
        comparison.save("~/out")
    assert snapshot(out) == before


@pytest.mark.parametrize("name", ["result.gpkg", "report.html"])
def test_an_edited_file_with_cases_stops_a_save_without(tmp_path, name):
    result = mine()
    out = result.save(tmp_path / "out", maps=0, show_cases=True)
    if name == "result.gpkg":
        with closing(sqlite3.connect(out / name)) as database:
            database.execute("CREATE TABLE my_styles (style TEXT)")
    else:
        (out / name).write_bytes((out / name).read_bytes() + b"Checked")
    with pytest.raises(gcl.OutputError, match=f"{name}.*holds cases"):
        result.save(out, maps=0)
    with noted("kept as"):
        result.save(out, maps=0, show_cases=True)
    with pytest.raises(gcl.OutputError, match=r"edited-1.*holds cases"):
        result.save(out, maps=0)


def test_no_index_value_reaches_a_note_or_a_file(tmp_path):
    cases = points(HOMES).set_axis(104_857_600 + np.arange(60))
    cases.loc[cases.index[[2, 5]], "geometry"] = None
    source = planar(points([[10, 10]]).set_axis([104_857_699]), name="A", radius=8)
    with noted("rows 3, 6"):
        out = mine(cases=cases, sources=source).save(tmp_path / "out", maps=0)
    assert not any(b"1048576" in file.read_bytes() for file in out.rglob("*.*"))
    assert gcl.load_result(out).buffers.index.tolist() == [0]


def test_a_long_list_is_shown_short_and_saved_whole(tmp_path):
    names = [f"2,{n}'-D" for n in range(10, 70)]
    sources = points([[10, 10]] + [[3.5, 3.5]] * 60, kind=["A", *names], size=[8] + [0.01] * 60)
    with noted("and 55 more"):
        result = mine(sources=planar(sources, feature="kind", radius_column="size"))
    out = result.save(tmp_path / "out", maps=0)
    for whole in (" ".join(result.notes), (out / "run.json").read_text(encoding="utf-8")):
        assert all(name in whole for name in names)
    for shown in (result.summary(), result._repr_html_(), (out / "report.html").read_text("utf-8")):
        assert "and 55 more (all are in run.json)" in " ".join(shown.split())
        assert "2,15" not in shown


def test_the_command_keeps_its_checkpoint_until_the_result_is_saved(tmp_path, monkeypatch):
    study = small_study(tmp_path / "study", ["β-pinene", "B", "C"])
    study.write_text(study.read_text().replace("simulations = 99", "simulations = 39"))
    out, file = tmp_path / "out", tmp_path / "out.checkpoint"
    with monkeypatch.context() as patch:
        patch.setattr(store, "write", stop)
        assert command(study, out).exit_code == 130
    kept = file.read_bytes()
    assert command("stduy.toml", out, "--restart").exit_code == 1
    assert file.read_bytes() == kept
    study.write_text(study.read_text().replace("seed = 1", "seed = 2"))
    done = command(study, out, "--restart", "--no-maps", charset="cp1252")
    assert (done.exit_code, file.exists()) == (0, False)
    assert "β-pinene" in gcl.load_result(out).rules["antecedent"].tolist()
    file.write_text("another program's")
    assert "not a checkpoint" in command(study, out, "--restart").stderr
    assert file.read_text() == "another program's"


@pytest.mark.parametrize("mode", ["WAL", "DELETE"])
@pytest.mark.parametrize(("write", "name"), [("save", "result"), ("share", "counts")])
def test_a_geopackage_that_is_being_edited_stops_a_save(tmp_path, mode, write, name):
    again = getattr(mine(), write)
    out = again(tmp_path / "out", maps=0)
    with closing(sqlite3.connect(out / f"{name}.gpkg")) as database:
        database.execute(f"PRAGMA journal_mode = {mode}")
        database.execute("CREATE TABLE visits (place TEXT)")
        database.execute("INSERT INTO visits VALUES ('the mill')")
        with pytest.raises(gcl.OutputError, match=f"{name}.gpkg seems to be open.*Close it"):
            again(out, maps=0)
        database.commit()
    with noted("kept as"):
        again(out, maps=0)
    with closing(sqlite3.connect(out / f"{name}-edited-1.gpkg")) as database:
        assert database.execute("SELECT place FROM visits").fetchall() == [("the mill",)]
    with closing(sqlite3.connect(out / f"{name}.gpkg")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_log_left_without_its_geopackage_is_refused_before_the_run(study, write):
    out = write("out/result.gpkg-wal", "edits").parent
    assert "move both files away" in command(study, out).stderr
    assert [file.name for file in out.iterdir()] == ["result.gpkg-wal"]


def test_a_folder_is_forbidden_if_writing_fails_whatever_its_mode(tmp_path, monkeypatch):
    def forbidden_in_tmp_path(real):
        def make(path, *arguments, **options):
            if path.parent == tmp_path:
                raise PermissionError(13, "Access is denied")
            return real(path, *arguments, **options)

        return make

    (tmp_path / "mine").mkdir()
    assert folders.checkpoint_for(tmp_path / "mine") == tmp_path / "mine.checkpoint"
    monkeypatch.setattr(Path, "touch", forbidden_in_tmp_path(Path.touch))
    for name in ("mine", "new"):  # As at the top of a Windows drive, which takes only folders.
        folders.check_writable(tmp_path / name, [])
        assert folders.checkpoint_for(tmp_path / name) == tmp_path / name / "run.checkpoint"
    monkeypatch.setattr(Path, "mkdir", forbidden_in_tmp_path(Path.mkdir))
    with pytest.raises(gcl.OutputError, match="not a folder that can be written"):
        folders.check_writable(tmp_path / "new", [])
    assert [path.name for path in tmp_path.rglob("*")] == ["mine"]


def test_sqlite_opens_a_path_that_names_a_server(tmp_path):
    file = tmp_path / "50% of #1?.checkpoint"
    with closing(sqlite3.connect(file)) as database:
        database.execute("CREATE TABLE run (identity TEXT)")
    # To Windows the first folder is then a server. Here, two slashes are as good as one.
    on_a_server = PureWindowsPath(f"/{file}")
    assert on_a_server.drive.startswith("\\\\")
    with closing(sqlite3.connect(sqlite_uri(on_a_server, "mode=rw"), uri=True)) as database:
        assert database.execute("SELECT name FROM sqlite_master").fetchall() == [("run",)]
