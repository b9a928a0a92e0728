from itertools import combinations, product

import numpy as np
import pytest

import geocoloc as gcl
from tests.helpers import points


@pytest.mark.parametrize("seed", range(4))
def test_against_trying_every_set_of_points(seed):
    rng = np.random.default_rng(seed)
    xy, kinds = rng.uniform(0, 8, (26, 2)), rng.choice(list("ABCD"), 26)
    expected = {}
    for names in (each for size in (2, 3, 4) for each in combinations("ABCD", size)):
        options = [np.flatnonzero(kinds == name) for name in names]
        found = [
            each
            for each in product(*options)
            if all(np.hypot(*(xy[a] - xy[b])) <= 3 for a, b in combinations(each, 2))
        ]
        if found:
            ratios = [
                len(set(used)) / len(among)
                for used, among in zip(zip(*found, strict=True), options, strict=True)
            ]
            expected[" + ".join(names)] = [len(names), len(found), min(ratios), max(ratios)]
    table = gcl.participation(
        points(xy, kind=kinds), feature="kind", distance=3, max_size=4, crs="planar"
    )
    assert table.set_index("pattern").T.to_dict("list") == expected


def test_distances_are_on_the_ground():
    pair = points([[-113.5, 53.5], [-113.5, 53.509]], 4326, kind=["A", "B"])  # 1,002 m apart.
    assert [
        len(gcl.participation(pair, feature="kind", distance=reach))
        for reach in ("990 m", "1.01 km")
    ] == [0, 1]
