"""Names for the array types in signatures."""

from typing import Any

from numpy.typing import NDArray

# The names tell the reader what an array holds. NumPy's own scalar types are left open because
# its stubs lose them in ordinary arithmetic, differently in each release.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
Records = NDArray[Any]
Geometries = NDArray[Any]
Texts = NDArray[Any]
