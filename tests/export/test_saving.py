import base64
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely

import geocoloc as gcl
from geocoloc.export import report
from geocoloc.reading.files import checksum
from tests.helpers import (
    CORNER,
    UTM,
    layer,
    planar,
    points,
    refused,
    small_study,
    squares,
    steady_wind,
)

NASTY = ["=Pb <b onclick=x>$5% to $6 {#", "../x", "_y`${z}\\"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def snapshot(folder):
    return {
        file.relative_to(folder).as_posix(): checksum(file)
        for file in folder.rglob("*")
        if file.is_file()
    }


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    home = tmp_path_factory.mktemp("saved")
    result = gcl.run_study(small_study(home / "study", NASTY))
    return result, result.save(home / "out"), gpd.read_file(home / "study" / "cases.gpkg")


def test_a_result_loads_whole_and_saves_again(saved, tmp_path):
    result, out, _ = saved
    loaded = gcl.load_result(out)
    pd.testing.assert_frame_equal(loaded.rules, result.rules, check_exact=True)
    assert (loaded.summary(), loaded.settings) == (result.summary(), result.settings)
    assert loaded.simulated().tolist() == result.simulated().tolist()
    assert loaded.buffers.geom_equals_exact(result.buffers.geometry, 1e-6).all()
    again = loaded.save(tmp_path / "again!; #1" / "out")
    for name in ("rules.csv", "run.json", "report.html"):
        assert (again / name).read_bytes() == (out / name).read_bytes()
    with refused("holds no cases"):
        loaded.plot(show_cases=True)


def test_run_json_records_the_run(saved):
    out = saved[1]
    record = json.loads((out / "run.json").read_text(encoding="utf-8"))
    assert (record["format_version"], record["seed"], record["versions"]["numpy"]) == (
        3,
        1,
        np.__version__,
    )
    assert record["study"]["sha256"]["cases.gpkg"] == checksum(out.parent / "study" / "cases.gpkg")


def test_awkward_names_stay_text_inside_the_folder(saved):
    result, out, _ = saved
    assert {path.name for path in out.parent.iterdir()} == {"study", "out"}
    assert all(re.fullmatch(r"[\w.-]+", path.name) for path in out.rglob("*"))
    written = pd.read_csv(out / "rules.csv")
    assert {"'" + NASTY[0], "../x"} < set(written["antecedent"])
    np.testing.assert_allclose(written["observed"], result.rules["observed"], rtol=1e-12)
    assert set(gpd.read_file(out / "result.gpkg", layer="buffers")["feature"]) == set(NASTY)
    for html in ((out / "report.html").read_text(encoding="utf-8"), result._repr_html_()):
        page = Page(html)
        assert f"../x + {NASTY[0]}" in page.text
        assert not page.tags & {"b", "script"}


def test_awkward_names_in_maps_and_pages(saved):
    pytest.importorskip("folium")
    for name in NASTY:
        ax = saved[0].plot([name])
        ax.figure.canvas.draw()
        assert name in [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]
        assert not any(text.get_parse_math() for text in ax.get_legend().get_texts())
        html = saved[0].explore([name]).get_root().render()
        assert name not in html
        assert name in Page(json.loads(re.findall(r'"tip": ("[^"]*")', html)[-1])).text


def test_the_report_is_self_contained(saved):
    links = Page((saved[1] / "report.html").read_text(encoding="utf-8")).links
    assert all(link.startswith(("data:", "#")) for link in links)
    pictures = {base64.b64decode(link.split(",")[1]) for link in links if "image/png" in link}
    assert len(pictures) >= 3
    assert pictures == {file.read_bytes() for file in (saved[1] / "maps").iterdir()}


def coordinates_in(folder):
    """Every vertex in every layer, in the working CRS."""
    layers = [
        gpd.read_file(folder / "result.gpkg", layer=name)
        for name, kind in pyogrio.list_layers(folder / "result.gpkg")
        if kind
    ]
    layers += [
        gpd.read_parquet(file)
        for file in (folder / "data").glob("*.parquet")
        if "geometry" in pd.read_parquet(file)
    ]
    return shapely.multipoints(
        np.vstack([shapely.get_coordinates([*each.geometry, *each.centroid]) for each in layers])
    )


def test_nothing_saved_locates_a_case(saved):
    result, out, cases = saved
    assert cases.distance(coordinates_in(out)).min() > 1
    xy = np.r_[
        cases.get_coordinates().to_numpy().ravel(),
        cases.to_crs(4326).get_coordinates().to_numpy().ravel(),
    ]
    spellings = re.compile(
        "|".join(["SECRET", *(re.escape(f"{abs(value):.7f}"[:9]) for value in xy)]).encode()
    )
    for data in (file.read_bytes() for file in out.rglob("*") if file.is_file()):
        assert not spellings.search(data)
        assert not any(value.tobytes() in data for value in xy[:40])
    assert "SECRET" not in result.explore().get_root().render()
    assert '"Point"' not in result.explore().get_root().render()


def test_cases_are_shown_only_when_asked(saved, tmp_path):
    result, _, cases = saved
    out = result.save(tmp_path / "out", show_cases=True, maps=0)
    assert cases.distance(coordinates_in(out)).max() == 0
    assert "Do not share it" in (out / "report.html").read_text(encoding="utf-8")
    assert cases.distance(coordinates_in(result.save(out, maps=0))).min() > 1


def mine_planar(xy, **options):
    sources = planar(points([[10, 10]]), name="A", radius=8)
    return gcl.mine_rules(
        sources,
        planar(points(xy), name="ill", radius=1),
        spacing=1,
        simulations=19,
        seed=1,
        **options,
    )


@pytest.mark.parametrize(("counts", "shown"), [([9, 4, 0, 5], [9, 5]), ([9, 4, 7, 6], [9, 7])])
def test_small_counts_are_withheld_and_cannot_be_worked_out(tmp_path, counts, shown):
    towns = squares(2, 10, people=[1] * 4)
    out = mine_planar(
        np.repeat(towns.centroid.get_coordinates().to_numpy(), counts, axis=0),
        null=gcl.nulls.Population(towns, "people"),
    ).save(tmp_path / "out", maps=0)
    assert gpd.read_file(out / "result.gpkg", layer="case_counts")["cases"].tolist() == shown


def test_a_region_drawn_round_the_cases_does_not_give_them_away(tmp_path):
    xy = np.random.default_rng(0).uniform(0, 20, (60, 2))
    out = mine_planar(xy, region=layer([shapely.MultiPoint(xy).convex_hull])).save(
        tmp_path / "out", maps=0
    )
    assert points(xy).distance(coordinates_in(out)).min() > 1e-3


def test_gis_files_read_back_at_the_right_coordinates(tmp_path):
    source = CORNER + np.array([20_300, 9800])
    plume = gcl.buffer(
        points([source], UTM), name="A", radius="4 km", wind=steady_wind(20, 240, source, UTM)
    )
    homes = gcl.buffer(points([source + 500], UTM), name="ill", radius="1 km")
    result = gcl.mine_rules(
        plume, homes, region=squares(1, 40_000, CORNER, UTM), spacing=40, simulations=1
    )
    out = result.save(tmp_path / "out", maps=0)
    expected = gcl.transactions(plume, spacing=40).to_frame()
    for file in (
        out / "rasters" / "rule-01-a.tif",
        out / "rasters" / "feature-01-a.tif",
        result.save_raster("A", tmp_path / "a.tif"),
    ):
        with rasterio.open(file) as raster:
            assert (raster.crs, raster.nodata, raster.res) == (UTM, 0, (40, 40))
            assert raster.width > 256  # More than one block.
            values = raster.read(1)
            rows, columns = np.nonzero(values)
            found = pd.Series(
                values[rows, columns],
                pd.MultiIndex.from_arrays(np.round(raster.xy(rows, columns), 6)),
            )
        assert len(found) == len(expected)
        np.testing.assert_allclose(
            found[pd.MultiIndex.from_frame(expected.get_coordinates())], expected["A"], rtol=1e-6
        )
    for name in ("buffers", "rule_zones"):
        found = gpd.read_file(out / "result.gpkg", layer=name)
        assert found.crs == UTM
        assert found.geometry.item().symmetric_difference(plume.geometry.item()).area < 1
    assert (
        pyogrio.read_dataframe(out / "result.gpkg", layer="rules")["observed"].tolist()
        == result.rules["observed"].tolist()
    )
    with pytest.raises(gcl.OutputError, match="exists already"):
        result.save_raster("A", tmp_path / "a.tif")


def test_saving_again_replaces_only_our_own_files(saved, tmp_path):
    out = saved[0].save(tmp_path / "out", maps=1)
    for name in ("notes.txt", "maps/mine.png", "rules.csv"):
        (out / name).write_text("mine")
    with pytest.warns(gcl.GeocolocWarning, match="kept as rules-edited-1.csv"):
        saved[0].save(out, maps=0)
    assert [file.name for file in (out / "maps").iterdir()] == ["mine.png"]
    assert {
        (out / name).read_text() for name in ("notes.txt", "maps/mine.png", "rules-edited-1.csv")
    } == {"mine"}
    assert (out / "rules.csv").read_text().startswith("antecedent")


def test_a_users_file_in_the_way_is_left_alone(saved, write):
    out = write("out/report.html", "mine").parent
    with pytest.raises(gcl.OutputError, match=r"report\.html is in the way"):
        saved[0].save(out, maps=0)
    assert [(file.name, file.read_text()) for file in out.iterdir()] == [("report.html", "mine")]


def test_a_manifest_cannot_reach_outside_its_folder(saved, write):
    precious = write("precious.txt", "mine")
    listed = {"../precious.txt": checksum(precious), str(precious): checksum(precious)}
    saved[0].save(write("out/.geocoloc-files.json", json.dumps(listed)).parent, maps=0)
    assert precious.read_text() == "mine"


@pytest.mark.parametrize(
    ("exists", "when"), [(False, "moving"), (True, "moving"), (True, "writing")]
)
def test_a_failure_leaves_the_folder_as_it_was(saved, tmp_path, monkeypatch, exists, when):
    if exists:
        saved[0].save(tmp_path / "out", maps=0)
    before, rename = snapshot(tmp_path), Path.rename

    def fail(*arguments):
        raise OSError(28, "No space left on device")

    def fail_last(path, target):
        return (
            fail()
            if path.name == "new" or path.parts[-2:] == ("new", "run.json")
            else rename(path, target)
        )

    monkeypatch.setattr(
        *((report, "write", fail) if when == "writing" else (Path, "rename", fail_last))
    )
    with pytest.raises(gcl.OutputError, match="No space left"):
        saved[0].save(tmp_path / "out", maps=0)
    assert snapshot(tmp_path) == before
    assert (tmp_path / "out").exists() == exists


@pytest.mark.parametrize("kind", ["nothing significant", "empty", "paper", "patterns"])
def test_every_kind_of_result_has_a_report(tmp_path, kind):
    if kind == "patterns":
        buffers = planar(
            points([[8, 8], [9, 8]], kind=["A", "B"], mixed=[1, "x"], Mixed=[[1], None]),
            feature="kind",
            radius=2,
        )
        result = gcl.mine_patterns(
            buffers, region=squares(1, 20), spacing=1, simulations=19, seed=1
        )
    else:
        result = mine_planar(
            [[29, 29]] if kind == "empty" else [[16, 10]],
            region=squares(1, 30),
            alpha=0.01,
            method="paper" if kind == "paper" else "calibrated",
        )
    out = result.save(tmp_path / "out", maps=1)
    assert "is significant at" in Page((out / "report.html").read_text(encoding="utf-8")).text
    assert (out / ("patterns.csv" if kind == "patterns" else "rules.csv")).exists()
    assert gcl.load_result(out).summary() == result.summary()


def test_damaged_and_future_results_are_refused(saved, tmp_path):
    out = saved[0].save(tmp_path / "out", maps=0)
    (out / "data" / "table.parquet").write_text("oops")
    with refused("damaged or incomplete"):
        gcl.load_result(out)
    (out / "run.json").write_text('{"format_version": 99}')
    with refused("Upgrade geocoloc"):
        gcl.load_result(out)
