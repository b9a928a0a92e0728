"""Each unit's exact exposure where its people live: at the place itself, or all over the area."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from geocoloc.core.arrays import Floats
from geocoloc.grid.dispersion import Fields, Receptors
from geocoloc.grid.rule_exposure import ExposureShape, ExposureTable, Quadrature, RuleExposure
from geocoloc.grid.shapes import Shapes
from geocoloc.nulls.quadrature import quadrature_in
from geocoloc.nulls.units import Units


class Doses:
    """One outcome's doses. A feature's plumes are evaluated when they are first needed."""

    def __init__(self, units: Units, sources: Shapes, features: int) -> None:
        self._units, self._sources, self._features = units, sources, features
        self._fields: dict[int, Fields] = {}

    @cached_property
    def quadrature(self) -> Quadrature:
        units = self._units
        if units.areas is None:
            return Quadrature.of_places(units.xy)
        return quadrature_in(units.areas, self._sources)

    def of(self, rule: Sequence[int], shape: ExposureShape, power: float = 1.0) -> Floats:
        """The exposure to some features together, or a power of it."""
        if shape.name == "buffer":
            return self._buffers.mean(rule, power).clip(0, 1)
        levels = [self._field(label).of_shape(shape.name)[:, 0] for label in rule]
        dose: Floats = shape.of_features(rule).exposure(np.column_stack(levels)) ** power
        return dose

    @cached_property
    def _buffers(self) -> ExposureTable:
        return ExposureTable(self._sources, self._features, self.quadrature, self._units.period)

    @cached_property
    def _receptors(self) -> Receptors:
        return self.quadrature.receptors(self._units.period)

    def _field(self, label: int) -> Fields:
        if label not in self._fields:
            self._fields[label] = RuleExposure.among(self._sources, [label]).fields(self._receptors)
        return self._fields[label]
