"""Sparse arrays, and the two ways in which an .npz file holds them."""

import math
from dataclasses import dataclass

import numpy as np

from core.formats.arrays.bundle import Bundle
from core.formats.by_name import look_up
from core.numerics.arrays import Floats, Ints, owners


@dataclass(frozen=True)
class Sparse:
    """An array by its entries that are not zero, with their positions in row-major order."""

    shape: tuple[int, ...]
    positions: Ints
    values: Floats

    def take(self, positions: Ints) -> Floats:
        return np.append(self.values, 0.0)[look_up(self.positions, positions)]


def join_sparse_parts(bundle: Bundle) -> None:
    """Put each sparse array in the place of the plain arrays that describe it."""
    if "shape" in bundle and "data" in bundle and hasattr(bundle.arrays.get("format"), "dtype"):
        bundle.arrays = {"P": _saved_by_scipy(bundle)}
    numbers = sum(getattr(array, "size", 0) for array in bundle.arrays.values())
    for name in "PQR":
        keys = [f"{name}.{part}" for part in ("shape", "positions", "values")]
        if name not in bundle and all(key in bundle for key in keys):
            shape, values = _shape(bundle, keys[0], numbers), bundle.floats(keys[2])
            positions = bundle.integers(keys[1], len(values), "value").astype(np.int64, copy=False)
            fenced = np.r_[-1, positions, math.prod(shape)]
            if np.any(fenced[1:] <= fenced[:-1]):
                raise bundle.place(keys[1]).error(f"they must rise, and lie inside {shape}.")
            bundle.arrays = {key: each for key, each in bundle.arrays.items() if key not in keys}
            bundle.arrays[name] = Sparse(shape, positions, values)


def _saved_by_scipy(bundle: Bundle) -> Sparse:
    kind, values = str(bundle.arrays["format"].astype(str)), bundle.floats("data")
    if kind == "coo" and "row" in bundle and "col" in bundle:
        row, column = (bundle.integers(key, len(values), "entry") for key in ("row", "col"))
    elif kind in ("csr", "csc") and "indptr" in bundle and "indices" in bundle:
        outer = owners(bundle.pointers("indptr", len(values), "entries of data"))
        inner = bundle.integers("indices", len(values), "entry")
        row, column = (outer, inner) if kind == "csr" else (inner, outer)
    else:
        raise bundle.place("format").error("save the matrix in the format csr, csc or coo.", kind)
    shape = _shape(bundle, "shape", len(values))
    try:
        return Sparse(shape, np.asarray(np.ravel_multi_index((row, column), shape)), values)
    except ValueError:
        raise bundle.place("shape").error(f"an entry lies outside {shape}.", shape) from None


def _shape(bundle: Bundle, key: str, numbers: int) -> tuple[int, ...]:
    """Every row will take memory, so a small file must not declare many."""
    shape = tuple(bundle.integers(key).tolist())
    if len(shape) not in (2, 3) or min(shape) < 1:
        raise bundle.place(key).error("it must be two or three positive sizes.", shape[:4])
    rows = math.prod(shape[:-1])
    bundle.reading.limits.check_model(shape[-1], rows)
    if max(rows, shape[-1]) > 2 * numbers + 1000:
        raise bundle.place(key).error(f"{numbers:,} entries are too few for {shape}.", shape)
    return shape
