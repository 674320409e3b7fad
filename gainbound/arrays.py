"""The arrays of pymdptoolbox and QuantEcon. They go as they are, and the service converts them."""

from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gainbound.errors import InputError
from gainbound.frames import aligned, is_frame
from gainbound.names import Json


def toolbox_arrays(parts: Sequence[Any], reading: Json, notes: list[str]) -> Json:
    """Arrays for an .npz file. Sets `reading["layout"]` where the kind of object settles it.

    What the arrays leave out of the model is added to `notes`.
    """
    given = aligned(_by_name(parts, reading, notes), reading)
    arrays: Json = {}
    for name, value in given.items():
        if name in ("P", "Q", "R") and _is_sparse(value):
            if reading.setdefault("layout", "ASS") != "ASS" and "s_indices" not in given:
                raise InputError("Sparse arrays hold one matrix for each action: the layout ASS.")
            arrays |= _sparse_parts(name, value)
        else:
            arrays[name] = _dense(name, value)
    return arrays


def _by_name(parts: Sequence[Any], reading: Json, notes: list[str]) -> Json:
    model = parts[0]
    if len(parts) == 1 and isinstance(model, Mapping):
        given = {key: value for key, value in model.items() if value is not None}
        if isinstance(measures := given.get("measures"), Mapping):
            del given["measures"]
            given |= {
                f"measure.{quote(str(name), safe='').replace('.', '%2E')}": each
                for name, each in measures.items()
            }
        return given
    if len(parts) <= 2 and (is_frame(model) or isinstance(model, Mapping)):
        return dict(zip("PR", parts, strict=False))
    if len(parts) == 1 and hasattr(model, "R") and (hasattr(model, "P") or hasattr(model, "Q")):
        return _of_object(model, reading, notes)
    if len(parts) > 2 or not (isinstance(model, Sequence) or hasattr(model, "shape")):
        raise InputError(
            f"A model cannot be made of {', '.join(type(part).__name__ for part in parts[:5])}. "
            "Give paths, a dict, the arrays P and R, a pymdptoolbox or QuantEcon object, "
            "a Gymnasium environment or a function."
        )
    by_action = _is_sparse(model) or (_is_list(model) and any(map(is_frame, model)))
    shape = () if by_action else _dense("P", model).shape
    if len(shape) == 3 and 1 < shape[0] == shape[1] == shape[2] and "layout" not in reading:
        raise InputError(
            f"The transitions have the shape {shape}, which does not show the axis of the actions. "
            "Set `layout` to 'ASS' for pymdptoolbox's P, or to 'SAS' for QuantEcon's Q."
        )
    return dict(zip("PR", parts, strict=False))


def _of_object(model: Any, reading: Json, notes: list[str]) -> Json:
    if hasattr(model, "P"):
        # pymdptoolbox keeps one vector of rewards for each action.
        reward = np.column_stack(model.R) if isinstance(model.R, tuple) else model.R
        arrays, layout, discount = {"P": model.P, "R": reward}, "ASS", "discount"
    else:
        arrays, layout, discount = {"Q": model.Q, "R": model.R}, "SAS", "beta"
        if getattr(model, "s_indices", None) is not None:
            arrays |= {key: getattr(model, key) for key in ("s_indices", "a_indices")}
    reading["layout"] = layout
    if getattr(model, discount, None) not in (None, 1):
        arrays["discount"] = getattr(model, discount)
    if any(each.__name__ == "FiniteHorizon" for each in type(model).__mro__):
        if reading.get("ignore_discount"):
            notes.append(
                f"The horizon N = {model.N} and any terminal reward of this FiniteHorizon are "
                "ignored: the gain is the long-run average."
            )
        else:
            arrays |= {"horizon": model.N, "terminal_reward": model.V[:, model.N]}
    return arrays


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object)


def _is_sparse(value: Any) -> bool:
    return sparse.issparse(value) or (_is_list(value) and any(map(sparse.issparse, value)))


def _dense(name: str, value: Any) -> NDArray[Any]:
    if any(map(np.ma.is_masked, value if isinstance(value, list | tuple) else [value])):
        raise InputError(f"{name} has masked entries. Say what they stand for with `.filled()`.")
    try:
        array = np.asarray(list(value) if _is_list(value) else value)
        return array.astype(np.float64) if array.dtype == object else array
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, with rows of one length.") from None


def _sparse_parts(name: str, value: Any) -> Json:
    """A matrix, or one for each action, by its entries and their positions in row-major order."""
    if getattr(value, "ndim", None) == 1 and not _is_list(value):
        return {name: value.toarray()}
    matrices = list(value) if _is_list(value) else [value]
    try:
        [(height, width)] = {np.shape(matrix) for matrix in matrices}
        rows = sparse.vstack([sparse.csr_array(each) for each in matrices], "csr", dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be matrices of numbers, all of one shape.") from None
    rows.sum_duplicates()
    starts = np.repeat(np.arange(rows.shape[0]) * width, np.diff(rows.indptr))
    return {
        f"{name}.shape": (len(matrices), height, width) if _is_list(value) else (height, width),
        f"{name}.positions": starts + rows.indices,
        f"{name}.values": rows.data,
    }
