"""Excel workbooks. Each sheet is a table."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from itertools import repeat
from typing import Any

import openpyxl

from core.formats.archives import open_zip
from core.formats.reading import Place, Reading, Source, parsing, printable
from core.formats.tables.sheets import NumberCell, Row, Table, in_chunks

_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_MOST_ROWS = 1 << 20
_BYTES_PER_CELL = 8
_WHAT = "xlsx workbook"

warnings.filterwarnings("ignore", module="openpyxl")


def workbook_tables(source: Source, reading: Reading) -> list[Table]:
    has_formulas = _check_contents(source, reading)
    with parsing(source.name, _WHAT), source.open() as file:
        titles = [sheet.title for sheet in openpyxl.load_workbook(file, read_only=True).worksheets]
    tables = []
    for title in titles:
        chunks = in_chunks(_rows(source, title, has_formulas, reading))
        tables.append(Table(source, next(chunks), chunks, sheet=printable(title)))
    return tables


def _check_contents(source: Source, reading: Reading) -> bool:
    """Check the sizes, and say whether any cell has a formula."""
    found = False
    with open_zip(source, reading.limits, _WHAT) as archive:
        size = sum(info.file_size for info in archive.infolist())
        reading.limits.check_unpacked(size, source.size, source.name)
        for info in archive.infolist():
            with archive.open(info) as stream:
                tail = b""
                while block := stream.read(1 << 20):
                    found = found or bool(_FORMULA.search(tail + block))
                    tail = block[-16:]
    return found


def _cells(source: Source, title: str, values: bool) -> Iterator[tuple[Any, ...]]:
    with source.open() as file:
        workbook = openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)
        with closing(workbook):
            sheet: Any = workbook[title]
            sheet.reset_dimensions()  # The declared size may be wrong, either way.
            yield from sheet.iter_rows()


def _rows(
    source: Source, title: str, has_formulas: bool, reading: Reading
) -> Iterator[tuple[int, Row]]:
    formulas = _cells(source, title, values=False) if has_formulas else repeat(())
    cells = 0
    with parsing(source.name, _WHAT):
        both = zip(_cells(source, title, values=True), formulas, strict=False)
        for line, (values, written) in enumerate(both, 1):
            if line > _MOST_ROWS:
                raise Place(source.name).error("a sheet has more rows than Excel allows.")
            cells += len(values)
            if len(values) > 100:
                reading.limits.check_unpacked(_BYTES_PER_CELL * cells, source.size, source.name)
            row = [_text(cell.value) for cell in values]
            for position, cell in enumerate(written):
                # A formula that was never calculated must not pass for a blank cell.
                unsaved = cell.data_type == "f" and not row[position]
                if unsaved and values[position].data_type == "n":
                    row[position] = f"a formula with no saved value: {cell.value}"
            yield line, row


def _text(value: object) -> str:
    if type(value) in (int, float):
        return NumberCell(repr(value).removesuffix(".0"))
    return "" if value is None else str(value)
