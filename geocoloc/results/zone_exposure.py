"""Plumes as the zones alone give them.

A plume's exposure is C / (C + h), and the study takes h from the null's expected counts. Those can
follow the cases, and among controls h is the level at one person's home. So what is published takes
h afresh from the zones' counts.
"""

import numpy as np
import pandas as pd

from geocoloc.core.arrays import Floats
from geocoloc.grid.dispersion import Plumes, Receptors
from geocoloc.grid.rule_exposure import ExposureShape
from geocoloc.nulls.polygon_sampling import PolygonSampler
from geocoloc.reading.geometry import geometry_of, middles
from geocoloc.results.atlas import Atlas

_POINTS, _MOST_IN_A_ZONE = 50_000, 256
_AT_A_SOURCE = 10  # How many times h, where no zone tells it.


class ZoneExposure:
    """Every feature's mean level over each zone of one outcome, at its highest in any period."""

    def __init__(self, atlas: Atlas, outcome: str, name: str, top: float) -> None:
        self._atlas, self._name = atlas, name
        shapes = atlas.exposure(atlas.features).shapes
        self._plumes = Plumes(shapes, len(atlas.features))
        self._periods = np.unique(shapes.records["period"])
        assert atlas.zones is not None
        zones = atlas.zones[(atlas.zones["outcome"] == outcome) & (atlas.zones.area > 0)]
        self.cases = zones["cases"].to_numpy(float)
        levels, self._halves = np.zeros((0, len(atlas.features))), np.zeros(len(atlas.features))
        if count := len(zones):
            each = np.clip(_POINTS // count, 1, _MOST_IN_A_ZONE)
            sampler = PolygonSampler(geometry_of(zones), np.ones(count), np.arange(count))
            levels = self._levels(sampler.evenly(np.arange(count).repeat(each)), each)
            self._halves = np.array(
                [
                    np.quantile(column, 1 - top, weights=self.cases, method="inverted_cdf")
                    for column in levels.T
                ]
            )
        if (unknown := self.applies & (self._halves == 0)).any():
            highest = self._levels(np.unique(middles(atlas.sources), axis=0), 1).max(axis=0)
            self._halves[unknown] = highest[unknown] / _AT_A_SOURCE
        self._halves = self._halves.clip(1e-30)
        self.values = levels / (levels + self._halves)

    @property
    def applies(self) -> Floats:
        """Which features can have this shape."""
        plumes = self._plumes
        return plumes.has_concentration if self._name == "plume" else plumes.has_nearness

    def shape(self, features: list[str]) -> ExposureShape:
        """The shape of a rule of these features."""
        labels = pd.Index(self._atlas.features).get_indexer(features)
        return ExposureShape(self._name, self._halves[labels])

    def _levels(self, xy: Floats, each: int) -> Floats:
        """The means over each run of so many points."""
        row, weight = np.arange(len(xy)) // each, np.full(len(xy), 1 / each)
        fields = (
            self._plumes.at(Receptors.pooled(xy, row, weight, np.full(len(xy), period)))
            for period in self._periods
        )
        levels: Floats = np.max([field.of_shape(self._name) for field in fields], axis=0)
        return levels.astype(float)
