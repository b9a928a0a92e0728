"""Sizes past which a study is refused before it takes the memory."""

import os
from dataclasses import dataclass

from geocoloc.errors import InputError, LimitError


@dataclass(frozen=True)
class Limit:
    """A ceiling that an environment variable can move."""

    variable: str
    default: int
    unit: str

    @property
    def value(self) -> int:
        text = os.environ.get(self.variable)
        try:
            return self.default if text is None else int(float(text))
        except (ValueError, OverflowError):
            raise InputError(f"{self.variable} must be a number, not {text!r}.") from None

    def check(self, size: float, subject: str, remedy: str) -> None:
        """Refuse a size over the limit. `subject` is the sentence up to the number."""
        if not size <= self.value:
            figure = f"{size:,.0f}" if size < 1e15 else f"{size:.1e}"
            raise LimitError(
                f"{subject} {figure} {self.unit}, and the limit is {self.value:,}. {remedy} "
                f"On a machine that can take more, set {self.variable}."
            )


GRID_POINTS = Limit("GEOCOLOC_MAX_GRID_POINTS", 200_000_000, "grid points")
CANDIDATES = Limit("GEOCOLOC_MAX_CANDIDATES", 5_000_000, "candidates")
SIMULATIONS = Limit("GEOCOLOC_MAX_SIMULATIONS", 1_000_000, "simulations")
CASES = Limit("GEOCOLOC_MAX_CASES", 5_000_000, "cases")
CLIQUES = Limit("GEOCOLOC_MAX_CLIQUES", 20_000_000, "sets of neighbours")
SIMULATED_VALUES = Limit("GEOCOLOC_MAX_SIMULATED_VALUES", 20_000_000, "simulated values")
RASTER_CELLS = Limit("GEOCOLOC_MAX_RASTER_CELLS", 50_000_000, "populated cells")
SURFACE_CELLS = Limit("GEOCOLOC_MAX_SURFACE_CELLS", 16_000_000, "cells")
FILE_BYTES = Limit("GEOCOLOC_MAX_FILE_BYTES", 1_000_000_000, "bytes")
UNZIPPED_BYTES = Limit("GEOCOLOC_MAX_UNZIPPED_BYTES", 2_000_000_000, "bytes")
