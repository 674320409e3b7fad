"""Figures and names as text. A bound is rounded outward, so that what is shown is still true."""

import math
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from unicodedata import combining, east_asian_width


def printable(text: str) -> str:
    """Users' text, with what could drive a terminal spelt out."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def table(rows: Iterable[Sequence[str]]) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(_padded, row, widths)).rstrip() for row in cells]


def figure(value: float | None, digits: int = 6) -> str:
    return "-" if value is None else f"{value + 0.0:.{digits}g}"


def at_most(value: float | None) -> str:
    return _rounded(math.inf if value is None else value, 3, ROUND_CEILING)


def interval(lower: float | None, upper: float | None, most_digits: int = 17) -> str:
    """With enough digits to tell the ends apart. An end that is None is not known."""
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if lower == upper and lower in (0, math.inf):
        return "infinite" if lower else "0"
    digits = 6
    if 0 < upper - lower < math.inf:
        ratio = max(1.0, max(abs(lower), abs(upper)) / (upper - lower))
        digits = min(most_digits, max(digits, 3 + int(math.log10(ratio))))
    return f"[{_rounded(lower, digits, ROUND_FLOOR)}, {_rounded(upper, digits, ROUND_CEILING)}]"


def _rounded(value: float, digits: int, rounding: str) -> str:
    if not math.isfinite(value):
        return str(value)
    number = Decimal(value + 0.0).normalize(Context(digits, rounding))
    return f"{number:f}" if -5 < number.adjusted() < 12 else f"{number:e}"


def _padded(text: str, width: int) -> str:
    return text + " " * (width - _width(text))


def _width(text: str) -> int:
    return sum(2 if east_asian_width(each) in "WF" else 1 for each in text if not combining(each))
