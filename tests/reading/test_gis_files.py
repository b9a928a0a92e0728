import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
import shapely

import geocoloc as gcl
from tests.helpers import CORNER, UTM, layer, noted, points, refused

PLACES = points([[-113.5, 53.5], [-113.4, 53.6]], 4326, substance_name=["Benzène", "œuf"])
pytestmark = pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")


def assert_is_places(found):
    assert gcl.buffer(found, feature="substance_name", radius=5)["feature"].tolist() == [
        "Benzène",
        "œuf",
    ]
    np.testing.assert_allclose(found.to_crs(4326).get_coordinates(), PLACES.get_coordinates())


@pytest.fixture
def shapefile(tmp_path):
    PLACES.to_file(tmp_path / "a.shp")
    return tmp_path / "a.shp"


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.parquet"])
@pytest.mark.parametrize("folder", ["plain", "wow!; 100% #1", "data.zip é"])
def test_formats_and_odd_paths(tmp_path, name, folder):
    (made := tmp_path / "made").mkdir()
    (PLACES.to_parquet if name.endswith("parquet") else PLACES.to_crs(3400).to_file)(made / name)
    assert_is_places(gcl.read_layer(made.rename(tmp_path / folder) / name))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_without_its_cpg(tmp_path, encoding):
    PLACES.to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    assert_is_places(gcl.read_layer(tmp_path / "a.shp"))


@pytest.mark.parametrize(
    ("lost", "message"),
    [
        (".dbf", "without a.dbf"),
        (".shx", "without a.shx"),
        (".prj", "a.shp has no CRS.*Give its `crs`"),
    ],
)
def test_missing_parts(shapefile, lost, message):
    shapefile.with_suffix(lost).unlink()
    with refused(message):
        gcl.read_layer(shapefile)
    if lost == ".prj":
        assert_is_places(gcl.read_layer(shapefile, crs="EPSG:4326"))


def test_zips(shapefile, tmp_path, monkeypatch):
    def pack(*folders):
        with zipfile.ZipFile(tmp_path / "z.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("__MACOSX/data/._a.shp", "junk")
            archive.writestr("readme.txt", " " * 100_000)
            for stem in folders:
                for part in tmp_path.glob("a.*"):
                    archive.write(part, stem + part.suffix.upper())
        return tmp_path / "z.zip"

    assert_is_places(gcl.read_layer(pack("data/a")))
    with refused("several files: 'data/a.SHP', 'b.SHP'"):
        gcl.read_layer(pack("data/a", "b"))
    assert_is_places(gcl.read_layer(pack("data/a", "b"), layer="b"))
    monkeypatch.setenv("GEOCOLOC_MAX_UNZIPPED_BYTES", "50000")
    with pytest.raises(gcl.LimitError, match=r"unzips to 10.*GEOCOLOC_MAX_UNZIPPED_BYTES"):
        gcl.read_layer(pack("a"))
    monkeypatch.setenv("GEOCOLOC_MAX_FILE_BYTES", "10")
    with pytest.raises(gcl.LimitError, match="GEOCOLOC_MAX_FILE_BYTES"):
        gcl.read_layer(shapefile)


def test_several_layers(tmp_path):
    for name in ("pumps", "wells"):
        PLACES.to_file(tmp_path / "a.gpkg", layer=name)
    for wanted in (None, "taps"):
        with refused("'pumps', 'wells'"):
            gcl.read_layer(tmp_path / "a.gpkg", layer=wanted)
    assert_is_places(gcl.read_layer(tmp_path / "a.gpkg", layer="Wells"))


def test_a_wrong_label_is_refused_and_can_be_put_right(tmp_path):
    PLACES.to_crs(3400).set_crs(4326, allow_override=True).to_file(tmp_path / "a.shp")
    PLACES.set_crs(3400, allow_override=True).to_file(tmp_path / "b.shp")
    for name, message, real in (
        ("a.shp", "numbers look projected", 3400),
        ("b.shp", "numbers look like degrees", 4326),
    ):
        with refused(message):
            gcl.read_layer(tmp_path / name)
        assert_is_places(gcl.read_layer(tmp_path / name, crs=real))
    PLACES.to_crs(3400).to_file(tmp_path / "c.shp")
    with refused("says that it is in NAD83 / Alberta"):
        gcl.read_layer(tmp_path / "c.shp", crs=32612)


def test_swapped_layers_are_refused():
    with refused("look swapped"):
        gcl.buffer(points([[53.5, -113.5]], 4326), name="A", radius=5)
    sources = gcl.buffer(points([[-75, 42.5]], 4326), name="A", radius=5)
    for place, cause in (
        ([42.5, -75], "are swapped in one"),
        ([75, 42.5], "lost their sign"),
        ([10, 10], "Check each one's `crs`"),
    ):
        with refused(cause):
            gcl.transactions(
                [sources, gcl.buffer(points([place], 4326), name="B", radius=5)], spacing=5
            )


def test_stray_and_unknown_places_are_left_out_before_a_crs_is_chosen():
    good = shapely.points(np.random.default_rng(0).normal([-75, 42.5], 0.5, (20, 2)))
    bad = [
        None,
        shapely.Point(),
        shapely.Point(np.nan, 1),
        *shapely.points([[0, 0], [42.5, -75], [75, 42.5], [-75, 425], [-81, 36]]),
    ]
    with noted(
        r"(?s)3 rows with no usable location \(rows 20, 21, 22\).*0, 0.*\(row 23\).*"
        r"far from all the others.*\(rows 24, 25, 26\)"
    ):
        buffers = gcl.buffer(layer([*good, *bad], 4326), name="A", radius=5)
    assert list(buffers.index) == [*range(20), 27]  # The last is remote, but could be real.
    assert buffers.crs.to_epsg() == 32618


def test_geometry_is_repaired_without_losing_area():
    shapes = shapely.from_wkt(
        [
            "POLYGON ((0 0, 200 200, 200 0, 0 200, 0 0))",
            "POINT Z (5 5 99)",
            "MULTIPOINT ((5 5))",
            "LINESTRING (5 5, 5 5)",
        ]
    )
    moved = shapely.transform(shapes, lambda xyz: xyz + np.append(CORNER, 0), include_z=True)
    with noted("repaired 2 rows"):
        sources = shapely.from_wkb(gcl.buffer(layer(moved, UTM), name="A", radius=5)["source_wkb"])
    assert sources[0].area == 20_000
    assert [source.wkt for source in sources[1:]] == ["POINT (400005 5900005)"] * 3


def test_measures_are_dropped(write):
    found = gcl.read_layer(
        write("a.csv", "wkt,name\nPOINT M (1 2 3),A\nPOINT ZM (1 2 3 4),B\n"), crs="planar"
    )
    assert found.geometry.to_wkt().tolist() == ["POINT (1 2)"] * 2


@pytest.fixture
def server():
    """A server of our own on the loopback address, and the requests that reach it."""
    requests = []

    class Recorder(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with HTTPServer(("127.0.0.1", 0), Recorder) as http:
        threading.Thread(target=http.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{http.server_port}", requests
        http.shutdown()


def test_reading_never_reaches_the_network(server, write, shapefile):
    url, requests = server
    for path in (f"{url}/a.csv", f"/vsicurl/{url}/a.shp", f"zip+{url}/a.zip"):
        for read in (gcl.read_layer, gcl.nulls.PopulationRaster, gcl.run_study, gcl.load_result):
            with refused("never reads from the network"):
                read(path)
    link = (
        "<OGRVRTDataSource><OGRVRTLayer "
        f"name='a'><SrcDataSource>/vsicurl/{url}/a.shp</SrcDataSource>"
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    for name in ("a.vrt", "a.shp", "a.gpkg", "a.geojson"):
        with refused(name):
            gcl.read_layer(write(name, link))
    linked_crs = json.loads(PLACES.to_json()) | {
        "crs": {"type": "link", "properties": {"href": url}}
    }
    with refused("has no CRS"):
        gcl.read_layer(write("b.geojson", json.dumps(linked_crs)))
    assert requests == []
