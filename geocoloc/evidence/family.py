"""The family that a finding is sought in: every rule, in every shape of exposure that applies."""

from typing import NamedTuple, Self

import numpy as np

from geocoloc.core.arrays import Bools, Floats, Ints
from geocoloc.engine.candidates import Candidates, widened
from geocoloc.engine.simulation import Engine
from geocoloc.errors import InputError, listing
from geocoloc.grid.dispersion import Plumes


class Version(NamedTuple):
    """A shape. Unless it is the buffer, exposure is ½ or more for the `top` share of the people."""

    shape: str
    top: float = 0.0


VERSIONS = [
    Version("buffer"),
    Version("plume", 0.001),
    Version("plume", 0.01),
    Version("nearness", 0.001),
]
BUFFER = 0
LARGEST_PLUME_RULE = 2


class Family(NamedTuple):
    """Its *entries* are numbered by version, and then by rule."""

    members: Ints  # Of each rule: the candidates, then those that only wide shapes bring together.
    applies: Bools  # By version and rule.
    plumes: Plumes
    features: Bools  # By version and label: those that can have that shape.
    wide_versions: list[int]  # Those in use that are not laid on the grid.

    @classmethod
    def of(cls, engine: Engine) -> Self:
        """The family under the study's `shapes`."""
        candidates, wanted = engine.candidates, engine.settings.shapes
        plumes = Plumes(engine.sources, candidates.features)
        having = {
            "buffer": np.ones(candidates.features, dtype=bool),
            "plume": plumes.has_concentration,
            "nearness": plumes.has_nearness,
        }
        features = np.array([having[each.shape] & (each.shape in wanted) for each in VERSIONS])
        if not features.any():
            raise InputError(
                f"`shapes` is {listing(wanted)}, which no source can have. A plume needs an "
                "`amount` and a CRS; surfaces, `each_site` and lists of radii have only 'buffer'."
            )
        wide = np.flatnonzero(features[BUFFER + 1 :].any(axis=0))
        members = _with_all_of(wide, candidates, pairs=engine.settings.max_size > 1)
        padded = np.column_stack([features, np.ones(len(features), dtype=bool)])
        applies = np.asarray(padded[:, members].all(axis=2))
        applies[BUFFER + 1 :] &= (members >= 0).sum(axis=1) <= LARGEST_PLUME_RULE
        applies[BUFFER, len(candidates.members) :] = False
        in_use = [n for n in range(BUFFER + 1, len(VERSIONS)) if applies[n].any()]
        return cls(members, applies, plumes, features, in_use)

    @property
    def entries(self) -> tuple[Ints, Ints]:
        """The version and the rule of each."""
        version, rule = np.nonzero(self.applies)
        return version, rule

    @property
    def size(self) -> Ints:
        """Each rule's number of features."""
        size: Ints = (self.members >= 0).sum(axis=1)
        return size

    def log_prior(self, supported: Bools) -> Floats:
        """Of each entry, before the data. Only the `supported` rules' buffers reach a case.

        Each further feature halves the chance. A shape shares its part equally among the rules of
        one size that it can have, and among its versions.
        """
        names, size = [each.shape for each in VERSIONS], self.size
        shares = self.applies / np.array([[names.count(each)] for each in names])
        shares[BUFFER] = self.applies[BUFFER].any()  # Buffers that never meet lose their part.
        possible = self.applies.copy()
        possible[BUFFER] &= supported
        rivals = np.tile(np.bincount(size, possible.any(axis=0))[size], (len(names), 1))
        rivals[BUFFER] = np.bincount(size, possible[BUFFER])[size]
        prior = possible * 0.5**size / rivals.clip(1) * shares / shares.sum(axis=0).clip(1e-9)
        with np.errstate(divide="ignore"):
            logs: Floats = np.log(prior[self.applies])
        return logs


def _with_all_of(labels: Ints, candidates: Candidates, *, pairs: bool) -> Ints:
    """The candidates' members, then any of these features and their pairs that they lack."""
    width = max(candidates.members.shape[1], 1 + (pairs and len(labels) > 1))
    members = widened(candidates.members, width)
    # The last column stands for the padding, and so for a feature alone.
    wanted = np.zeros((candidates.features, candidates.features + 1), dtype=bool)
    wanted[labels, -1] = True
    if pairs:
        wanted[np.ix_(labels, labels)] = labels[:, None] < labels
    small = widened(members[candidates.size <= LARGEST_PLUME_RULE, :LARGEST_PLUME_RULE], 2)
    wanted[small[:, 0], small[:, 1]] = False
    new = np.argwhere(wanted).astype(members.dtype)
    new[new == candidates.features] = -1
    return np.vstack([members, widened(new[:, :width], width)])
