"""Text for the terminal. Users' names are shown, never obeyed."""

import math
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from enum import IntEnum
from itertools import islice

import typer
from rich.cells import cell_len

MOST_ROWS = 40


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    ENDED_SHORT = 3


def harmless(text: str) -> str:
    """Control characters are spelt out."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def note(text: str) -> None:
    typer.echo(harmless(text), err=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"Warning: {warning}")


def show(lines: Iterable[str]) -> None:
    typer.echo("\n".join(harmless(line).rstrip() for line in lines))


def table(rows: Iterable[Sequence[str]]) -> list[str]:
    cells = [[harmless(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell + " " * (size - cell_len(cell)) for cell, size in zip(row, widths, strict=True)
        )
        for row in cells
    ]


def first_rows(header: Sequence[str], rows: Iterable[Sequence[str]], total: int) -> list[str]:
    more = f"... and {total - MOST_ROWS:,} more. --json and --output give them all."
    return ["", *table([header, *islice(rows, MOST_ROWS)]), *([more] if total > MOST_ROWS else [])]


def figure(value: float | None, digits: int = 6) -> str:
    return "-" if value is None else f"{value + 0.0:.{digits}g}"


def at_most(value: float | None) -> str:
    """An upper bound, rounded up."""
    return "inf" if value is None else _rounded(value, 3, ROUND_CEILING)


def interval(lower: float | None, upper: float | None, most_digits: int = 17) -> str:
    """Rounded outwards, so that what is shown is still true, with the digits that matter."""
    if lower == upper == 0:
        return "0"
    digits = 6
    if lower is not None and upper is not None and lower < upper:
        size = max(abs(lower), abs(upper))
        digits = min(
            most_digits, max(digits, 3 + int(math.log10(max(1.0, size / (upper - lower)))))
        )
    low = "-inf" if lower is None else _rounded(lower, digits, ROUND_FLOOR)
    high = "inf" if upper is None else _rounded(upper, digits, ROUND_CEILING)
    return f"[{low}, {high}]"


def _rounded(value: float, digits: int, rounding: str) -> str:
    number = Decimal(value + 0.0).normalize(Context(digits, rounding))
    return f"{number:f}" if -5 < number.adjusted() < 12 else f"{number:e}"
