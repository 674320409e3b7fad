"""Numbers as people write them. Each becomes the float nearest to what was written."""

import math
import re
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
import orjson

from core.formats.reading import shown
from core.numerics.arrays import Floats, Ints

_DECIMAL = r"[+-]?(?:\d{1,800}(?:\.\d{0,800})?|\.\d{1,800})(?:[eE][+-]?\d{1,3})?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL})|\s*(%))?", re.ASCII)
_INTERVAL = re.compile(r"\[\s*[-.\d]")
_MAY_UNDERFLOW = re.compile(r"-0*[1-9]\d\d|0{200}")

Parse = Callable[[str], float]
Complain = Callable[[int, str], None]
"""Takes the position of a bad value and the end of a sentence that says what is wrong."""


def number(text: str) -> float:
    """A decimal, a fraction such as 1/3 or a percentage. The ValueError says what else it is."""
    text = text.strip()
    match = _NUMBER.fullmatch(text)
    if match is None:
        if _INTERVAL.match(text):
            raise ValueError(f"is the interval {shown(text)}. Intervals are not supported.")
        raise ValueError(f"is {shown(text)}, not a number." if text else "is missing.")
    top, bottom, percent = match.groups()
    try:
        value = float(top)
        if bottom or percent or value == 0:
            exact = Fraction(top) / Fraction(bottom or (100 if percent else 1))
            value = float(exact)
            if value == 0 != exact:
                raise ValueError(f"is {shown(text)}, which is too small to tell from 0.")
    except (ZeroDivisionError, OverflowError):
        value = math.inf
    if math.isinf(value):
        raise ValueError(f"is {shown(text)}, not a finite number.")
    return value


def _as_json(texts: Sequence[str], characters: bytes) -> list[float] | None:
    """orjson rounds as correctly as `float` does, several times as fast."""
    joined = ",".join(texts).encode(errors="replace")
    if joined.translate(None, characters):
        return None
    try:
        values: list[float] = orjson.loads(b"[%b]" % joined)
    except orjson.JSONDecodeError:
        return None
    return values if len(values) == len(texts) else None


def plain_numbers(texts: Sequence[str]) -> Floats | None:
    """The quick way, for texts that are all ordinary decimals."""
    parsed = _as_json(texts, b"0123456789+-.eE, ")
    if parsed is None:
        return None
    values = np.array(parsed, np.float64)
    return values if values.all() or not _MAY_UNDERFLOW.search(",".join(texts)) else None


def plain_indices(texts: Sequence[str]) -> Ints | None:
    parsed = _as_json(texts, b"0123456789, ")
    return None if parsed is None or max(parsed, default=0) > 10**18 else np.array(parsed, np.int64)


def each_number(texts: Sequence[str], complain: Complain, parse: Parse = number) -> Floats:
    """The careful way. A text that is no number is reported and becomes NaN."""
    values: dict[str, float] = {}
    complaints: dict[str, str] = {}
    for text in set(texts):
        try:
            values[text] = parse(text)
        except ValueError as error:
            values[text], complaints[text] = math.nan, str(error)
    if complaints:
        for position, text in enumerate(texts):
            if text in complaints:
                complain(position, complaints[text])
    return np.fromiter(map(values.__getitem__, texts), np.float64, len(texts))
