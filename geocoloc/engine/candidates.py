"""The combinations of features to test, kept as a tree in which a child adds one feature."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geocoloc.core import limits
from geocoloc.core.arrays import Bools, Ints
from geocoloc.core.compiled import inner_kernel
from geocoloc.grid.cover import Cover
from geocoloc.grid.tiles import empty_index, slot_of

_FIRST_ROOM = 2**15
_SMALLER = "Lower `max_size`, or use fewer features (`min_sites`, `where`)."


class Tree(NamedTuple):
    """Nodes in order of size, then of features, so that each node's children are neighbours."""

    feature: Ints  # The one that each node adds.
    first_child: Ints
    single: Ints  # The node of each feature on its own, or −1.
    row: Ints  # Where each node's totals go, or −1 if it only leads to others.
    rows: int
    depth: int


@dataclass(frozen=True)
class Candidates:
    """Combinations in the tree's order. `members` holds their features, padded with −1."""

    members: Ints
    parent: Ints
    variant_of: Ints  # By label. The radii of one feature share a number, and are never joined.

    @property
    def features(self) -> int:
        return len(self.variant_of)

    @property
    def size(self) -> Ints:
        size: Ints = (self.members >= 0).sum(axis=1)
        return size

    def tree(self, wanted: Ints) -> Tree:
        """The part of the tree that reaches these candidates, given in rising order."""
        needed, front = np.zeros(len(self.parent), dtype=bool), wanted
        while len(front):
            needed[front] = True
            front = self.parent[front]
            front = front[front >= 0]
        node = np.append(np.cumsum(needed) - 1, -1)
        parent, feature = (
            node[self.parent[needed]],
            self.members[needed].max(axis=1).astype(np.int64),
        )
        single, row = np.full(self.features, -1), np.full(len(parent), -1)
        single[feature[parent < 0]] = np.flatnonzero(parent < 0)
        row[node[wanted]] = np.arange(len(wanted))
        first_child = np.searchsorted(parent, np.arange(len(parent) + 1))
        return Tree(feature, first_child, single, row, len(wanted), self.members.shape[1])


def is_combination(members: Ints, features: Sequence[int] | Ints) -> Bools:
    """Which rows of a padded table of members are exactly these features."""
    sizes, shared = (members >= 0).sum(axis=1), np.isin(members, features).sum(axis=1)
    exact: Bools = (sizes == len(features)) & (shared == len(features))
    return exact


def widened(members: Ints, width: int) -> Ints:
    """A table of members, padded to this width."""
    return np.pad(members, [(0, 0), (0, width - members.shape[1])], constant_values=-1)


def combinations(features: int, smallest: int, largest: int, variant_of: Ints | None = None) -> int:
    """How many sets of these sizes can be made, with at most one variant of each feature."""
    ways = [1] + [0] * min(largest, features)
    for variants in np.bincount(_numbered(features, variant_of)).tolist():
        ways = [1, *(own + fewer * variants for fewer, own in pairwise(ways))]
    return sum(ways[smallest:])


def _numbered(features: int, variant_of: Ints | None) -> Ints:
    return np.arange(features) if variant_of is None else variant_of


def every_candidate(features: int, max_size: int, variant_of: Ints | None = None) -> Candidates:
    """All combinations, whether they occur or not."""
    limits.CANDIDATES.check(
        min(combinations(features, 1, max_size, variant_of), 10**300), "The study has", _SMALLER
    )
    start, labels, masks = np.array([0, features]), np.arange(features), np.ones(features, int)
    return _enumerate(start, labels, masks, _numbered(features, variant_of), max_size, 1)


def occurring_candidates(
    cover: Cover, features: int, max_size: int, outcomes: int, variant_of: Ints | None = None
) -> Candidates:
    """The combinations that meet at some grid point."""
    variant_of = _numbered(features, variant_of)
    seen = np.full(features, -1)
    most = _most_at_one_point(cover.start, variant_of[cover.labels], cover.masks, seen)
    at_one_point = combinations(most, 1, max_size)
    limits.CANDIDATES.check(
        min(at_one_point * outcomes, 10**300), "The study has at least", _SMALLER
    )
    return _enumerate(cover.start, cover.labels, cover.masks, variant_of, max_size, outcomes)


def _enumerate(
    start: Ints, labels: Ints, masks: Ints, variant_of: Ints, max_size: int, outcomes: int
) -> Candidates:
    blocks = np.argsort(labels, kind="stable")
    ends = np.repeat(start[1:], np.diff(start))
    most = limits.CANDIDATES.value // outcomes
    deepest, room = min(max_size, len(variant_of)), min(_FIRST_ROOM, most + 1)
    stack = np.empty((deepest * len(variant_of) + 1, 4), np.int64)
    while True:
        nodes, path = np.empty((room, 3), np.int64), np.empty(deepest, np.int64)
        count = _walk(
            blocks, ends, labels, masks, variant_of, empty_index(room), stack, path, nodes
        )
        if count < room or room > most:
            break
        room = min(8 * room, most + 1)
    parent, feature, size = nodes[:count].T
    limits.CANDIDATES.check(len(parent) * outcomes, "The study has at least", _SMALLER)

    members = np.full((len(parent), size.max(initial=1)), -1, dtype=np.int32)
    position, placed = np.full(len(parent) + 1, -1), 0
    tree_parent = np.empty_like(parent)
    for depth in range(members.shape[1]):
        level = np.flatnonzero(size == depth + 1)
        level = level[np.lexsort([feature[level], position[parent[level]]])]
        rows = position[level] = placed + np.arange(len(level))
        tree_parent[rows] = position[parent[level]]
        members[rows, :depth] = members[tree_parent[rows], :depth]
        members[rows, depth] = feature[level]
        placed += len(level)
    return Candidates(members, tree_parent, variant_of)


@inner_kernel
def _most_at_one_point(start: Ints, features: Ints, masks: Ints, seen: Ints) -> int:
    most = 0
    for tile in range(len(start) - 1):
        if start[tile + 1] - start[tile] > most:
            for bit in range(64):
                present = 0
                for block in range(start[tile], start[tile + 1]):
                    if masks[block] >> bit & 1 and seen[features[block]] != tile * 64 + bit:
                        seen[features[block]] = tile * 64 + bit
                        present += 1
                most = max(most, present)
    return most


@inner_kernel
def _walk(
    blocks: Ints,
    ends: Ints,
    labels: Ints,
    masks: Ints,
    variant_of: Ints,
    known: Ints,
    stack: Ints,
    path: Ints,
    nodes: Ints,
) -> int:
    """Write each combination's parent, feature and size, and count them, until `nodes` is full."""
    features, count = len(variant_of), 0
    for first in blocks:
        stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3], top = -1, 1, first, masks[first], 1
        while top and count < len(nodes):
            top -= 1
            parent, size, block, mask = stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3]
            key = (parent + 1) * features + labels[block]
            slot = slot_of(known, key)
            if known[slot, 0] < 0:
                known[slot, 0], known[slot, 1] = key, count
                nodes[count, 0], nodes[count, 1], nodes[count, 2] = parent, labels[block], size
                count += 1
            if size < len(path):
                path[size - 1] = variant_of[labels[block]]
                for later in range(block + 1, ends[block]):
                    joins = mask & masks[later] != 0
                    for member in range(size):
                        joins &= path[member] != variant_of[labels[later]]
                    if joins:
                        stack[top, 0], stack[top, 1] = known[slot, 1], size + 1
                        stack[top, 2], stack[top, 3] = later, mask & masks[later]
                        top += 1
    return count
