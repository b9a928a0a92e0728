"""Names for the array types in signatures, and room for what kernels write."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The names tell the reader what an array holds. NumPy's own scalar types are left open because
# its stubs lose them in ordinary arithmetic, differently in each release.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
Records = NDArray[Any]
Geometries = NDArray[Any]
Texts = NDArray[Any]


def written_by(write: Callable[..., int], room: int, *kinds: type) -> list[Any]:
    """The columns, of these kinds, that a kernel writes. Growing lists are slow to compile.

    The kernel writes as many rows as there is room for, and says how many there were to write.
    """
    columns: list[Any] = [np.empty(room, kind) for kind in kinds]
    count = write(*columns)
    return [each[:count] for each in columns] if count <= room else written_by(write, count, *kinds)
