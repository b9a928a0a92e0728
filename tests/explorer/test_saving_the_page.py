import base64
import json
import re
import sys

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geocoloc as gcl
from tests.helpers import refused, small_study

pytest.importorskip("bokeh")
pytest.importorskip("folium")


@pytest.fixture(scope="module")
def mined(tmp_path_factory):
    study = small_study(tmp_path_factory.mktemp("page") / "study")
    return gcl.run_study(study), gpd.read_file(study.with_name("cases.gpkg"))


def test_saving_makes_one_file_and_overwrites_none(mined, tmp_path):
    explorer = mined[0].explorer()
    file = explorer.save(tmp_path / "a #1!.html")
    assert list(tmp_path.iterdir()) == [file]
    file.write_text("mine")
    for path in (file, tmp_path / "absent" / "page.html"):
        with pytest.raises(gcl.OutputError, match="exists already, or its folder does not"):
            explorer.save(path)
    assert file.read_text() == "mine"


def test_no_case_is_drawn(mined, tmp_path):
    result, cases = mined
    text = result.explorer().save(tmp_path / "page.html").read_text(encoding="utf-8")
    assert "SECRET" not in text
    vertices = []

    def gather(item):
        if {"x", "y"} <= set(item):
            xy = [np.frombuffer(base64.b64decode(item[axis]["floats"]), "<f4") for axis in "xy"]
            vertices.extend(np.transpose(xy))
        return item

    data = json.loads(re.search(r'<script id="data".*?>(.*)</script>', text)[1], object_hook=gather)
    land = np.array([400_000, 5_900_000])
    lowest = np.minimum(result.buffers.total_bounds[:2], land)
    drawn = shapely.multipoints(vertices + (lowest - data["map"]["bounds"][:2]))
    assert drawn.distance(shapely.Point(land)) < 0.1
    assert cases.distance(drawn).min() > 1


def test_without_bokeh_the_error_names_the_extra(mined, monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh.resources", None)
    with pytest.raises(gcl.GeocolocError, match=r"needs bokeh.*`explore` extra"):
        mined[0].explorer()


@pytest.mark.parametrize(
    ("options", "address"),
    [
        ({}, "openstreetmap.org"),
        ({"tiles": "OpenTopoMap"}, "opentopomap.org"),
        ({"tiles": "https://tiles.example/{z}/{x}/{y}.png"}, "tiles.example"),
        ({"tiles": None}, None),
    ],
)
def test_explore_takes_tiles(mined, options, address):
    html = mined[0].explore(**options).get_root().render()
    layers = re.findall(r'L\.tileLayer\(\s*"(.*?)"', html)
    assert [address in each for each in layers] == [True] * (address is not None)


@pytest.mark.parametrize("tiles", ["no such map", 3, ""])
def test_explore_refuses_unknown_tiles(mined, tiles):
    with refused("Give a name from xyzservices"):
        mined[0].explore(tiles=tiles)
