"""A study's units, their exposure and their backgrounds, each made when it is first needed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geocoloc.core.arrays import Floats, Ints
from geocoloc.engine.runner import Runner, State
from geocoloc.engine.simulation import Engine
from geocoloc.evidence.background import Background
from geocoloc.grid.rule_exposure import ExposureTable, Quadrature
from geocoloc.grid.tiles import points_needed
from geocoloc.nulls.quadrature import quadrature_in
from geocoloc.nulls.units import Units

_STAND_INS = 40_000  # In all, unless that is under 8 or over 30 for each case.
_STAND_IN_POINTS = 3e7  # The grid points that their buffers may cover.


class Models:
    """What the evidence is weighed with. It holds the cases, so it is never saved."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._units: list[Units] = []
        self._backgrounds: dict[int, Background] = {}
        self._exposures: dict[int, ExposureTable] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.engine,)

    @property
    def units(self) -> list[Units]:
        """Each outcome's table."""
        if not self._units:
            engine, cases = self.engine, self.engine.cases
            assert cases is not None
            room = _STAND_IN_POINTS / points_needed(cases.shapes, engine.spacing)
            each = int(np.clip(min(_STAND_INS / len(cases.shapes.records), room), 8, 30))
            self._units = cases.null.units(each)
        return self._units

    def background(self, outcome: int, runner: Runner | None = None) -> Background:
        """An outcome's background, with no source in it. A runner's checkpoint keeps the fit."""
        if outcome not in self._backgrounds:
            start = Background.unfitted(self.units[outcome])

            def fit() -> State:
                model = start.with_best_variances()
                return model.deviations, model.coefficients

            deviations, coefficients = fit() if runner is None else runner.once("Background", fit)
            self._backgrounds[outcome] = replace(
                start, deviations=deviations, coefficients=coefficients
            )
        return self._backgrounds[outcome]

    def dose(self, outcome: int, rule: Sequence[int] | Ints, power: float = 1.0) -> Floats:
        """Each unit's exposure where its people live: at the place itself, or inside the area."""
        if outcome not in self._exposures:
            units, sources = self.units[outcome], self.engine.sources
            points = (
                Quadrature.of_places(units.xy)
                if units.areas is None
                else quadrature_in(units.areas, sources)
            )
            self._exposures[outcome] = ExposureTable(
                sources, self.engine.candidates.features, points, units.period
            )
        dose = self._exposures[outcome].mean([label for label in rule if label >= 0], power)
        return dose.clip(0, 1)
