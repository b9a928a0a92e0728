import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from matplotlib import colors, pyplot
from PIL import Image

import geocoloc as gcl
from tests.export.town import mined
from tests.helpers import CORNER, ROOT, UTM, planar, points, refused, squares

# Three plants of one feature. Risk is raised at the first two, and nobody lives at the third.
PLANTS = CORNER + np.array([[5500, 17_500], [17_500, 5500], [40_000, 40_000]])
PURPLE = (120, 0, 200)


@pytest.fixture(scope="module")
def result():
    areas = squares(24, 1000, CORNER, UTM, people=[100] * 576)
    away = np.array([areas.centroid.distance(shapely.Point(plant)) for plant in PLANTS])
    areas["n"] = np.random.default_rng(0).poisson(20 + [60, 30, 0] @ (away < 1600))
    areas["town"] = np.where(areas.centroid.x < CORNER[0] + 12_000, "West $1$", "_East")
    plants = points(PLANTS, UTM, plant=["Mill", "Forge", "Kiln"])
    return gcl.mine_rules(
        gcl.buffer(plants, name="soot", radius="3 km"),
        gcl.buffer(areas, name="flu", count="n", radius="100 m"),
        null=gcl.nulls.Areas("people"),
        spacing="250 m",
        simulations=99,
        placebos=0,
        seed=1,
    )


def pixels_round(ax, xy, reach=1):
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3].astype(int)
    x, y = ax.transData.transform(xy).astype(int)
    return image[y - reach : y + reach + 1, x - reach : x + reach + 1].reshape(-1, 3)


def shows(ax, xy):
    return shapely.box(*ax.viewLim.extents).contains(shapely.Point(xy))


def test_risk_is_solid_red_at_the_excess_and_hatched_where_it_could_be_one(result):
    ax = pyplot.subplots(figsize=(8, 8), dpi=150)[1]
    assert result.plot_risk(ax=ax) is ax
    assert (pixels_round(ax, PLANTS[0], 6) / 255 == colors.to_rgb("#b2182b")).all()
    zones = result._mapped.risk
    unsure = zones[(zones["risk_low"] < 0.95) & (zones["risk_high"] > 1.05)].centroid.iloc[40]
    assert np.ptp(pixels_round(ax, unsure.coords[0], 6), axis=0).max() > 10


@pytest.mark.parametrize(("fold", "top"), [(1, "2"), (1.8, "2"), (2.7, "3"), (8, "10")])
def test_the_classes_widen_until_few_zones_are_at_their_ends(fold, top, tmp_path):
    # Everywhere but in one corner, risk is `fold` times lower than the mean.
    areas = squares(6, 1, people=[100] * 36, n=[200] * 36)
    areas.loc[0, "n"] = round(200 * (36 * fold - 35))
    cases = planar(areas, name="flu", count="n", radius=0.25)
    mill = planar(points([[4, 4]]), name="mill", radius=1)
    result = mined(mill, cases, null=gcl.nulls.Areas("people"), simulations=39)
    (key,) = result.plot_risk().child_axes
    assert key.get_xticklabels()[-1].get_text() == top
    shared = gpd.read_file(result.share(tmp_path, maps=0) / "counts.gpkg")
    low, high = map(float, shared["risk_class"].mode()[0].split(" to "))
    assert low <= 1 / fold < high


def test_a_finding_has_a_panel_for_each_place_with_an_excess(result):
    overview, first, second, _key = result.plot_places(names="plant").axes
    assert [shows(first, plant) for plant in PLANTS] == [True, False, False]
    assert [shows(second, plant) for plant in PLANTS] == [False, True, False]
    assert [ax.get_title("left") for ax in (first, second)] == ["1  Mill", "2  Forge"]
    assert {"1", "2", "N"} <= {text.get_text() for text in overview.texts}
    assert shows(result.plot(), PLANTS[0])


@pytest.mark.parametrize("method", ["plot", "plot_places", "plot_layers"])
@pytest.mark.parametrize("shown", [True, False])
def test_a_map_that_shows_the_cases_says_that_it_is_confidential(result, method, shown):
    texts = getattr(result, method)(show_cases=shown).texts
    assert any(text.get_text().startswith("Confidential") for text in texts) == shown


def test_places_take_the_names_of_areas_as_plain_text(result):
    panels = result.plot_places(names="TOWN").axes[1:3]
    assert [ax.get_title("left") for ax in panels] == ["1  West $1$", "2  _East"]
    named = [text for text in result.plot_risk(names="town").texts if "West" in text.get_text()]
    assert [(text.get_text(), text.get_parse_math()) for text in named] == [("West $1$", False)]
    assert shapely.Point(named[0].xy).distance(shapely.Point(PLANTS[0])) < 2500


@pytest.mark.parametrize("column", ["twon", "n", "count"])
def test_a_column_that_is_absent_or_holds_counts_names_nothing(result, column):
    with refused(r"column of names\. Use one of .*'plant', 'town'"):
        result.plot_risk(names=column)


def test_a_format_1_result_says_why_it_has_no_risk():
    old = gcl.load_result(ROOT / "tests" / "format_1" / "result")
    assert old.plot().images
    with refused("no map of risk"):
        old.plot_risk()
    with refused("not one of the `findings`"):
        old.plot_places()


@pytest.fixture
def tile_server(monkeypatch):
    pytest.importorskip("contextily")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    asked, tile = [], io.BytesIO()
    Image.new("RGB", (256, 256), PURPLE).save(tile, "png")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(404 if "absent" in self.path else 200)
            self.end_headers()
            self.wfile.write(tile.getvalue())

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


def test_tiles_lie_under_the_map_only_when_asked_for(result, tile_server):
    address, asked = tile_server
    outside = CORNER + np.array([-300, 12_000])
    assert (pixels_round(result.plot_risk(), outside) == 255).all()
    ax = result.plot_risk(basemap=address + "/{z}/{x}/{y}.png")
    assert asked
    assert abs(pixels_round(ax, outside) - PURPLE).max() <= 1
    with refused("basemap could not be read"):
        result.plot_risk(basemap=address + "/absent/{z}/{x}/{y}.png")
    for wrong in (True, address, "no-such-file.tif"):
        with refused("Give a raster file"):
            result.plot_risk(basemap=wrong)


def test_a_raster_file_is_drawn_where_it_lies(result, tmp_path):
    pytest.importorskip("contextily")
    west, south = CORNER - 2000
    transform = rasterio.Affine(100, 0, west, 0, -100, south + 14_000)
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 40, 140, 3, UTM, transform, "uint8"
    ) as file:
        file.write(np.tile(np.array(PURPLE, "uint8")[:, None, None], (1, 140, 40)))
    ax = result.plot_risk(basemap=tmp_path / "a.tif")
    assert (pixels_round(ax, CORNER + np.array([-300, 11_000])) == PURPLE).all()
    assert (pixels_round(ax, CORNER + np.array([-300, 13_000])) == 255).all()
