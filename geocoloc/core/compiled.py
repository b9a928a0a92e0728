"""The ways that kernels are compiled."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, type_callable

from geocoloc.core.kernel_cache import keep_on_disk, watch

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning. Without inlining, a
# process that compiled a kernel and one that loaded it call copies that round differently.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "forceinline": True,
    "no_cfunc_wrapper": True,
}
# Reference counts cost more than an inner loop's arithmetic, and make threads contend.
_UNCOUNTED = _OPTIONS | {"_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function of plain arrays, free of the GIL and cached on disk."""
    return _compile(function, _OPTIONS)


def inner_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, and so keeps no reference counts."""
    return _compile(function, _UNCOUNTED)


def inlined(function: Function) -> Function:
    """A step that kernels build in, which must not allocate. From Python it runs uncompiled.

    A kernel would be optimised and assembled again at each depth, and for each constant argument.
    """

    @cache
    def lowered(*arguments: Any) -> Any:
        target, flags = cpu_target.target_context, compiler.Flags()
        cpu_target.options.parse_as_flags(flags, _UNCOUNTED | {"nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _Unassembled(target.codegen(), function.__name__)
        return compiler.compile_extra(
            cpu_target.typing_context, target, function, arguments, None, flags, {}, library
        )

    def typer(*arguments: Any) -> Any:
        return lowered(*map(types.unliteral, arguments)).signature

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        step = lowered(*signature.args)
        context.add_linking_libs([step.library])
        return context.call_internal(builder, step.fndesc, signature, arguments)

    typer.pysig = inspect.signature(function)  # type: ignore[attr-defined]
    type_callable(function)(lambda context: typer)
    lower_builtin(function, types.VarArg(types.Any))(emit)
    watch(function, function, _UNCOUNTED)
    return function


def instruction(function: Callable[..., Any]) -> Any:
    """A step of a kernel that is given as LLVM's code, not Python's."""
    step = intrinsic(prefer_literal=True)(function)
    watch(step, function, {})
    return step


def _compile(function: Function, options: dict[str, Any]) -> Function:
    compiled = numba.njit(**options)(function)
    watch(compiled, function, options)
    keep_on_disk(compiled)
    return cast(Function, compiled)


class _Unassembled(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into a kernel, which optimises and assembles the whole."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
