"""numba's cache of compiled kernels, made to know when it is stale, and never to stop a run."""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


def watch(step: Any, function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Have the kernels that call this step renewed when its source or its options change."""
    step.py_func = function
    # Read at once, since the file may be edited before the kernel is first called.
    with suppress(OSError, AttributeError):
        spec: Any = function.__globals__.get("__spec__")
        source = bytes(spec.loader.get_data(function.__code__.co_filename))
        flags = sorted((name, _constant(value)) for name, value in options.items())
        step.source_digest = hashlib.sha256(source + repr(flags).encode()).hexdigest()


def keep_on_disk(compiled: Any) -> None:
    """With no source to read, or nowhere to write, each process compiles for itself."""
    if hasattr(compiled, "source_digest"):
        with suppress(RuntimeError, OSError):
            compiled._cache = _Cache(compiled.py_func, compiled)


def is_on_disk(compiled: Any) -> bool:
    """Whether the cache holds code for a kernel, as far as its index tells."""
    with suppress(Exception):
        return bool(compiled._cache._cache_file.index())
    return False


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba watches only a kernel's own file, yet builds in its callees and their constants."""

    def __init__(self, function: Callable[..., Any], compiled: Any) -> None:
        super().__init__(function)
        self._compiled = compiled
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    # The cache only saves time, so nothing that is wrong with it may stop a run. Damaged pickles
    # raise errors of every kind.
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        fields = [list(getattr(argument, "fields", [])) for argument in getattr(sig, "args", sig)]
        parts = [*sorted(_built_in(self._compiled, set())), repr(fields)]
        own = super()._index_key(sig, codegen)
        return *own, hashlib.sha256("\n".join(parts).encode()).hexdigest()


class _CheckedFiles:
    """numba's files, with a checksum and a key beside each kernel's machine code.

    Damaged code would crash the process. And numba writes its index first, so after a failed write
    the index can lead to an older kernel's code.
    """

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def index(self) -> Any:
        return self._files._load_index()

    def load(self, key: Any) -> Any:
        digest, packed = self._files.load(key) or (None, b"")
        if hashlib.sha256(packed).digest() != digest:
            return None
        saved_key, code = pickle.loads(packed)
        return code if saved_key == key else None

    def save(self, key: Any, code: Any) -> None:
        packed = dumps((key, code))
        entry = hashlib.sha256(packed).digest(), packed
        try:
            self._files.save(key, entry)
        except Exception:
            self.flush()  # A damaged index is begun again.
            self._files.save(key, entry)


def _built_in(compiled: Any, seen: set[Any]) -> Iterator[str]:
    """The files and constants that go into a kernel, through every kernel that it calls."""
    seen.add(compiled)
    yield getattr(compiled, "source_digest", "")
    function = compiled.py_func
    names = _names_in(function.__code__)
    spaces = [function.__globals__]
    for space in spaces:
        for name in names & space.keys():
            value = space[name]
            if isinstance(value, ModuleType):
                # What numba itself implements has no source of ours behind it.
                library = value.__name__.split(".")[0] in ("numpy", "numba", "llvmlite", "math")
                if not library and not any(vars(value) is each for each in spaces):
                    spaces.append(vars(value))
            elif hasattr(value, "py_func"):
                if value not in seen:
                    yield from _built_in(value, seen)
            else:
                yield f"{function.__qualname__} {name} {_constant(value)}"


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _constant(value: object) -> str:
    """A value as text that is the same in every process."""
    if isinstance(value, np.ndarray | np.dtype | np.generic):
        data = b"" if isinstance(value, np.dtype) else value.tobytes()
        return f"{value!r} {hashlib.sha256(data).hexdigest()}"
    if isinstance(value, tuple | set):
        parts = list(map(_constant, value))
        return repr(sorted(parts) if isinstance(value, set) else parts)
    if isinstance(value, int | float | complex | str):
        return repr(value)
    return repr(getattr(value, "_fields", getattr(value, "__name__", None)))
