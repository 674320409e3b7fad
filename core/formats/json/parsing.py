"""Parse JSON within the limits, and lose nothing of it silently."""

import json
import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
import orjson

from core.errors import InputError, TooLargeError
from core.formats.numerals import number
from core.formats.options import Limits
from core.formats.reading import Place, shown
from core.formats.text import marked_encoding

_ESCAPE = re.compile(rb"\\.", re.DOTALL)
_MAY_UNDERFLOW = re.compile(rb"-(?<=[0-9][eE]-)0*(?:[3-9]\d\d|[1-9]\d{3})")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}:,'))
_CHUNK = 1 << 18
_LONG_LIST = 1000
_VALUES_PER_TRANSITION = 10


def parse_json(data: bytes, limits: Limits | None = None, file: str | None = None) -> Any:
    """NaN and Infinity are let through, for the validator to place. A repeated key is refused."""
    limits = limits or Limits()
    if encoding := marked_encoding(data[:512]):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise Place(file).error(f"the JSON is not valid {encoding} text.") from error
    keys, values, depth = _measure(data)
    limits.check("max_json_depth", depth, file or "The JSON")
    if values > _VALUES_PER_TRANSITION * limits.max_model_transitions + 1000:
        raise TooLargeError(
            f"The JSON is too large: {values:,} values are more than a model of "
            f"{limits.max_model_transitions:,} transitions needs (GAINBOUND_MAX_MODEL_TRANSITIONS)."
        )
    if not _MAY_UNDERFLOW.search(data):
        with suppress(orjson.JSONDecodeError):
            document = orjson.loads(data)
            if _keys_kept(document) == keys:
                return document
    return _parse_carefully(data, file)


def _keys_kept(value: object) -> int:
    """Skips what is nested inside the objects of a long list, so it may fall short, never over."""
    if isinstance(value, dict):
        return len(value) + sum(map(_keys_kept, value.values()))
    if isinstance(value, list) and value and isinstance(value[0], dict):
        flat = len(value) > _LONG_LIST and set(map(type, value)) == {dict}
        return sum(map(len if flat else _keys_kept, value))
    return 0


def _measure(data: bytes) -> tuple[int, int, int]:
    """The number of keys, the number of values and the depth, without parsing."""
    unescaped = _ESCAPE.sub(b"", data) if b"\\" in data else data
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    keys = values = depth = deepest = 0
    quoted = False
    for start in range(0, len(marks), _CHUNK):
        chunk = marks[start : start + _CHUNK]
        inside = np.logical_xor.accumulate(chunk == ord('"')) ^ quoted
        quoted, chunk = bool(inside[-1]), chunk[~inside]
        keys += int(np.count_nonzero(chunk == ord(":")))
        values += int(np.count_nonzero(chunk == ord(",")))
        brackets = chunk[chunk >= ord("[")]
        opens = (brackets == ord("[")) | (brackets == ord("{"))
        levels = depth + np.cumsum(np.where(opens, 1, -1))
        if len(levels):
            depth, deepest = int(levels[-1]), max(deepest, int(levels.max()))
    return keys, values, deepest


def _parse_carefully(data: bytes, file: str | None) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(fields := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            text = f"the key {shown(key)} stands twice in the JSON object {shown(fields)}."
            raise Place(file).error(text, key)
        return fields

    def nonzero(text: str) -> float:
        try:
            return float(text) or number(text)
        except ValueError as error:
            raise Place(file).error(f"a number {error}", text) from error

    try:
        return json.loads(data.decode(), object_pairs_hook=unique, parse_float=nonzero)
    except json.JSONDecodeError as error:
        near = error.doc[error.pos : error.pos + 30]
        where = f"at column {error.colno}, near {shown(near)}" if near else "at the end"
        text = f"this is not valid JSON ({error.msg.removesuffix(' at')}, {where})."
        raise InputError(Place(file, error.lineno).fault(text, near)) from error
    except (ValueError, RecursionError) as error:
        raise Place(file).error(f"this is not valid JSON ({error}).") from error
