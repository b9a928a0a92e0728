"""Which area a place belongs to. Where areas overlap, the ground is the smallest one's."""

from functools import partial

import numpy as np
import shapely
from scipy import sparse

from geocoloc.core.arrays import Floats, Geometries, Ints, written_by
from geocoloc.core.compiled import inner_kernel
from geocoloc.core.notes import note
from geocoloc.errors import InputError, plural

_PROBES = 32
_SLIVER = 1e-6  # A share of an area that rounding could explain.
_DECISIVE = 5.0  # A difference in log-likelihood.


def nearest_polygon(polygons: Geometries, xy: Floats, reach: Floats) -> Ints:
    """The polygon that holds each place, or else the nearest within its reach, or else −1.

    A place on a border, or where polygons overlap, belongs to the smallest.
    """
    by_size = np.argsort(shapely.area(polygons), kind="stable")
    rank = np.full(len(xy), len(polygons))
    np.minimum.at(rank, *_holders(polygons[by_size], xy)[::-1])
    found: Ints = np.append(by_size, -1)[rank]
    if len(outside := np.flatnonzero(found < 0)):
        (_, near), away = shapely.STRtree(polygons).query_nearest(
            shapely.points(xy[outside]), return_distance=True, all_matches=False
        )
        found[outside] = np.where(away <= reach[outside], near, -1)
    return found


def _holders(polygons: Geometries, xy: Floats) -> tuple[Ints, Ints]:
    """Every pair of a polygon and a place in it or on its border."""
    by_x = np.argsort(xy[:, 0])  # An R-tree would need an object for each place, which is slow.
    (x, y), (west, south, east, north) = xy[by_x].T.copy(), shapely.bounds(polygons).T.copy()
    first, stop = np.searchsorted(x, west), np.searchsorted(x, east, side="right")
    polygon, rank = written_by(
        partial(_in_boxes, first, stop, south, north, y), 4 * len(xy), np.int64, np.int64
    )
    place = by_x[rank]
    shapely.prepare(polygons)
    inside = shapely.intersects_xy(polygons[polygon], xy[place])
    return polygon[inside], place[inside]


@inner_kernel
def _in_boxes(
    first: Ints, stop: Ints, south: Floats, north: Floats, y: Floats, box_of: Ints, places: Ints
) -> int:
    """Every pair of a box and a place in it. Places `first:stop` are within its width."""
    count = 0
    for box in range(len(first)):
        for place in range(first[box], stop[box]):
            if south[box] <= y[place] <= north[box]:
                if count < len(places):
                    box_of[count], places[count] = box, place
                count += 1
    return count


def exclusive_ground(
    polygons: Geometries, people: Floats, strata: Ints, cases: Floats, name: str
) -> Geometries:
    """The polygons, each less the smaller ones that overlap it.

    A real case belongs to the smallest area that holds it, so a redrawn one must too. Rows with
    the same ground, such as age groups, share it.
    """
    area = shapely.area(polygons)
    large, small = _overlapping(polygons, cases)
    shared = shapely.area(shapely.intersection(polygons[large], polygons[small]))
    same = shared >= (1 - _SLIVER) * area[large]
    if (strata[large] != strata[small])[same].any():
        raise InputError(
            f"{name}: areas in different strata overlap completely, so a case's place cannot tell "
            "its stratum. Use `strata` that divide the map, with each area in one."
        )
    cut = ~same & (shared > _SLIVER * area[small])
    ground = polygons.copy()
    for row in np.unique(large[cut]):
        inner = shapely.union_all(polygons[small[cut & (large == row)]])
        ground[row] = shapely.difference(polygons[row], inner)
    nested = cut & (shared > area[small] / 2)
    if nested.any():
        home = nearest_polygon(polygons, cases, np.zeros(len(cases)))
        inner_people = np.bincount(large[nested], people[small[nested]], len(people))
        _refuse_double_counting(people, inner_people, strata, home[home >= 0], name)
        note(
            f"{name}: {plural(len(set(small[nested])), 'area')} lie inside larger ones, whose "
            "people are taken to live outside them."
        )
    return ground


def _overlapping(polygons: Geometries, cases: Floats) -> tuple[Ints, Ints]:
    """Pairs of a larger and a smaller polygon that hold a probe or a case in common.

    Probes find every overlap that matters, at a small part of the cost of comparing borders.
    """
    bounds = shapely.bounds(polygons)[:, None]
    shares = np.random.default_rng(0).random((len(polygons), _PROBES, 2))
    scattered = bounds[..., :2] + shares * (bounds[..., 2:] - bounds[..., :2])
    middles = shapely.get_coordinates(shapely.point_on_surface(polygons))
    probes = np.vstack([scattered.reshape(-1, 2), cases, middles])
    by_size = np.argsort(shapely.area(polygons), kind="stable")
    rank, probe = _holders(polygons[by_size], probes)
    holds = sparse.csr_array((np.ones(len(rank)), (rank, probe)), (len(polygons), len(probes)))
    large, small = sparse.tril(holds @ holds.T, -1).coords
    return by_size[large], by_size[small]


def _refuse_double_counting(
    people: Floats, inner_people: Floats, strata: Ints, home: Ints, name: str
) -> None:
    """Refuse larger areas whose population, to judge by the cases, includes the smaller ones'."""

    def log_likelihood(weights: Floats) -> float:
        shares = weights[home] / np.maximum(np.bincount(strata, weights)[strata[home]], 1e-300)
        return float(np.log(np.maximum(shares, 1e-6 / len(people))).sum())

    outside = np.where(people >= inner_people, people - inner_people, people)
    if log_likelihood(outside) - log_likelihood(people) > _DECISIVE:
        raise InputError(
            f"{name}: some areas overlap larger ones, whose population seems to include theirs, so "
            "those people would count twice. Keep one level of areas, or cut the smaller ones and "
            "their people out of the larger."
        )
