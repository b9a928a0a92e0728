"""The two ways that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning. Without inlining, a
# process that compiled a kernel and one that loaded it call copies that round differently.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "forceinline": True,
}


def kernel(function: Function) -> Function:
    """Compile a function of plain arrays, free of the GIL and cached on disk."""
    return _compile(function, **_OPTIONS)


def inner_kernel(function: Function) -> Function:
    """Compile a kernel for inner loops, which must not allocate.

    It keeps no reference counts: they cost more than the arithmetic, and make threads contend.
    """
    return _compile(function, _nrt=False, **_OPTIONS)


def _compile(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return cast(Function, numba.njit(**options)(function))
