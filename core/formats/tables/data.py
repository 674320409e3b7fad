"""One column of numbers from a CSV file or a workbook, to serve as a constant of a model."""

from collections.abc import Iterator
from typing import NamedTuple

from core.errors import TooLargeError, suggestion
from core.formats.options import Limits, ReadOptions
from core.formats.reading import Place, Reading, Source, listed, shown
from core.formats.tables.decimals import Decimals
from core.formats.tables.headers import is_total, looks_numeric
from core.formats.tables.reader import tables_in
from core.formats.tables.sheets import Row, Table, width

MOST_NUMBERS = 100_000
_ROWS_SEARCHED = 100
"""Titles and notes may stand above the header."""


class Column(NamedTuple):
    values: list[int | float]
    warnings: list[str]


class _Found(NamedTuple):
    table: Table
    header: int
    """The header's row, or -1 if the numbers start at once."""
    position: int | None
    """None if each whole line is one cell."""


def read_column(source: Source, title: str | None, options: ReadOptions, limits: Limits) -> Column:
    """`title` is the column's header, or `sheet!header`. A table of one column needs none."""
    reading = Reading(options, limits)
    table, header, position = _find(tables_in(source, reading), title, Place(source.name))
    lines, cells = list[int](), list[str]()
    for line, row in _rows_below(table, header):
        if any(is_total(cell) for k, cell in enumerate(row) if k != position):
            reading.warn(table.place(line).fault("this row is a total, and is left out.").message)
            continue
        if position is None:
            row = [(table.separator or "").join(row[: width(row)])]
        elif width(row) > len(table.head.rows[header]) and table.separator == ",":
            raise table.place(line).error("the row has more cells than the header. Quote them.")
        lines.append(line)
        cells.append(row[position or 0] if (position or 0) < len(row) else "")
    while cells and not cells[-1].strip():
        cells.pop()
    if not cells:
        raise table.place().error("the column has no numbers.")

    def complain(number: int, text: str) -> None:
        reading.add(table.place(lines[number]).fault(f"the value {text}", cells[number]))

    decimals = Decimals(options.decimal)
    decimals.observe(table, [cells])
    numbers = decimals.numbers(cells, complain, blank=None).tolist()
    reading.raise_faults()
    values = [int(each) if each.is_integer() and abs(each) < 2**53 else each for each in numbers]
    return Column(values, reading.warnings)


def _rows_below(table: Table, header: int) -> Iterator[tuple[int, Row]]:
    count = 0
    for chunk in table.chunks(header + 1):
        if (count := count + len(chunk.lines)) > MOST_NUMBERS:
            text = f"a constant may have {MOST_NUMBERS:,} numbers, and this column has more."
            raise TooLargeError(table.place().fault(text))
        yield from zip(chunk.lines, chunk.rows, strict=True)


def _find(tables: list[Table], title: str | None, place: Place) -> _Found:
    tables = [each for each in tables if each.head.rows]
    if not tables:
        raise place.error("the file is empty.")
    sheet, _, rest = (title or "").partition("!")
    if rest and any(each.sheet == sheet for each in tables):
        tables, title = [each for each in tables if each.sheet == sheet], rest
    found = [each for table in tables for each in _candidates(table, title)]
    if len(found) == 1:
        return found[0]
    if found:
        sheets = [f"{each.table.sheet}!{title}" for each in found if each.table.sheet]
        advice = f" Name one of {listed(sheets)}." if title and len(set(sheets)) > 1 else ""
        raise place.error(f"there are several such columns.{advice}", title)
    headers = [max(each.head.rows[:_ROWS_SEARCHED], key=width) for each in tables]
    titles = [cell.strip() for row in headers for cell in row if cell.strip()]
    text = f"there is no column {shown(title)}." if title else "name a column, as FILE:COLUMN."
    advice = suggestion(title or "", titles)
    raise place.error(f"{text}{advice} The columns are {listed(titles)}.", title)


def _candidates(table: Table, title: str | None) -> list[_Found]:
    rows = table.head.rows[:_ROWS_SEARCHED]
    if title is None:
        if width(rows[0]) > 1:
            return []
        return [_Found(table, -1 if looks_numeric(rows[0][0]) else 0, None)]
    wanted = _folded(title)
    for number, row in enumerate(rows):
        # A line that has only these words may be a title above the real header.
        if len(row[: width(row)]) == 1 and any(
            wanted in map(_folded, v) for v in rows[number + 1 :]
        ):
            continue
        # In a file of one column, what was taken for a separator is a space or a decimal comma.
        if table.separator in (",", " ") and _folded(table.separator.join(row)) == wanted:
            return [_Found(table, number, None)]
        exact = [k for k, cell in enumerate(row) if cell.strip() == title.strip()]
        if positions := exact or [k for k, cell in enumerate(row) if _folded(cell) == wanted]:
            return [_Found(table, number, position) for position in positions]
    return []


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())
