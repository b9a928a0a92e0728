"""Lines and polygons as dots, each with its share of the whole's length or area."""

from typing import NamedTuple

import numpy as np

from geocoloc.core.arrays import Floats, Ints

_STEPS_ROUND_A_SMALL_SHAPE = 32
_MOST_CROSSINGS = 2**14  # Of a sliver's outline by the lines that hatch it.


class Dots(NamedTuple):
    """Sorted by shape, and then by x. A shape's shares sum to 1."""

    xy: Floats
    share: Floats
    owner: Ints


def lengths_of(segments: Floats, owner: Ints) -> Floats:
    """The length of each shape's lines or outline."""
    return np.bincount(owner, _lengths(segments))


def steps_within(most: int, step: Floats, length: Floats, area: Floats) -> Floats:
    """Each shape's step, which is finer for a small one, and widened to give about `most` dots."""
    step = np.clip(length / _STEPS_ROUND_A_SMALL_SHAPE, step / 4, step)
    square, linear = (area / step**2).sum() / most, (length / step).sum() / most
    widened: Floats = step * max(1, linear / 2 + np.sqrt(linear**2 / 4 + square))
    return widened


def dots_of(segments: Floats, owner: Ints, area: Floats, step: Floats) -> Dots:
    """A dot at the centre of mass of each shape's part in each square of side `step`.

    Segments are as in `Shapes`. A shape of mixed parts counts only those of most dimensions.
    """
    hatch, hatched = _hatching(segments, owner, area, step)
    bare = ~np.isin(owner, hatched)
    paths, owner = np.vstack([hatch, segments[bare, :4]]), np.r_[hatched, owner[bare]]
    length = _lengths(paths)
    path, rank, count = counted(np.ceil(2 * length / step[owner]).clip(1))
    weight = np.where(np.bincount(owner, length)[owner] > 0, length, 1)[path] / count
    along = ((rank + 0.5) / count)[:, None]
    xy, owner = paths[path, :2] * (1 - along) + paths[path, 2:] * along, owner[path]
    xy, owner, weight = xy[weight > 0], owner[weight > 0], weight[weight > 0]

    squares = np.column_stack([np.floor(xy / step[owner, None]), owner])
    order = np.lexsort(squares.T)
    first = np.flatnonzero(np.diff(squares[order], axis=0, prepend=np.nan).any(axis=1))
    mass, owner = np.add.reduceat(weight[order], first), owner[order[first]]
    xy = np.add.reduceat((xy * weight[:, None])[order], first) / mass[:, None]
    order = np.lexsort([xy[:, 0], owner])
    return Dots(xy[order], (mass / np.bincount(owner, mass)[owner])[order], owner[order])


def _hatching(segments: Floats, owner: Ints, area: Floats, step: Floats) -> tuple[Floats, Ints]:
    """Evenly spaced level lines that fill the polygons, and the polygon of each."""
    outline = np.maximum(lengths_of(segments, owner), 1e-300)
    gap = np.minimum(np.maximum(area / outline / 8, outline / _MOST_CROSSINGS), step / 2)
    (x0, y0, x1, y1, _), owner = segments[segments[:, 4] > 0].T, owner[segments[:, 4] > 0]
    south, north = np.full(len(area), np.inf), np.full(len(area), -np.inf)
    np.minimum.at(south, owner, y0)
    np.maximum.at(north, owner, y0)
    south, height = south[owner], (north - south)[owner]
    # In these units the lines lie at whole numbers, and half a gap inside the polygon's box.
    gap = height / np.ceil(height / gap[owner])
    start, end = (y0 - south) / gap - 0.5, (y1 - south) / gap - 0.5
    lowest = np.ceil(np.minimum(start, end))
    edge, rank, _ = counted(np.ceil(np.maximum(start, end)) - lowest)
    line = lowest[edge] + rank
    x = x0[edge] + (x1 - x0)[edge] * (line - start[edge]) / (end - start)[edge]
    crossings = np.column_stack([x, south[edge] + (line + 0.5) * gap[edge]])
    order = np.lexsort([x, line, owner[edge]])
    return crossings[order].reshape(-1, 4), owner[edge[order[::2]]]


def counted(counts: Floats) -> tuple[Ints, Ints, Ints]:
    """For so many items in each group: each one's group, its rank there, and the group's size."""
    counts = counts.astype(int)
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group], counts[group]


def _lengths(segments: Floats) -> Floats:
    lengths: Floats = np.hypot(*(segments[:, 2:4] - segments[:, :2]).T)
    return lengths
