"""The numbers of a table that holds a matrix, with the names beside and above them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from core.formats.reading import Reading
from core.formats.tables.cells import cell_name
from core.formats.tables.decimals import Decimals
from core.formats.tables.headers import DASHES
from core.formats.tables.layouts import Layout
from core.formats.tables.sheets import Row, width
from core.numerics.arrays import Floats, Ints


@dataclass
class Block:
    """The cells that are not 0. One that holds no number is NaN, as it may only be a note."""

    rows: list[str]
    columns: list[str]
    row: Ints
    column: Ints
    value: Floats
    line: Ints
    complaints: dict[int, tuple[str, str]]
    """For each NaN, by its position: what is wrong, and the cell."""

    def transposed(self) -> "Block":
        return replace(self, rows=self.columns, columns=self.rows, row=self.column, column=self.row)

    def sums(self, columns: list[int]) -> Floats:
        """Of each row, over these columns."""
        kept = np.isin(self.column, columns) & ~np.isnan(self.value)
        return np.bincount(self.row[kept], self.value[kept], len(self.rows)).astype(np.float64)

    def numeric_columns(self) -> set[int]:
        return set(np.unique(self.column[~np.isnan(self.value)]).tolist())

    def adds_up(self, total: int, columns: list[int]) -> bool:
        """Whether a column is the sum of the others, as far as rounded figures can be."""
        others = [each for each in columns if each != total]
        stated = self.sums([total])
        filled = stated != 0
        agree = np.allclose(stated[filled], self.sums(others)[filled], rtol=0.005, atol=0)
        return len(others) > 1 and filled.sum() >= max(2, len(stated) - 1) and agree


def read_block(layout: Layout, reading: Reading, decimals: Decimals) -> Block:
    """A side that has no names gets empty ones."""
    table, first = layout.table, layout.left + (layout.names == layout.left)
    names: list[str] = []
    parts: list[tuple[Ints, Floats]] = [(np.zeros(0, np.int64), np.zeros(0))]
    lines: list[int] = []
    complaints: dict[int, tuple[str, str]] = {}
    wrong: dict[int, tuple[str, str]] = {}
    listed, widest = 0, width(layout.header or []) - first

    def complain(cells: Row, position: int, text: str) -> None:
        if cells[position].strip() not in DASHES:
            wrong[position] = f"column {first + position + 1} {text}", cells[position]

    def without_name(row: Row) -> Row:
        at = layout.names
        return row[first:] if at is None or at < first else [*row[first:at], "", *row[at + 1 :]]

    for chunk in table.chunks(layout.start):
        rows = list(map(without_name, chunk.rows))
        decimals.observe(table, rows)
        for row, cells in zip(chunk.rows, rows, strict=True):
            del cells[width(cells) :]
            values = decimals.numbers(cells, partial(complain, cells), 0.0)
            values[np.isnan(values)] = 0.0
            values[list(wrong)] = np.nan
            filled = np.flatnonzero(values)
            for position in list(wrong):
                complaints[listed + int(np.searchsorted(filled, position))] = wrong.pop(position)
            parts.append((filled, values[filled]))
            name = "" if layout.names is None else "".join(row[layout.names : layout.names + 1])
            names.append(cell_name(name) or "")
            listed, widest = listed + len(filled), max(widest, len(cells))
        lines += chunk.lines
        reading.limits.check_model(min(len(lines), widest) - 1, listed)
        if len(lines) > 2 * widest + 100 or len(complaints) > 10 * len(lines) + 1000:
            text = f"a matrix is a square of numbers, and these rows do not fit {widest} columns."
            raise table.place(lines[-1]).error(text)
    titles = [cell_name(cell) or "" for cell in without_name(layout.header or [])]
    owner = np.repeat(np.arange(len(lines)), [len(filled) for filled, _ in parts[1:]])
    target, value = (np.concatenate(each) for each in zip(*parts, strict=True))
    titles = (titles + [""] * widest)[:widest]
    return Block(names, titles, owner, target, value, np.array(lines)[owner], complaints)
