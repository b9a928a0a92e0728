"""Point features on a plane of 100 by 100 units, as in section 5 of the paper."""

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from geocoloc.core.arrays import Floats
from geocoloc.reading.origin import with_origin

_SIDE = 100.0


def square() -> gpd.GeoDataFrame:
    """The region that the planar generators fill.

    Returns
    -------
    GeoDataFrame
        One planar polygon.
    """
    return with_origin(gpd.GeoDataFrame(geometry=[shapely.box(0, 0, _SIDE, _SIDE)]), planar=True)


def seven_chemicals(seed: int) -> gpd.GeoDataFrame:
    """The paper's first experiment: chemicals C1 to C7 and a disease D, in the column `feature`.

    D goes with C1 + C2, with C3 + C4 and with C5, has no tie to C6, and avoids C7. The paper does
    not say how close associated points are. Here they fall in a disc one buffer radius across.

    Returns
    -------
    GeoDataFrame
        Planar points, named in the column `feature`.
    """
    rng = np.random.default_rng(seed)

    def near(centres: Floats) -> Floats:
        return _displaced(rng, centres, 0.5 * np.sqrt(rng.random(len(centres))))

    def anywhere(count: int) -> Floats:
        return rng.uniform(0, _SIDE, (count, 2))

    first, second, third = (rng.uniform(0.5, _SIDE - 0.5, (count, 2)) for count in (20, 20, 30))
    disease = np.vstack([near(first), near(second), near(third), anywhere(30)])
    elsewhere = anywhere(1000)
    return _layer(
        C1=near(first),
        C2=near(first),
        C3=np.vstack([near(second), anywhere(10)]),
        C4=np.vstack([near(second), anywhere(10)]),
        C5=np.vstack([near(third), anywhere(10)]),
        C6=anywhere(30),
        C7=elsewhere[KDTree(disease).query(elsewhere)[0] > 2][:30],
        D=disease,
    )


def feature_pairs(seed: int, *, distance: tuple[float, float]) -> gpd.GeoDataFrame:
    """The paper's second experiment: 30 points of f1, each with an f2 this far from it.

    Returns
    -------
    GeoDataFrame
        Planar points, named in the column `feature`.
    """
    rng = np.random.default_rng(seed)
    first = rng.uniform(0, _SIDE, (30, 2))
    return _layer(f1=first, f2=_displaced(rng, first, rng.uniform(*distance, 30)))


def independent_features(
    seed: int, *, features: int = 5, points: int = 60, clusters: int | None = None
) -> gpd.GeoDataFrame:
    """Independent features: each spread evenly, or round its own `clusters` centres.

    Returns
    -------
    GeoDataFrame
        Planar points, named in the column `feature`.
    """
    rng = np.random.default_rng(seed)

    def places() -> Floats:
        if clusters is None:
            return rng.uniform(0, _SIDE, (points, 2))
        centres = rng.uniform(0, _SIDE, (clusters, 2))
        return (
            centres[rng.integers(clusters, size=points)] + rng.normal(0, 3, (points, 2))
        ) % _SIDE

    return _layer(**{f"f{n + 1}": places() for n in range(features)})


def _displaced(rng: np.random.Generator, xy: Floats, length: Floats) -> Floats:
    angle = rng.uniform(0, 2 * np.pi, len(xy))
    moved: Floats = xy + length[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return moved


def _layer(**features: Floats) -> gpd.GeoDataFrame:
    names = np.repeat(list(features), [len(xy) for xy in features.values()])
    layer = gpd.GeoDataFrame(
        {"feature": names}, geometry=shapely.points(np.vstack(list(features.values())))
    )
    return with_origin(layer, planar=True)
