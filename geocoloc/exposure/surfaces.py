"""Surfaces: a concentration as a feature, from a raster or as a value for each area.

An instance's geometry is the ground on which its value is known, and its radius is 0.
"""

import base64
import json
import zlib
from collections.abc import Sequence
from functools import lru_cache
from numbers import Real
from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from geocoloc.core import limits
from geocoloc.core.arrays import Floats
from geocoloc.core.crs import crs_text, parse_crs, transform
from geocoloc.errors import InputError, require_choice
from geocoloc.exposure.columns import SURFACE, unpacking
from geocoloc.reading.surfaces import Raster

NODATA = ["unknown", "unexposed"]


class Surface(NamedTuple):
    """What one row carries: a raster, or one value for all its area."""

    scale: Sequence[float]
    nodata: str
    value: float = np.nan
    raster: Raster | None = None

    @property
    def scaled(self) -> Floats:
        """The values by row and column, as 0 at the scale's low end and 1 at its high end."""
        values = [[self.value]] if self.raster is None else self.raster.values
        scaled: Floats = (np.array(values, dtype=float) - self.scale[0]) / np.ptp(self.scale)
        return scaled

    def text(self) -> str:
        """The text that stands for it in a buffer's row."""
        fields: dict[str, object] = {"scale": list(self.scale), "nodata": self.nodata}
        if self.raster is None:
            return json.dumps(fields | {"value": self.value})
        values, affine, crs = self.raster
        narrow = values.astype("<f4")
        values = narrow if np.array_equal(narrow, values, equal_nan=True) else values.astype("<f8")
        fields |= {"crs": crs_text(crs), "affine": affine.tolist(), "shape": values.shape}
        cells = base64.b64encode(zlib.compress(values.tobytes(), 1)).decode()
        return json.dumps(fields | {"type": values.dtype.str, "cells": cells})


def checked(scale: Sequence[float] | None, nodata: str) -> Surface:
    """A surface with the user's settings, and no values yet."""
    require_choice("nodata", nodata, NODATA)
    ends = list(scale) if isinstance(scale, list | tuple | np.ndarray) else []
    numeric = all(isinstance(end, Real) and np.isfinite(float(end)) for end in ends)
    if len(ends) != 2 or not numeric or ends[0] >= ends[1]:
        raise InputError(
            f"A surface needs `scale` = [low, high], with low below high, not {scale!r}. They are "
            "the values at which exposure is 0 and 1."
        )
    return Surface([float(end) for end in ends], nodata)


def parse(text: str) -> Surface:
    """The surface that a row's text stands for."""
    with unpacking(SURFACE):
        if len(text) > 1000 or '"cells"' in text:
            return _parse_raster(text)
        return Surface(**json.loads(text))


@lru_cache(maxsize=4)
def _parse_raster(text: str) -> Surface:
    fields = json.loads(text)
    kind = np.dtype({"<f4": "<f4", "<f8": "<f8"}[fields["type"]])
    size = kind.itemsize * min(int(np.prod(fields["shape"])), limits.SURFACE_CELLS.value)
    cells = zlib.decompressobj().decompress(base64.b64decode(fields["cells"]), max(size, 1))
    values = np.frombuffer(cells, kind).reshape(fields["shape"])
    raster = Raster(values, np.array(fields["affine"]), parse_crs(fields["crs"]))
    return Surface(fields["scale"], fields["nodata"], raster=raster)


def with_value(text: str, value: float) -> str:
    """An area's text, with another value."""
    return parse(text)._replace(value=float(value)).text()


def outline(text: str, ground: shapely.Geometry, crs: CRS | None) -> shapely.Geometry:
    """A raster's cells that are above the scale's low end, or else the area."""
    surface = parse(text)
    if surface.raster is None:
        return ground
    cells = np.array([surface.raster.ground(surface.scaled > 0)])
    return shapely.make_valid(transform(cells, surface.raster.crs, crs)[0], method="structure")
