"""Surfaces as one flat table, and a raster's value at points of the working CRS.

A raster is never resampled. Its own columns and rows are polynomials of the working coordinates,
fitted once, so a kernel can look cells up without calling PROJ.
"""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.polynomial import polynomial
from pyproj import CRS

from geocoloc.core.arrays import Floats, Ints
from geocoloc.core.compiled import inlined
from geocoloc.core.crs import transform_xy
from geocoloc.errors import InputError
from geocoloc.exposure import surfaces
from geocoloc.exposure.columns import SURFACE, carried
from geocoloc.reading.geometry import geometry_of
from geocoloc.reading.surfaces import Raster

# An entry is this header, two squares of coefficients, and the scaled values. An area has no terms.
TERMS, _WIDTH, _HEIGHT, HEADER = range(4)
_MOST_TERMS = 14
_EXACT, _TOLERABLE = 1e-7, 0.05  # In cells.
_HALF = 0.5 + 1e-6  # A point on a cell's border is in it.
_MARGIN = 1.001


def surface_table(instances: gpd.GeoDataFrame) -> tuple[Ints, Floats]:
    """Where each row's entry starts in the table, or 0 if it has none, and the table."""
    texts, start = carried(instances, SURFACE), np.zeros(len(instances), int)
    codes, distinct = pd.factorize(texts)
    first = texts.index[np.unique(codes, return_index=True)[1]]
    entries = [np.zeros(1)]
    for text, bounds in zip(distinct, shapely.bounds(geometry_of(instances)[first]), strict=True):
        surface = surfaces.parse(text)
        values, terms = surface.scaled, np.empty((2, 0, 0))
        if surface.raster is not None:
            terms = _pixel_polynomials(surface.raster, bounds, instances.crs)
        entries.append(np.r_[terms.shape[1], values.shape[::-1], terms.ravel(), values.ravel()])
    start[texts.index] = np.cumsum(list(map(len, entries)))[codes]
    return start, np.concatenate(entries)


def _pixel_polynomials(raster: Raster, bounds: Floats, crs: CRS | None) -> Floats:
    """Column and row as polynomials of x and y, which run from −1 to 1 over the bounds."""
    nodes = np.cos(np.pi * np.arange(2 * _MOST_TERMS + 1) / (2 * _MOST_TERMS))
    uv = np.stack(np.meshgrid(nodes, nodes), axis=2).reshape(-1, 2)
    middle, half = (bounds[:2] + bounds[2:]) / 2, (bounds[2:] - bounds[:2]) / 2
    xy = transform_xy(middle + uv * half, crs, raster.crs)
    if raster.crs is not None and raster.crs.is_geographic:  # Longitudes may run on past 180°.
        centre = raster.affine[0] @ [*np.divide(raster.values.shape[::-1], 2), 1]
        xy[:, 0] -= 360 * np.rint((xy[:, 0] - centre) / 360)
    error = np.inf
    for terms in range(2, _MOST_TERMS + 1) if np.isfinite(xy).all() else []:
        powers, pixels = (
            polynomial.polyvander2d(uv[:, 0], uv[:, 1], [terms - 1] * 2),
            raster.pixels(xy),
        )
        fit = np.linalg.lstsq(powers, pixels)[0]
        if (error := np.abs(powers @ fit - pixels).max()) <= _EXACT:
            break
    if error > _TOLERABLE:
        raise InputError(
            "A surface's raster spans too much of the globe to follow in the working CRS. Crop it "
            "to the study area."
        )
    return np.reshape(fit.T, (2, terms, terms))


@inlined
def _polynomial(table: Floats, first: int, terms: int, u: float, v: float) -> float:
    value = 0.0
    for i in range(terms - 1, -1, -1):
        inner = 0.0
        for j in range(terms - 1, -1, -1):
            inner = inner * v + table[first + i * terms + j]
        value = value * u + inner
    return value


@inlined
def raster_value(record: Any, table: Floats, x: float, y: float) -> float:
    """The scaled value, bilinear among the nearest cells that have one. It is 0 in nodata."""
    u, v = (x - record.x) / record.half_width, (y - record.y) / record.half_height
    if max(abs(u), abs(v)) > _MARGIN:
        return 0.0
    at = record.surface
    terms, width, height = int(table[at + TERMS]), int(table[at + _WIDTH]), int(table[at + _HEIGHT])
    column = _polynomial(table, at + HEADER, terms, u, v) - 0.5
    row = _polynomial(table, at + HEADER + terms * terms, terms, u, v) - 0.5
    left, top, cells = int(np.floor(column)), int(np.floor(row)), at + HEADER + 2 * terms * terms
    total, weights, known = 0.0, 0.0, False
    for j in range(max(top, 0), min(top + 2, height)):
        for i in range(max(left, 0), min(left + 2, width)):
            value, across, down = table[cells + j * width + i], abs(column - i), abs(row - j)
            if not np.isnan(value):
                total += (1 - across) * (1 - down) * value
                weights += (1 - across) * (1 - down)
                known |= max(across, down) <= _HALF
    return total / weights if known else 0.0
