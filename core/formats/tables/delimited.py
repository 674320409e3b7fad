"""CSV, TSV and their kin, whatever the separator."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from typing import cast

from core.formats.reading import Place, Reading, Source
from core.formats.tables.headers import find_header
from core.formats.tables.sheets import (
    CELLS_PER_CHUNK,
    AnyChunk,
    Chunk,
    EvenChunk,
    Row,
    Table,
    in_chunks,
)
from core.formats.text import open_text, preview

# In order of trust: a comma may be a decimal mark, and a space part of a name.
_SEPARATORS = "\t;|, "
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_SAMPLE_LINES = 100


def delimited_table(source: Source, reading: Reading) -> Table:
    separator = _find_separator(preview(source, 1 << 20))
    chunks = _chunks(source, separator, reading)
    return Table(source, cast(Chunk, next(chunks)), chunks, separator=separator)


def has_header(text: str) -> bool:
    return any(find_header(_sample(text, separator)) is not None for separator in _SEPARATORS)


def _chunks(source: Source, separator: str, reading: Reading) -> Iterator[AnyChunk]:
    """The head, and then a chunk for each block of lines."""
    done = 0

    def rows(lines: Iterable[str], until: float) -> Iterator[tuple[int, Row]]:
        nonlocal done
        before, reader = done, csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            while done < until and (row := next(reader, None)) is not None:
                done = before + reader.line_num
                yield done, row
        except csv.Error as error:
            message = f"the table cannot be read ({error}). Is a quotation mark left open?"
            raise Place(source.name, before + reader.line_num).error(message) from error

    with open_text(source, reading, newline="") as text:
        lines: Iterator[str] = map(str.strip, text) if separator == " " else text
        yield (head := next(in_chunks(rows(lines, math.inf))))
        size = max(8, CELLS_PER_CHUNK // max(head.longest, 1))
        while block := list(islice(lines, size)):
            if even := _even_chunk(block, separator, done + 1):
                done += len(block)
                yield even
            else:
                # A quoted cell may run on past the block.
                yield from in_chunks(rows(chain(block, lines), until=done + len(block)))


def _even_chunk(block: list[str], separator: str, first_line: int) -> EvenChunk | None:
    """The quick way, for lines of equally many cells with no blank row or comment among them."""
    text = separator.join(block)
    if '"' in text or separator == " ":
        try:
            rows = list(csv.reader(block, delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            return None
        lengths, cells = set(map(len, rows)), list(chain.from_iterable(rows))
    else:
        lengths = {count + 1 for count in set(map(str.count, block, repeat(separator)))}
        cells = text.replace("\r", "").replace("\n", "").split(separator)
    length = max(lengths)
    if length < 2 or len(cells) != length * len(block):
        return None
    chunk = EvenChunk(range(first_line, first_line + len(block)), cells, length)
    filled = (all(map(str.strip, chunk.column(k))) for k in range(1, min(length, 4)))
    return chunk if any(filled) else None


def _sample(text: str, separator: str) -> list[Row]:
    lines = [line for line in text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES] if line.strip()]
    try:
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _find_separator(text: str) -> str:
    if (declared := _DECLARED.match(text)) and declared[1] != '"':
        return declared[1]
    samples = {separator: _sample(text, separator) for separator in _SEPARATORS}
    scores = {}
    for separator, rows in samples.items():
        if separator != " " and find_header(rows) is not None:
            return separator
        widths = Counter(len(row) for row in rows if len(row) > 1)
        scores[separator] = max(widths.values(), default=0)
    best = max(scores.values())
    return next(each for each in _SEPARATORS if scores[each] > best / 2 or not best)
