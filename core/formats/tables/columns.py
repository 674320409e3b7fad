"""Read the columns of a table of transitions or of rewards."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.formats.by_name import ABSENT, Listing
from core.formats.tables.decimals import Decimals
from core.formats.tables.layouts import Form
from core.formats.tables.sheets import AnyChunk, width

Columns = dict[str, NDArray[Any]]
"""By role: name numbers or values, and under `line` the line of each row."""

_NAMES = ("state", "action", "next")


def read_columns(form: Form, listing: Listing, decimals: Decimals) -> Columns:
    parts: dict[str, list[NDArray[Any]]] = defaultdict(list)
    rows = 0
    for chunk in form.table.chunks(form.start):
        rows += len(chunk.lines)
        for role, values in _ChunkReader(form, chunk, listing).read(decimals).items():
            parts[role].append(values)
        listing.reading.limits.check_model(listing.states.count - 1, rows)
    columns = {role: np.concatenate(values) for role, values in parts.items()}
    columns.setdefault("action", np.zeros(rows, np.int64))
    return columns


class _ChunkReader:
    def __init__(self, form: Form, chunk: AnyChunk, listing: Listing) -> None:
        self.form, self.chunk, self.listing = form, chunk, listing
        self.cells = {role: chunk.column(k) for k, role in enumerate(form.roles) if role}

    def read(self, decimals: Decimals) -> Columns:
        self._check_widths()
        columns: Columns = {"line": np.fromiter(self.chunk.lines, np.int64)}
        numeric = {role: cells for role, cells in self.cells.items() if role not in _NAMES}
        decimals.observe(self.form.table, list(numeric.values()))
        for role in _NAMES:
            if role in self.cells:
                names = self.listing.actions if role == "action" else self.listing.states
                columns[role] = names.numbers(self.cells[role])
        for role in ("state", "next"):
            for row in self.listing.reading.where(columns[role] == 0) if role in columns else []:
                self._report(
                    role, row, "is missing. Fill each row, and leave out totals and notes."
                )
        for role, cells in numeric.items():
            blank = None if role in ("probability", "rate") else ABSENT
            columns[role] = decimals.numbers(cells, partial(self._report, role), blank)
        return columns

    def _report(self, role: str, row: int, text: str) -> None:
        state, action = (
            self.cells[key][row].strip() or None if key in self.cells else None
            for key in ("state", "action")
        )
        what = "next state" if role == "next" else role
        place = self.form.table.place(self.chunk.lines[row])
        self.listing.reading.add(
            place.fault(f"the {what} {text}", self.cells[role][row], state, action)
        )

    def _check_widths(self) -> None:
        """A cell too many means that the row's other cells may have moved."""
        form = self.form
        expected = width(form.header) if form.header else len(form.roles)
        if self.chunk.longest > expected:
            rows = self.chunk.rows
            wide = np.array([bool("".join(row[expected:]).strip()) for row in rows])
            for row in self.listing.reading.where(wide):
                text = (
                    f"the row has {width(rows[row])} cells and the table {expected} columns. "
                    "Name every column, and quote a name or number that holds the separator."
                )
                self.listing.reading.add(form.table.place(self.chunk.lines[row]).fault(text))
