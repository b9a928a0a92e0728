"""The styles, as files and as real QGIS draws them."""

import json
import os
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import shapely
from PIL import Image, ImageColor

import geocoloc as gcl
from geocoloc.results.risk_classes import RiskScale
from tests.helpers import CORNER, ROOT, UTM, layer, noted, planar, points, squares

QGIS_PYTHON = os.environ.get("GEOCOLOC_QGIS_PYTHON", "/usr/bin/python3")
AWKWARD = 'it\'s "<b>" & [% 1+1 %] \\'
OUTCOME = "flu' OR 'a'='a"


def on_map(xy):
    return CORNER + 100 * np.asarray(xy, dtype=float)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """10 km square. One outcome clusters round the awkward feature's site, in the middle."""
    rng = np.random.default_rng(0)
    sites = points(on_map([(50, 50), (20, 80), (80, 80)]), UTM, f=[AWKWARD, "B", "C"])
    road = layer([shapely.LineString(on_map([(15, 15), (85, 15)]))], UTM)
    xy = np.vstack([rng.normal(50, 3, (80, 2)), rng.uniform(0, 100, (500, 2))])
    cases = points(on_map(xy), UTM, d=[OUTCOME] * 380 + ["mumps"] * 200)
    result = gcl.mine_rules(
        [gcl.buffer(sites, feature="f", radius="1 km"), gcl.buffer(road, name="road", radius=400)],
        gcl.buffer(cases, feature="d", radius=200),
        region=squares(1, 10_000, CORNER, UTM),
        spacing=100,
        simulations=99,
        placebos=19,
        seed=1,
    )
    return result, result.save(tmp_path_factory.mktemp("qgis") / "out", maps=0, show_cases=True)


@pytest.fixture(scope="module")
def seen(saved, tmp_path_factory):
    """What QGIS made of each layer, by name. A layer of mixed geometry has several parts."""
    folder = tmp_path_factory.mktemp("pictures")
    probe = [QGIS_PYTHON, "-I", "-c", "import qgis"]
    if not Path(QGIS_PYTHON).exists() or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip(f"{QGIS_PYTHON} has no QGIS; install python3-qgis or set GEOCOLOC_QGIS_PYTHON")
    files = [saved[1] / "result.gpkg", saved[0].save_raster([AWKWARD], folder / "exposure.tif")]
    subprocess.run(
        [QGIS_PYTHON, "-I", Path(__file__).with_name("qgis_render.py"), folder, *files],
        env={"QT_QPA_PLATFORM": "offscreen", "HOME": str(folder), "LANG": "C.UTF-8"},
        check=True,
    )
    parts = {}
    for part in json.loads((folder / "layers.json").read_text()):
        parts.setdefault(part["name"], []).append(part)
    return parts


def colour_at(part, xy, reach=0, summary=np.median):
    image = np.asarray(Image.open(part["picture"]).convert("RGB"), dtype=int)
    west, south, east, north = part["view"]
    column = int((xy[0] - west) / (east - west) * image.shape[1])
    row = int((north - xy[1]) / (north - south) * image.shape[0])
    patch = image[row - reach : row + reach + 1, column - reach : column + reach + 1]
    return tuple(summary(patch, axis=(0, 1)))


def test_qgis_draws_one_outcomes_risk_in_its_classes(saved, seen):
    zones = gpd.read_file(saved[1] / "result.gpkg", layer="risk")
    classes = RiskScale.of_zones(zones).classes
    zones, colours = zones[zones["outcome"] == OUTCOME], set()
    for zone in zones.itertuples():
        middle = shapely.get_coordinates(shapely.maximum_inscribed_circle(zone.geometry))[0]
        (colour,) = (each.colour for each in classes if each.low <= zone.risk < each.high)
        assert colour_at(seen["risk"][0], middle, 4) == ImageColor.getrgb(colour)
        is_hatched = any(colour_at(seen["risk"][0], middle, 4, np.ptp))
        assert is_hatched == (zone.risk_low <= 1 <= zone.risk_high)
        colours.add((colour, is_hatched))
    assert len(colours) > 2 and ("#b2182b", False) in colours


def test_qgis_draws_buffers_translucent_and_by_feature(seen):
    (buffers,) = seen["buffers"]
    assert buffers["legend"] == [AWKWARD, "B", "C", "road"]
    inside = {colour_at(buffers, on_map(xy)) for xy in [(50, 50), (20, 80), (80, 80), (50, 15)]}
    assert len(inside) == 4
    assert all(200 < min(colour) < 255 for colour in inside)


def test_qgis_draws_sources_of_each_kind(seen):
    def darkest(xy):
        return min(colour_at(part, on_map(xy), 2, np.min) for part in seen["sources"])

    red, green, _ = darkest((50, 50))
    assert green > red + 80  # The finding's feature, picked out by an expression.
    assert max(darkest((20, 80))) < 240 and max(darkest((50, 15))) < 240
    assert darkest((70, 40)) == (255, 255, 255)


def test_qgis_labels_the_finding(saved, seen):
    (label,) = (" ".join(text.split()) for text in seen["findings"][0]["labels"])
    assert label.startswith(
        f"1. {AWKWARD} → {OUTCOME} evidence: {saved[0].findings['evidence'][0]}"
    )


def test_qgis_colours_a_raster_by_exposure(seen):
    near, far, outside = (colour_at(seen["raster"][0], on_map((x, 50))) for x in (50, 57, 62))
    assert near[2] > near[0] > near[1]  # Purple, not grey.
    assert near[1] < far[1] < outside[1] == 255


def styled_layers(folder):
    styles = pyogrio.read_dataframe(folder / "result.gpkg", layer="layer_styles")
    assert styles["useAsDefault"].all()
    assert all(ElementTree.fromstring(text).tag == "qgis" for text in styles["styleQML"])
    spatial = {name for name, kind in pyogrio.list_layers(folder / "result.gpkg") if kind}
    assert set(styles["f_table_name"]) == spatial
    return spatial


def test_every_layer_and_raster_has_a_style(saved, tmp_path):
    released = {"buffers", "sources", "rule_zones", "case_counts"}
    assert styled_layers(saved[1]) == released | {"cases", "risk", "findings"}
    rasters = saved[1] / "rasters"
    stems = [{file.stem for file in rasters.glob(kind)} for kind in ("*.tif", "*.qml")]
    assert stems[0] == stems[1] != set()

    old = gcl.load_result(ROOT / "tests" / "format_1" / "result").save(tmp_path / "old", maps=0)
    assert styled_layers(old) == released | {"wind_stations"}
    apart = planar(points([(5, 5), (45, 5)], f=["A\x01", "B"]), feature="f", radius=3)
    empty = gcl.mine_patterns(apart, region=squares(1, 50), spacing=1, simulations=19, seed=1)
    assert styled_layers(empty.save(tmp_path / "empty", maps=0)) >= {"buffers", "sources"}


def test_a_users_own_style_is_kept(saved, write):
    mine = write("a.qml", "mine")
    with noted("a.qml exists already"):
        assert saved[0].save_raster("B", mine.with_suffix(".tif")).exists()
    assert mine.read_text() == "mine"
