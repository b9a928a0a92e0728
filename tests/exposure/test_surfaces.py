import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geocoloc as gcl
from tests import twin
from tests.helpers import (
    UTM,
    buffered,
    layer,
    noted,
    planar,
    points,
    refused,
    squares,
    write_raster,
)

SQUARE = layer([shapely.box(0, 0, 20, 20)])
QUICK = {"spacing": 0.5, "seed": 1, "simulations": 99, "placebos": 0, "progress": False}


def flat(file, values, size=1, **options):
    write_raster(file, values, 0, len(values) * size, size, nodata=-1)
    return gcl.surface(file, **{"name": "S", "scale": [0, 1], "crs": "planar"} | options)


@pytest.mark.parametrize(
    ("crs", "west", "north", "size"),
    [(4326, -119, 58, 0.25), (3857, -13.2e6, 7.9e6, 3e4), (UTM, 1e5, 6.4e6, 2e4)],
)
def test_a_raster_in_any_crs_is_sampled_bilinearly(tmp_path, crs, west, north, size):
    rng = np.random.default_rng(0)
    values = rng.uniform(0, 30, (30, 40)).astype("float32").astype(float)
    values[rng.random(values.shape) < 0.1] = np.nan
    file = write_raster(
        tmp_path / "s.tif",
        np.nan_to_num(values, nan=-1),
        west,
        north,
        size,
        crs if crs == UTM else f"EPSG:{crs}",
        -1,
    )
    gcl.surface(file, name="S", scale=[5, 25]).to_file(tmp_path / "s.gpkg")
    found = gcl.transactions(gpd.read_file(tmp_path / "s.gpkg"), spacing="7 km", crs=3400)
    steps = np.arange(-100, 1000) * 7000.0
    grid = points(np.stack(np.meshgrid(steps[80:270], steps[850:1060]), 2).reshape(-1, 2), 3400)
    xy = grid.to_crs(crs).get_coordinates().to_numpy()
    expected = np.nan_to_num(twin.sample_raster(values, west, north, size, [5, 25], xy))
    order = np.lexsort(found.points.get_coordinates().to_numpy().T)
    assert len(order) > 5000
    np.testing.assert_allclose(found.probability("S")[order], expected[expected > 0], atol=1e-6)


@pytest.mark.parametrize("method", ["calibrated", "paper"])
def test_rules_with_both_kinds_of_surface_agree_with_the_twin(tmp_path, method):
    rng = np.random.default_rng(1)
    values = rng.integers(0, 20, (15, 15)).astype(float)
    write_raster(tmp_path / "s.tif", values, -15.1, 14.9, 2)
    zones = squares(5, 6, (-15.1, -15.1), pm=rng.uniform(8, 22, 25))
    things = twin.random_things(rng, "AB", 8)
    sources = [
        gcl.surface(tmp_path / "s.tif", name="R", scale=[4, 16], crs="planar"),
        gcl.surface(zones, name="Z", value="pm", scale=[10, 20], crs="planar"),
        buffered(things),
    ]
    box = shapely.box(-15.1, -15.1, 14.9, 14.9)
    things += [{"feature": "R", "geometry": box, "raster": (values, -15.1, 14.9, 2, [4, 16])}]
    things += [{"feature": "Z", "geometry": g, "level": pm / 10 - 1} for pm, g in zones.to_numpy()]
    cases, grid = twin.random_things(rng, "x", 30, ["point"]), twin.make_grid(-30, 30, 0.5)
    result = gcl.mine_rules(
        pd.concat(sources),
        buffered(cases),
        region=layer([box]),
        method=method,
        **QUICK | {"simulations": 9},
    )
    column = "observed" if method == "calibrated" else "exp_confidence"
    expected = twin.measure(twin.exposures(things, grid, [1, 2, 3]), cases, grid).droplevel(1)
    found = result.rules.set_index("antecedent")[column].to_dict()
    assert found == pytest.approx(expected.query("exp_support > 0")[column].to_dict(), rel=1e-6)


def half_known(tmp_path, **options):
    """Full exposure in the north-west, none in the south-west, and no data east of x = 12."""
    values = np.zeros((20, 20))
    values[:10], values[:, 12:] = 1, -1
    return flat(tmp_path / "s.tif", values, **options)


@pytest.mark.parametrize("kind", ["region", "towns", "raster", "controls", "function"])
def test_no_case_counts_or_is_redrawn_in_nodata(tmp_path, kind):
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 20, (600, 2))
    people = write_raster(tmp_path / "p.tif", np.ones((4, 4)), 0, 20, 5)
    null = {
        "region": gcl.nulls.Region(SQUARE),
        "towns": gcl.nulls.Population(squares(2, 10, people=[5] * 4), "people"),
        "raster": gcl.nulls.PopulationRaster(people, crs="planar"),
        "controls": gcl.nulls.Controls(points(rng.uniform(0, 20, (6000, 2)))),
        "function": lambda rng, cases: rng.uniform(0, 20, (len(cases), 2)),
    }[kind]
    cases, known = planar(points(xy), name="x", radius=0.5), (xy[:, 0] < 12).sum()
    with noted(f"left out {600 - known} rows of cases where 'S' has no value"):
        result = gcl.mine_rules(half_known(tmp_path), cases, null=null, **QUICK)
    assert result.rules["expected"].item() == pytest.approx(known / 2, rel=0.05)
    if kind in ("region", "towns"):
        assert result._run.backdrop.total_bounds.tolist() == [0, 0, 12, 20]


def test_nodata_may_be_declared_unexposed(tmp_path):
    cases = planar(points(np.random.default_rng(0).uniform(0, 20, (600, 2))), name="x", radius=0.5)
    with noted("counts as unexposed"):
        result = gcl.mine_rules(
            half_known(tmp_path, nodata="unexposed"), cases, region=SQUARE, **QUICK
        )
    assert result.rules["expected"].item() == pytest.approx(600 * 0.3, rel=0.05)
    with refused("of 600 cases lie where 'S' has no value.*nodata = 'unexposed'"):
        gcl.mine_rules(flat(tmp_path / "t.tif", np.eye(5)), cases, region=SQUARE, **QUICK)


def test_an_area_counts_by_its_known_part(tmp_path):
    """Of the columns of areas, one is known, one is known for 7 of 10 and one for none."""
    boxes = [
        shapely.box(x0, y, x1, y + 10) for x0, x1 in [(0, 5), (5, 15), (15, 20)] for y in (0, 10)
    ]
    areas = layer(boxes, n=[100, 300] * 3, people=[1000] * 6)
    cases = planar(areas, name="x", radius=0.01, count="n")
    with noted(r"(?s)known part of 2 rows.*left out 2 rows"):
        result = gcl.mine_rules(
            half_known(tmp_path), cases, null=gcl.nulls.Areas("people"), **QUICK
        )
    bands = result.exposure_bands("S", levels=[0.5]).set_index("band")
    assert bands.loc["0.5 to 1", ["observed", "expected"]].tolist() == [600, 400]
    assert bands.loc["0.5 to 1", "exposure"] > 0.95


def test_a_surface_gets_a_size_power_maps_and_a_saved_result(tmp_path):
    rng = np.random.default_rng(0)
    y, x = np.mgrid[19.5:0:-1, 0.5:20]
    smog = flat(tmp_path / "s.tif", (np.sin(x) * np.sin(y)).clip(0))
    homes = points(rng.uniform(0, 20, (9000, 2)))
    risk = 1 + 3 * gcl.transactions(smog, points=homes).probability("S")
    cases = planar(homes[rng.random(9000) < risk / 16], name="x", radius=0.5)
    mills = planar(points(rng.uniform(0, 20, (6, 2))), name="mill", radius=1)
    result = gcl.mine_rules([smog, mills], cases, region=SQUARE, **QUICK | {"placebos": 19})
    first = result.findings.iloc[0]
    assert (first["antecedent"], first["evidence"]) == ("S", "excess")
    assert first["risk_low"] < 4 < first["risk_high"]
    assert any("a surface has no sites" in each for each in result.notes)
    assert result.power("S", 4, trials=10, graded=0)["power"].item() == 1
    with refused("Use `exposure_bands`"):
        result.distance_bands("S", [1, 2])
    (tmp_path / "s.tif").unlink()
    loaded = gcl.load_result(result.save(tmp_path / "out", maps=1))
    for again in loaded.buffers, pickle.loads(pickle.dumps(smog)):
        found = gcl.transactions(again, points=homes).probability("S")
        np.testing.assert_allclose(1 + 3 * found, risk)


def test_patterns_move_sources_over_a_surface_that_stays(tmp_path):
    smog = half_known(tmp_path)
    mills = planar(points([[x, 15] for x in (2, 4, 6, 8, 10, 17)]), name="mill", radius=0.9)
    with noted(r"(?s)left out 1 row where 'S' has no value.*these stay where they are: 'S'"):
        found = gcl.mine_patterns([smog, mills], region=SQUARE, spacing=0.25, seed=1).patterns
    assert found["ratio"].item() == pytest.approx(2, rel=0.15)
    with refused("a surface has no site to move"):
        gcl.mine_patterns([smog, smog.assign(feature="T")], region=SQUARE, spacing=1)


def test_a_study_file_gives_what_python_does(study):
    values = np.random.default_rng(0).uniform(0, 9, (21, 21))
    file = write_raster(study.with_name("s.tif"), values, 399_000, 5_941_000, 2000, UTM)
    table = {"path": "s.tif", "name": "S", "scale": [1, 8]}
    filed = gcl.run_study(study, changes={"sources": [table], "placebos": 0})
    direct = gcl.mine_rules(
        gcl.surface(file, name="S", scale=[1, 8]),
        gcl.buffer(gcl.read_layer(study.with_name("cases.gpkg")), name="cancer", radius="1 km"),
        null=gcl.nulls.Population(gcl.read_layer(study.with_name("towns.gpkg")), "children"),
        **QUICK | {"spacing": "1 km"},
    )
    pd.testing.assert_frame_equal(filed.rules, direct.rules)
    assert "1 buffer of 1 feature" in gcl.check_study(study, changes={"sources": [table]})
    with refused("'radius' cannot apply"):
        gcl.check_study(study, changes={"sources": [table | {"radius": "1 km"}]})


def test_a_world_wide_raster_needs_a_region(tmp_path):
    values = np.tile(np.arange(360.0), (180, 1))
    file = write_raster(tmp_path / "w.tif", values, -180, 90, 1, "EPSG:4326")
    with refused("Give it a `region`"):
        gcl.surface(file, name="S", scale=[60, 70])
    region = layer([shapely.box(-114, 53, -113, 54)], 4326)
    smog = gcl.surface(file, name="S", scale=[60, 70], region=region)
    found = gcl.transactions(smog, points=points([[-113.25, 53.5]], 4326)).probability("S")
    assert found == pytest.approx([0.625])


def test_mistakes(tmp_path):
    file, zones = tmp_path / "s.tif", squares(2, 1, pm=[1, 2, 3, 4])
    with refused("low below high"):
        flat(file, np.eye(3), scale=[1, 0])
    with refused("run from 0 to 1.*same unit"):
        flat(file, np.eye(3), scale=[5, 10])
    with noted("1 cell of -9999"):
        flat(file, np.diag([-9999, 1, 1]))
    with refused("is damaged"):
        cut = flat(file, np.eye(30))
        gcl.transactions(cut.assign(source_surface=cut["source_surface"].str[:150]), spacing=1)
    options = {"name": "S", "value": "pm", "scale": [0, 4], "crs": "planar"}
    with refused("a second value. If the rows are years"):
        gcl.surface(pd.concat([zones, zones.assign(pm=2)], ignore_index=True), **options)
    with refused("must hold polygons"):
        gcl.surface(points([[0, 0]], pm=[1]), **options)
