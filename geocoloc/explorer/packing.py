"""Numbers and shapes in the compact form that scripts/packing.js unpacks."""

import base64
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from geocoloc.core.arrays import Floats, Geometries
from geocoloc.grid.shapes import simple_parts

Packed = dict[str, Any]


def packed(values: ArrayLike) -> Packed:
    """Whole numbers, or others to seven digits, at four bytes each. NaN stays NaN."""
    array = np.asarray(values)
    whole = array.dtype.kind in "biu"
    text = base64.b64encode(array.astype("<i4" if whole else "<f4").tobytes()).decode()
    return {"ints" if whole else "floats": text}


def packed_paths(geometry: Geometries, origin: Floats) -> Packed:
    """Each line or ring, with the part and the row that it belongs to. Points are left out.

    Coordinates are measured from `origin`, so that seven digits are enough.
    """
    parts, row = simple_parts(geometry)
    kind = shapely.get_dimensions(parts)
    # Holes wind against their shells, so that either rule of filling leaves them empty.
    rings, ring_of = shapely.get_rings(shapely.orient_polygons(parts[kind == 2]), return_index=True)
    paths = np.r_[rings, parts[kind == 1]]
    part = np.r_[np.flatnonzero(kind == 2)[ring_of], np.flatnonzero(kind == 1)]
    x, y = (shapely.get_coordinates(paths) - origin).T
    return {
        "x": packed(x),
        "y": packed(y),
        "ends": packed(shapely.get_num_coordinates(paths).cumsum()),
        "part": packed(part),
        "row": packed(row[part]),
    }
