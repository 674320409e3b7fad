"""Figures and names as text. A bound is rounded outward, so that what is shown is still true."""

import math
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import islice

_MOST_ROWS = 10
_LONGEST_CELL = 60


def interval(lower: float, upper: float) -> str:
    """With enough digits to tell the ends apart."""
    if lower == upper and lower in (0, math.inf):
        return "infinite" if lower else "0"
    digits = 6
    if 0 < upper - lower < math.inf:
        ratio = max(abs(lower), abs(upper)) / (upper - lower)
        digits = min(17, max(digits, 2 + math.ceil(math.log10(ratio))))
    return f"[{_directed(lower, digits, ROUND_FLOOR)}, {_directed(upper, digits, ROUND_CEILING)}]"


def at_most(value: float) -> str:
    return _directed(value, 3, ROUND_CEILING)


def printable(text: str) -> str:
    """Users' text, with what could drive a terminal escaped."""
    return text if text.isprintable() else repr(text)[1:-1]


def table(header: Sequence[str], rows: Iterable[Sequence[object]], total: int) -> list[str]:
    """The lines of a table's first rows."""
    cells = [list(header), *([_cell(each) for each in row] for row in islice(rows, _MOST_ROWS))]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return lines + [f"... and {total - _MOST_ROWS:,} more"] * (total > _MOST_ROWS)


def _cell(value: object) -> str:
    if isinstance(value, str):
        return printable(value[:_LONGEST_CELL]) + "..." * (len(value) > _LONGEST_CELL)
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _directed(value: float, digits: int, rounding: str) -> str:
    if not math.isfinite(value):
        return str(value)
    context = Context(digits, rounding)
    return format(context.normalize(context.create_decimal_from_float(value + 0.0)), _form(value))


def _form(value: float) -> str:
    return "f" if value == 0 or 1e-4 <= abs(value) < 1e12 else "e"
