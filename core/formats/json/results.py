"""Write a result as indented JSON, with no more of its text in memory than a piece of one map."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from core.formats.json.writer import harmless_json
from core.model.maps import StateMap, listed_numbers

_PIECE = 2**16


def json_pieces(value: Any, margin: bytes = b"\n") -> Iterator[bytes]:
    if not _is_large(value):
        yield _dumped(value, margin)
    elif isinstance(value, dict):
        for number, (key, each) in enumerate(value.items()):
            yield (b"," if number else b"{") + margin + b"  " + _dumped(key, margin) + b": "
            yield from json_pieces(each, margin + b"  ")
        yield margin + b"}"
    else:
        parts = value.pieces() if isinstance(value, StateMap) else _slices(value)
        for number, text in enumerate(_dumped(part, margin) for part in parts):
            yield (b"," if number else text[:1]) + text[1 : -len(margin) - 1]
        yield margin + text[-1:]


def _slices(values: Any) -> Iterator[Any]:
    for start in range(0, len(values), _PIECE):
        own = np.ascontiguousarray(values[start : start + _PIECE])
        yield own if np.isfinite(own).all() else listed_numbers(own)


def _is_large(value: Any) -> bool:
    if isinstance(value, dict):
        return len(value) < 1000 and any(map(_is_large, value.values()))
    return isinstance(value, StateMap | np.ndarray) and len(value) > 0


def _dumped(value: Any, margin: bytes) -> bytes:
    text = orjson.dumps(value, option=orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY)
    if not text.isascii() or b"\x7f" in text:
        text = harmless_json(text.decode()).encode()
    return text.replace(b"\n", margin)
