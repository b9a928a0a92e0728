"""A study's units, their exposure and their backgrounds, each made when it is first needed."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from geocoloc.core.arrays import Floats
from geocoloc.engine.runner import Runner, State
from geocoloc.engine.simulation import Engine
from geocoloc.evidence.background import Background
from geocoloc.evidence.doses import Doses
from geocoloc.evidence.exposures import Exposures
from geocoloc.evidence.family import BUFFER, VERSIONS, Family
from geocoloc.evidence.footprints import UnitGrid
from geocoloc.evidence.plume_table import PlumeTable
from geocoloc.evidence.spots import Spots
from geocoloc.grid.rule_exposure import BUFFERS, ExposureShape
from geocoloc.grid.tiles import points_needed
from geocoloc.nulls.units import Units

_STAND_INS = 40_000  # In all, unless that is under 8 or over 30 for each case.
_STAND_IN_POINTS = 3e7  # The grid points that their buffers may cover.


class Models:
    """What the evidence is weighed with. It holds the cases, so it is never saved."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._units: list[Units] = []
        self._backgrounds: dict[int, Background] = {}
        self._exposures: dict[int, Exposures] = {}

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

    @cached_property
    def family(self) -> Family:
        return Family.of(self.engine)

    def exposures(self, outcome: int) -> Exposures:
        """Every rule's exposure, as it is scored."""
        if outcome not in self._exposures:
            units, engine, table = self.units[outcome], self.engine, None
            if self.family.wide_versions:
                spots = Spots.at_middles(units, engine.spacing)
                if units.areas is not None:
                    points = self._doses[outcome].quadrature
                    spots = spots.spread_out(units.areas, units, points, self.family.plumes.core)
                table = PlumeTable(self.family, spots)
            self._exposures[outcome] = Exposures(
                engine, self.family, UnitGrid.of(units, engine), table
            )
        return self._exposures[outcome]

    def shape(self, outcome: int, version: int) -> ExposureShape:
        """One of the `VERSIONS`, with a half for every feature."""
        table = self.exposures(outcome).table
        if table is None or version == BUFFER:
            return BUFFERS
        return ExposureShape(VERSIONS[version].shape, table.halves[version].astype(float))

    def dose(
        self, outcome: int, rule: Sequence[int], shape: ExposureShape = BUFFERS, power: float = 1.0
    ) -> Floats:
        """Each unit's exact exposure to a rule."""
        return self._doses[outcome].of(rule, shape, power)

    @cached_property
    def _doses(self) -> list[Doses]:
        engine = self.engine
        return [Doses(units, engine.sources, engine.candidates.features) for units in self.units]
