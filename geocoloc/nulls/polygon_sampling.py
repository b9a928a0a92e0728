"""Drawing places inside polygons, by cutting them into triangles once."""

import numpy as np
import shapely

from geocoloc.core.arrays import Floats, Geometries, Ints
from geocoloc.core.compiled import kernel
from geocoloc.grid.shapes import simple_parts
from geocoloc.nulls.evenness import even_steps, lattice
from geocoloc.nulls.trapezoids import swept_triangles
from geocoloc.nulls.weighted_sampling import WeightedSampler

# Triangulating takes time in the square of the vertices, so larger polygons are halved first.
_MOST_VERTICES = 200
# Above this many vertices in all, a sweep is used. Below, a seed keeps its released result.
_DETAILED = 50_000


class PolygonSampler:
    """Draws a polygon by its weight, within a stratum, then a place uniformly in it."""

    def __init__(self, polygons: Geometries, weights: Floats, strata: Ints) -> None:
        detailed = shapely.get_num_coordinates(polygons).sum() > _DETAILED
        corners, owner = swept_triangles(polygons) if detailed else _triangles(polygons)
        self.triangles = np.hstack(
            [corners[:, 0], corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]]
        )
        _, _, ax, ay, bx, by = self.triangles.T
        area = np.abs(ax * by - ay * bx)
        self.weighted = WeightedSampler(
            weights[owner] * area / np.bincount(owner, area)[owner], strata[owner]
        )

    def draw(self, rng: np.random.Generator, strata: Ints) -> Floats:
        """One place in each of these strata."""
        return _inside(
            self.triangles, self.weighted.draw(rng, strata), rng.random((len(strata), 2))
        )

    def evenly(self, strata: Ints) -> Floats:
        """One place in each of these strata, given in rising order, spread more evenly than chance.

        Triangles get their due share, and the places in them follow a low-discrepancy sequence.
        """
        rank, share = even_steps(strata)
        chosen = self.weighted.at(strata, share)
        # With no fold, which would bring a lattice's points together.
        along, across = lattice(rank).T
        return _inside(
            self.triangles, chosen, np.sqrt(along)[:, None] * np.column_stack([across, 1 - across])
        )


@kernel
def _inside(triangles: Floats, chosen: Ints, chance: Floats) -> Floats:
    xy = np.empty((len(chosen), 2))
    for n, row in enumerate(chosen):
        a, b = chance[n, 0], chance[n, 1]
        if a + b > 1:  # Fold the far half of the parallelogram back onto the triangle.
            a, b = 1 - a, 1 - b
        for axis in range(2):
            xy[n, axis] = (
                triangles[row, axis] + a * triangles[row, 2 + axis] + b * triangles[row, 4 + axis]
            )
    return xy


def _triangles(polygons: Geometries) -> tuple[Floats, Ints]:
    """Corners shaped (n, 3, 2), and the polygon of each triangle."""
    corners, owners = [], []
    owner = np.arange(len(polygons))
    while len(polygons):
        parts, row = simple_parts(polygons)
        solid = shapely.area(parts) > 0
        parts, owner = parts[solid], owner[row[solid]]
        small = shapely.get_num_coordinates(parts) <= _MOST_VERTICES
        meshes = _meshes(parts[small])
        whole = np.isclose(shapely.area(meshes), shapely.area(parts[small]), rtol=1e-6, atol=0)
        small[small] = whole
        xy, mesh = shapely.get_coordinates(meshes[whole], return_index=True)
        corners.append(xy.reshape(-1, 4, 2)[:, :3])
        owners.append(owner[small][mesh[::4]])
        # A sliver too thin to triangulate would otherwise be halved for ever.
        left = ~small & (shapely.area(parts) > 1e-9 * shapely.area(shapely.envelope(parts)))
        polygons, owner = _halves(parts[left]), np.tile(owner[left], 2)
    return np.vstack(corners), np.concatenate(owners)


def _meshes(polygons: Geometries) -> Geometries:
    """Triangulations, with None where GEOS gives up, as it can where holes touch."""
    try:
        meshes: Geometries = shapely.constrained_delaunay_triangles(polygons)
    except shapely.errors.GEOSException:
        if len(polygons) == 1:
            return np.array([None])
        meshes = np.concatenate([_meshes(half) for half in np.array_split(polygons, 2)])
    return meshes


def _halves(polygons: Geometries) -> Geometries:
    bounds = shapely.bounds(polygons)
    rows, axis = np.arange(len(bounds)), (bounds[:, 2:] - bounds[:, :2]).argmax(axis=1)
    lower, upper = bounds.copy(), bounds.copy()
    lower[rows, axis + 2] = upper[rows, axis] = (bounds[rows, axis] + bounds[rows, axis + 2]) / 2
    halves: Geometries = shapely.intersection(
        np.tile(polygons, 2), shapely.box(*np.vstack([lower, upper]).T)
    )
    return halves
