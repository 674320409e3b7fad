"""A table of text cells, whether from a CSV file or from a sheet of a workbook."""

from collections.abc import Iterator
from dataclasses import dataclass

from core.formats.reading import Place, Source

CELLS_IN_HEAD = 100_000
CELLS_PER_CHUNK = 10_000

Row = list[str]


@dataclass
class Chunk:
    """Some rows that are not blank, and the line of each."""

    lines: list[int]
    rows: list[Row]

    @property
    def longest(self) -> int:
        return max(map(len, self.rows), default=0)

    def column(self, position: int) -> list[str]:
        return column(self.rows, position)


@dataclass
class EvenChunk:
    """A chunk whose rows have one length, so that its cells can lie in one list."""

    lines: range
    cells: list[str]
    longest: int

    @property
    def rows(self) -> list[Row]:
        return [self.cells[k : k + self.longest] for k in range(0, len(self.cells), self.longest)]

    def column(self, position: int) -> list[str]:
        if position >= self.longest:
            return [""] * len(self.lines)
        return self.cells[position :: self.longest]


AnyChunk = Chunk | EvenChunk


class NumberCell(str):
    """A cell that a workbook holds as a number, so that its point is a decimal point."""


@dataclass
class Table:
    """The first rows are at hand, to find the table's layout. The rest are read once."""

    source: Source
    head: Chunk
    rest: Iterator[AnyChunk]
    sheet: str | None = None
    separator: str | None = None

    @property
    def name(self) -> str:
        return self.source.name if self.sheet is None else self.sheet

    def is_called(self, name: str) -> bool:
        return name == self.sheet or self.source.is_called(name)

    def place(self, line: int | None = None) -> Place:
        sheet = "" if self.sheet is None else f"[{self.sheet}]"
        return Place(self.source.name + sheet, line)

    def chunks(self, start: int) -> Iterator[AnyChunk]:
        """All rows from this one of the head on."""
        yield Chunk(self.head.lines[start:], self.head.rows[start:])
        yield from self.rest


def in_chunks(rows: Iterator[tuple[int, Row]]) -> Iterator[Chunk]:
    """Leaves out blank rows and comments. There is always a first chunk."""
    chunk, room = Chunk([], []), CELLS_IN_HEAD
    for line, row in rows:
        text = "".join(row).strip()
        if text and not (text[0] == "#" and len(text) == len(row[0].strip())):
            chunk.lines.append(line)
            chunk.rows.append(row)
            room -= len(row)
            if room <= 0 and len(chunk.rows) >= 8:
                yield chunk
                chunk, room = Chunk([], []), CELLS_PER_CHUNK
    yield chunk


def column(rows: list[Row], position: int) -> list[str]:
    try:
        return [row[position] for row in rows]
    except IndexError:
        return [row[position] if position < len(row) else "" for row in rows]


def width(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    return next((end for end in range(len(row), 0, -1) if row[end - 1].strip()), 0)


def indent(row: Row) -> int:
    return next(k for k, cell in enumerate(row) if cell.strip())
