"""The process that parses one MATLAB file, and writes its arrays to stdout as a packet."""

import math
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import scipy.sparse

from core.errors import InputError, TooLargeError
from core.formats.options import Limits
from core.formats.question import field_of
from core.formats.reading import Place, parsing
from core.formats.tables.headers import PAYOFFS, role
from core.packets import Packet, pieces

_MEMORY_PER_BYTE, _SPARE_MEMORY = 4, 256 << 20
_NOT_NUMERIC = ("char", "string", "struct", "object", "opaque", "function", "function_handle")

Declare = Callable[[int], None]
"""Counts bytes against the limits, before they are read."""


def parse(path: Path, name: str, limits: Limits) -> Packet:
    declared = 0

    def declare(size: int) -> None:
        nonlocal declared
        declared += size
        limits.check_unpacked(declared, path.stat().st_size, name)

    with parsing(name, "MATLAB file"):
        names, values = (_read_hdf5 if h5py.is_hdf5(path) else _read_classic)(path, declare)
        arrays = {}
        for key, value in values.items():
            try:
                arrays[key] = _plain(value, Place(name, path=key), limits)
            except InputError as error:
                # A cell of names beside the matrix is only reported as ignored.
                needed = key in _wanted(names, []) or role(key) in PAYOFFS
                if needed or isinstance(error, TooLargeError):
                    raise
    return {"names": names, "arrays": arrays}


def _wanted(names: Sequence[str], numeric: Sequence[str]) -> list[str]:
    """Without the usual names, any numeric variable may be the one."""
    moves = [key for key in ("P", "Q", "p", "q") if key in names][:1]
    if not moves:
        return list(numeric)
    rewards = [key for key in ("R", "r") if key in names][:1]
    rewards = rewards or [key for key in numeric if role(key) in PAYOFFS and not field_of(key)]
    asked = [key for key in numeric if field_of(key, toolbox=True)]
    return moves + rewards + asked + [key for key in ("s_indices", "a_indices") if key in names]


def _read_classic(path: Path, declare: Declare) -> tuple[list[str], dict[str, Any]]:
    variables = scipy.io.whosmat(path)
    names = [name for name, _, _ in variables]
    wanted = _wanted(names, [name for name, _, kind in variables if kind not in _NOT_NUMERIC])
    for name, shape, kind in variables:
        if name in wanted:
            declare(8 * (max(shape) if kind in ("sparse", "logical") else math.prod(shape)))
    loaded: dict[str, Any] = scipy.io.loadmat(path, variable_names=wanted, spmatrix=False)
    return names, {name: loaded[name] for name in wanted}


def _read_hdf5(path: Path, declare: Declare) -> tuple[list[str], dict[str, Any]]:
    """Version 7.3 stores each array with its axes reversed, and a cell as references."""

    def child(group: Any, name: str) -> Any:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"{name} is a link")
        return group[name]

    def dense(dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual:
            raise ValueError("an array is stored in another file")
        declare(dataset.size * dataset.dtype.itemsize)
        return np.zeros((0, 0)) if dataset.attrs.get("MATLAB_empty") else np.asarray(dataset).T

    def matrix(node: Any) -> Any:
        if isinstance(node, h5py.Dataset):
            return dense(node)
        starts = dense(child(node, "jc")).astype(np.int64)
        data, rows = (dense(child(node, k)) if k in node else np.zeros(0) for k in ("data", "ir"))
        shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
        return scipy.sparse.csc_array((data, rows.astype(np.int64), starts), shape)

    with h5py.File(path) as file:
        names = [name for name in file if not name.startswith("#")]
        kinds = {name: child(file, name).attrs.get("MATLAB_class", b"") for name in names}
        numeric = [name for name in names if np.bytes_(kinds[name]).decode() not in _NOT_NUMERIC]
        values = {name: matrix(child(file, name)) for name in _wanted(names, numeric)}
        for value in values.values():
            if value.dtype == object:
                for position in np.ndindex(value.shape):
                    value[position] = matrix(file[value[position]])
        return names, values


def _plain(value: Any, place: Place, limits: Limits) -> Any:
    """A dense array as it is; a sparse matrix, or a cell of A matrices (S,S), by its entries."""
    cell = value.dtype == object
    matrices = list(value.ravel(order="F")) if cell else [value]
    if not matrices or any(matrix.dtype.kind not in "biuf" for matrix in matrices):
        raise place.error("it must hold real numbers, or be a cell of matrices that do.")
    if not cell and isinstance(value, np.ndarray):
        return value
    shape = matrices[0].shape
    if len(shape) != 2 or any(matrix.shape != shape for matrix in matrices):
        raise place.error("the matrices of a cell must all have the same shape.")
    limits.check_model(shape[1], shape[0] * len(matrices))
    for matrix in matrices:
        if isinstance(matrix, scipy.sparse.csc_array):
            matrix.check_format()
    parts = [scipy.sparse.coo_array(matrix.astype(np.float64)) for matrix in matrices]
    cells = [part.row.astype(np.int64) * shape[1] + part.col for part in parts]
    return {
        "shape": [*shape, len(parts)] if cell else list(shape),
        "positions": np.concatenate([each * len(parts) + k for k, each in enumerate(cells)]),
        "values": np.concatenate([part.data for part in parts]),
    }


def _limit_memory(allowed: int) -> None:
    """On Linux, stop a size that is declared deep inside the file from taking the memory."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        most = used + _SPARE_MEMORY + _MEMORY_PER_BYTE * allowed
        resource.setrlimit(resource.RLIMIT_AS, (most, most))


def main(path: Path, name: str, limits: Limits) -> None:
    _limit_memory(limits.most_unpacked(path.stat().st_size))
    try:
        reply = parse(path, name, limits)
    except InputError as error:
        reply = {"error": str(error), "too_large": isinstance(error, TooLargeError)}
    except MemoryError:
        message = f"{name} is too large once unpacked (GAINBOUND_MAX_UNPACKED_BYTES)."
        reply = {"error": message, "too_large": True}
    sys.stdout.buffer.writelines(pieces(reply))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], Limits.model_validate_json(sys.argv[3]))
