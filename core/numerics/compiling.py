"""Compile plain loops with numba, each when it is first called, and cache them on disk."""

import fcntl
import hashlib
import inspect
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

import numba
import numpy as np
from numba.core import caching, event
from numba.core.runtime import nrt

from core.numerics.clock import CLOCK

Function = TypeVar("Function", bound=Callable[..., Any])

_SCALARS = {int: np.int64, float: np.float64, bool: np.bool_}
_SHARED = (
    *(
        f"numerics/{name}"
        for name in ("codes", "compiling", "csr", "relaxation", "sampling", "windows")
    ),
    "criteria/rounding",
    "language/ir/lanes",
    "language/ir/law_tables",
    "simulation/seam",
    "language/ir/rounding",
    "language/native/frame",
)
_kernels: list[Any] = []


def _cache_folder() -> Path | None:
    """The first of the usual places in which a file can be made."""
    # Numba misses edits to a callee in another file. Only these files hold such callees, or
    # constants that kernels in other files read.
    here = Path(__file__).parent
    sources = b"".join((here.parent / f"{name}.py").read_bytes() for name in _SHARED)
    digest = hashlib.sha256(sources).hexdigest()[:12]
    user = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "gainbound"
    places = os.environ.get("NUMBA_CACHE_DIR"), str(here / "__pycache__"), str(user)
    for place in filter(None, places):
        with suppress(OSError, RuntimeError):  # The latter if the user has no home.
            folder = Path(place).expanduser() / f"kernels-{digest}"
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            numba.config.CACHE_DIR = str(folder)
            return folder
    logging.getLogger("gainbound").warning(
        "No folder can hold the compiled kernels, so every start compiles them. "
        "Set NUMBA_CACHE_DIR to one that can be written."
    )
    return None


CACHE = _cache_folder()


def kernel(function: Function) -> Function:
    """Compile a function of scalars, vectors and named tuples of them. It releases the GIL.

    One that takes a named tuple can make no array.
    """
    return _register(function, fastmath=False)


def inexact_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered. No bound may rest on its output."""
    return _register(function, fastmath={"reassoc", "contract"})


def inline(function: Function) -> Function:
    """Compile a helper for kernels in the same file, or in any file if it is in `_SHARED`."""
    return cast(Function, numba.njit(nogil=True, error_model="numpy", forceinline=True)(function))


def on_first_compilation(callback: Callable[[], None]) -> None:
    """Call this once, if some kernel is ever not found in the cache."""
    _LISTENER.callbacks.append(callback)


def load_kernels(share: slice = slice(None), only_cached: bool = False) -> None:
    """Load a share of the kernels imported so far. Any other is loaded when it is first called."""
    for dispatcher in _kernels[share]:
        if not only_cached or _is_cached(dispatcher):
            parameters = inspect.signature(dispatcher.py_func).parameters.values()
            dispatcher.compile(tuple(_numba_type(each.annotation) for each in parameters))


def all_are_cached() -> bool:
    return all(map(_is_cached, _kernels))


def _is_cached(dispatcher: Any) -> bool:
    with suppress(Exception):
        return bool(dispatcher._cache._cache_file._load_index())
    return False


def _register(function: Function, fastmath: bool | set[str]) -> Function:
    # Counting references to a tuple's arrays in each row costs far more than the row does.
    counted = not any(hasattr(each, "_fields") for each in function.__annotations__.values())
    dispatcher = numba.njit(nogil=True, error_model="numpy", fastmath=fastmath, _nrt=counted)(
        function
    )
    if CACHE is not None:
        with suppress(RuntimeError):  # Numba cannot write in its own part of the folder.
            dispatcher._cache = _OptionalCache(function)
    _kernels.append(dispatcher)
    return cast(Function, dispatcher)


def _numba_type(annotation: Any) -> Any:
    if hasattr(annotation, "_fields"):
        parts = [_numba_type(each) for each in annotation.__annotations__.values()]
        return numba.types.BaseTuple.from_types(parts, annotation)
    # How deep NDArray nests its scalar type depends on the version of numpy.
    scalar = annotation
    while get_args(scalar):
        scalar = get_args(scalar)[-1]
    element = numba.from_dtype(np.dtype(_SCALARS.get(scalar, scalar)))
    return element if scalar is annotation else element[::1]


class _OptionalCache(caching.FunctionCache):  # type: ignore[misc]
    """A damaged file or a full disk costs a compilation, and nothing more."""

    def load_overload(self, signature: object, context: Any) -> object:
        CLOCK.stop()
        try:
            with suppress(Exception), _cache_lock():
                # Numba would first import all that compiling needs, which takes a quarter of a
                # second. Code from the cache needs only the memory manager.
                nrt.rtsys.initialize(context)
                return self._load_overload(signature, context)
            with suppress(OSError):
                self.flush()
            return None
        finally:
            CLOCK.go_on()

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(Exception), _cache_lock():
            super().save_overload(signature, compiled)


@contextmanager
def _cache_lock() -> Iterator[None]:
    """An index and its data are two files, and several processes may be compiling at once."""
    assert CACHE is not None
    with (CACHE / "files.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


class _Compilations(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self.callbacks: list[Callable[[], None]] = []

    def on_start(self, _: object) -> None:
        CLOCK.stop()
        while self.callbacks:
            self.callbacks.pop(0)()

    def on_end(self, _: object) -> None:
        CLOCK.go_on()


_LISTENER = _Compilations()
event.register("numba:compile", _LISTENER)
