"""A result as `.npz`: an array with one entry for each state, for each of its columns."""

import json
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from core.model.outline import Outline
from core.packets import Packet

_BY_STATE = ("bias", "gain_lower", "gain_upper", "value_lower", "value_upper")
_NESTED = ("certificate", "mixed", "changes")


def write_result(outline: Outline, result: Packet, stream: IO[bytes]) -> None:
    """`summary` is the JSON of all that is not an array. Other names are paths, joined by `/`."""
    extra: dict[str, NDArray[Any]] = {}
    summary = result["summary"] | {
        key: _without_arrays(result[key], key, extra) for key in _NESTED if result.get(key)
    }
    with zipfile.ZipFile(stream, "w") as archive:
        for name, pieces in outline.columns(result["policy"]):
            _write(archive, name, pieces, outline.states)
        extra |= {key: result[key] for key in _BY_STATE if key in result}
        extra["summary"] = np.array(json.dumps(summary, default=np.generic.item))
        for name, array in extra.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(array), allow_pickle=False)


def _write(archive: zipfile.ZipFile, name: str, pieces: Iterator[NDArray[Any]], count: int) -> None:
    first = next(pieces)
    header = {"descr": npy.dtype_to_descr(first.dtype), "fortran_order": False, "shape": (count,)}
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        npy.write_array_header_1_0(member, header)
        every: Iterable[NDArray[Any]] = chain([first], pieces)
        for piece in every:
            member.write(np.ascontiguousarray(piece).view(np.uint8).data)


def _without_arrays(value: Any, path: str, arrays: dict[str, NDArray[Any]]) -> Any:
    """Each array is replaced by its name. A measure's name is no part of that, but its position."""
    if isinstance(value, dict):
        plain = (key if path.rpartition("/")[2] != "measures" else k for k, key in enumerate(value))
        pairs = zip(plain, value.items(), strict=True)
        return {key: _without_arrays(each, f"{path}/{part}", arrays) for part, (key, each) in pairs}
    if not isinstance(value, np.ndarray):
        return value
    arrays[path] = value
    return {"array": path}
