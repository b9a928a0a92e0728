from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely

import geocoloc as gcl
from geocoloc.evidence.placebos import Swapped
from geocoloc.exposure.columns import CASE_YEAR
from geocoloc.exposure.instances import combine, numbered
from geocoloc.exposure.lags import PERIODS
from geocoloc.exposure.outlines import instances_in
from geocoloc.grid.dispersion import Plumes, Receptors
from geocoloc.grid.shapes import shapes_of
from tests.grid.plume_twin import plume
from tests.grid.test_concentration import AROUND, ORIGIN, UTM, at, placed, tonne, winds
from tests.helpers import layer, planar, points, squares


def plumes_of(*buffers):
    layers = instances_in(buffers, "")
    instances = combine(layers, layers[0].crs, "")
    features, label = numbered(instances)
    shapes = shapes_of(instances, label)
    return Plumes(shapes, len(features)), shapes.records, features


def test_nearness_is_the_plume_of_one_kilogram_at_each_site():
    field, theirs = winds("rose")
    mill = at([[0, 0]] * 2, kg=[300, 100], height=[0, 60])
    buffers = gcl.buffer(mill, name="A", amount="kg", unit="kg", stack_height="height", wind=field)
    found = plumes_of(buffers, buffers)[0].at(Receptors.at(AROUND + ORIGIN))
    expected = plume(AROUND, 0.75, **theirs) + plume(AROUND, 0.25, 60, **theirs)
    assert found.nearness.dtype == found.concentration.dtype == np.float32
    np.testing.assert_allclose(found.nearness[:, 0], expected, rtol=1e-3)
    np.testing.assert_allclose(found.concentration[:, 0], 800 * expected, rtol=1e-3)


@pytest.mark.parametrize(("crs", "radius"), [(UTM, 2000), (None, 2000), (None, 0.002)])
def test_with_no_amount_nearness_is_drawn_to_the_scale_of_the_radius(crs, radius):
    site = ORIGIN * (crs is not None)
    yearly = points([site] * 3, crs, year=[2001, 2002, 2003])
    buffers = gcl.buffer(yearly, name="A", radius=radius, year="year", crs=crs or "planar")
    found = plumes_of(buffers)[0].at(Receptors.at(site + AROUND * radius / 7000))
    np.testing.assert_allclose(found.nearness[:, 0], plume(AROUND, reach=28_000), rtol=1e-3)
    assert not found.concentration.any()


def test_how_a_road_is_cut_into_rows_does_not_change_its_nearness():
    cuts = {"whole": [-9000, 9000], "cut": [-9000, -200, 0, 100, 700, 9000]}
    roads = [
        planar(layer([shapely.LineString([(a, 0), (b, 0)])]), name=name, radius=2000)
        for name, ends in cuts.items()
        for a, b in pairwise(ends)
    ]
    near = AROUND[np.abs(AROUND[:, 1]) < 4000].clip(-9000, 9000)
    found = plumes_of(*roads)[0].at(Receptors.at(near)).nearness
    assert found.min() > 0
    np.testing.assert_allclose(*found.T, rtol=0.05)


def test_which_features_have_which_field():
    sites = at([[0, 0], [900, 0]], kg=[50, 60])
    by_amount = {"amount": "kg", "unit": "kg"}
    plumes, _, features = plumes_of(
        tonne(),
        gcl.buffer(sites, name="plain", radius="1 km"),
        gcl.buffer(sites[:1], name="mixed", radius="1 km"),
        gcl.buffer(sites[1:], name="mixed", **by_amount),
        gcl.buffer(sites, name="site", each_site=True, **by_amount),
        gcl.buffer(sites, name="tried", radius=["1 km", "2 km"]),
        gcl.surface(squares(2, 900, ORIGIN, UTM, v=range(4)), name="haze", value="v", scale=[0, 3]),
    )
    found, features = plumes.at(Receptors.at(ORIGIN[None] + 300)), np.array(features)
    assert features[plumes.has_concentration].tolist() == ["soot"]
    assert features[plumes.has_nearness].tolist() == ["mixed", "plain", "soot"]
    assert ((found.concentration[0] > 0) == plumes.has_concentration).all()
    assert ((found.nearness[0] > 0) == plumes.has_nearness).all()


def test_a_point_meets_only_the_sources_of_its_period():
    years = pd.concat([tonne().assign(**{CASE_YEAR: 2001}), tonne(50).assign(**{CASE_YEAR: 2003})])
    year = np.resize([2001, 2002, 2003], len(AROUND))
    found = plumes_of(years)[0].at(Receptors.at(AROUND + ORIGIN, year % PERIODS)).concentration
    expected = np.choose(year - 2001, [plume(AROUND, 1000), 0, plume(AROUND, 1000, 50)])
    np.testing.assert_allclose(found[:, 0], expected, rtol=1e-3)


@pytest.mark.parametrize("kind", ["prevailing", "rose"])
def test_a_swapped_release_takes_its_stack_along_and_leaves_the_wind(kind):
    field, theirs = winds(kind)
    sites = np.array([[0, 0], [0, 9000], [0, -7000]])
    stacks = {"A": (100, 0, 600), "B": (2000, 70, 7200), "C": (30, 15, 86_400)}
    plumes, records, _ = plumes_of(
        *(
            gcl.buffer(
                at([site], kg=[kg], height=[height]),
                name=name,
                amount="kg",
                unit="kg",
                stack_height="height",
                half_life=f"{life} s",
                wind=None if name == "C" else field,
            )
            for site, (name, (kg, height, life)) in zip(sites, stacks.items(), strict=True)
        )
    )
    receptors, seen = Receptors.at(AROUND + ORIGIN), set()
    for seed in range(30):
        swapped = Swapped(records).draw(np.random.default_rng(seed))
        seen.add(tuple(swapped["y"]))
        found = plumes.at(receptors, swapped).concentration
        for n, (name, stack) in enumerate(stacks.items()):
            site = [0, swapped["y"][n] - ORIGIN[1]]
            wind = theirs if name != "C" and site[1] != -7000 else {}
            expected = plume(AROUND - site, *stack, **wind)
            np.testing.assert_allclose(found[:, n], expected, rtol=1e-3, atol=1e-15)
    assert len(seen) == 6


def test_a_moved_line_takes_its_plume_along():
    road = placed([shapely.LineString([(0, 0), (3000, 1000)])], kg=[500])
    plumes, records, _ = plumes_of(gcl.buffer(road, name="A", amount="kg", unit="kg"))
    moved, receptors = records.copy(), Receptors.at(AROUND + ORIGIN)
    moved["x"] += 70_000
    before = plumes.at(receptors).concentration
    assert before.any()
    np.testing.assert_allclose(plumes.at(receptors.shifted(70_000, 0), moved)[0], before, rtol=1e-5)
