"""Read the columns of a table of transitions or of rewards."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.formats.by_name import ABSENT, DraftBuilder
from core.formats.reading import Reading
from core.formats.tables.decimals import Decimals
from core.formats.tables.headers import MEASURE
from core.formats.tables.layouts import Layout
from core.formats.tables.sheets import AnyChunk, width

Columns = dict[str, NDArray[Any]]
"""By role: name numbers or values, and under `line` the line of each row. A measure's are
under `MEASURE` and its title, and are NaN where they cannot be read."""

_NAMES = ("state", "action", "next")


def read_columns(layout: Layout, builder: DraftBuilder, decimals: Decimals) -> Columns:
    parts, rows = [], 0
    for chunk in layout.table.chunks(layout.start):
        rows += len(chunk.lines)
        _check_widths(layout, chunk, builder.reading)
        parts.append(_read_chunk(layout, chunk, builder, decimals))
        builder.reading.limits.check_model(builder.states.count - 1, rows)
    columns = {role: np.concatenate([part[role] for part in parts]) for role in parts[0]}
    return {"action": np.zeros(rows, np.int64)} | columns


def _read_chunk(
    layout: Layout, chunk: AnyChunk, builder: DraftBuilder, decimals: Decimals
) -> Columns:
    cells = {role: chunk.column(k) for k, role in enumerate(layout.roles) if role}

    def report(role: str, row: int, text: str) -> None:
        names = (cells[k][row].strip() or None if k in cells else None for k in ("state", "action"))
        text = f"the {'next state' if role == 'next' else role} {text}"
        place = layout.table.place(chunk.lines[row])
        builder.reading.add(place.fault(text, cells[role][row], *names))

    columns: Columns = {"line": np.fromiter(chunk.lines, np.int64)}
    numeric = {role: texts for role, texts in cells.items() if role not in _NAMES}
    decimals.observe(layout.table, list(numeric.values()))
    for role in filter(cells.__contains__, _NAMES):
        names = builder.actions if role == "action" else builder.states
        columns[role] = names.numbers(cells[role])
        for row in builder.reading.where(columns[role] == 0) if role != "action" else []:
            report(role, row, "is missing. Fill each row, and leave out totals and notes.")
    for role, texts in numeric.items():
        blank = None if role in ("probability", "rate") else ABSENT
        columns[role] = decimals.numbers(texts, partial(report, role), blank)
    for title, k in layout.measures.items():
        columns[MEASURE + title] = decimals.numbers(chunk.column(k), lambda *_: None, ABSENT)
    return columns


def _check_widths(layout: Layout, chunk: AnyChunk, reading: Reading) -> None:
    """A cell too many means that the row's other cells may have moved."""
    expected = width(layout.header) if layout.header else len(layout.roles)
    rows = chunk.rows if chunk.longest > expected else []
    for row in reading.where(np.array([width(cells) > expected for cells in rows], bool)):
        text = (
            f"the row has {width(rows[row])} cells and the table {expected} columns. "
            "Name every column, and quote a name or number that holds the separator."
        )
        reading.add(layout.table.place(chunk.lines[row]).fault(text))
