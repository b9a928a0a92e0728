"""The family that a finding is sought in: every rule, in every shape of exposure that applies."""

from typing import NamedTuple, Self

import numpy as np

from geocoloc.core.arrays import Bools, Floats, Ints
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
    """Its *entries* are numbered by version, and then by candidate."""

    applies: Bools  # By version and candidate.
    plumes: Plumes
    features: Bools  # By version and label: those that can have that shape.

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
        padded = np.column_stack([features, np.ones(len(features), dtype=bool)])
        applies = np.asarray(padded[:, candidates.members].all(axis=2))
        applies[BUFFER + 1 :] &= candidates.size <= LARGEST_PLUME_RULE
        return cls(applies, plumes, features)

    @property
    def entries(self) -> tuple[Ints, Ints]:
        """The version and the candidate of each."""
        version, rule = np.nonzero(self.applies)
        return version, rule

    @property
    def wide_versions(self) -> list[int]:
        """Those in use that are not laid on the grid."""
        return [int(n) for n in np.flatnonzero(self.applies.any(axis=1)) if n != BUFFER]

    def log_prior(self, size: Ints, possible: Bools) -> Floats:
        """Of each entry, before the data. `size` and `possible` are by candidate.

        Each further feature halves the chance, which the rules of one size share equally. So do the
        shapes of a rule, and the versions of a shape.
        """
        names = [each.shape for each in VERSIONS]
        shares = self.applies / np.array([[names.count(name)] for name in names])
        possible = possible & self.applies.any(axis=0)
        of_rule = possible * 0.5**size / np.bincount(size, possible)[size].clip(1)
        with np.errstate(divide="ignore"):
            logs: Floats = np.log(shares * of_rule / shares.sum(axis=0).clip(1e-9))[self.applies]
        return logs
