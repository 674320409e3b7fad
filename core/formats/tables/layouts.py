"""Find what a table holds, and what its header says that each column means."""

from dataclasses import dataclass, field
from math import isclose, nan
from typing import Literal

from core.formats.numerals import number
from core.formats.reading import Place
from core.formats.tables.headers import (
    all_numeric,
    find_header,
    lists_transitions,
    looks_numeric,
    role,
    roles_of,
)
from core.formats.tables.matching import counts_up, match_names
from core.formats.tables.sheets import Row, Table, column, indent, width

Roles = list[str | None]
Kind = Literal["transitions", "rewards", "matrix", "bare", "notes"]

_MOST_TITLES, _ROWS_MATCHED = 30, 200


@dataclass
class Layout:
    table: Table
    kind: Kind
    """A bare table has numbers, and no header that says what they are."""
    start: int = 0
    """The first row of data."""
    roles: Roles = field(default_factory=list)
    header: Row | None = None
    left: int = 0
    """How many columns on the left are empty, or come before a matrix's names."""
    names: int | None = None
    """The column that names a matrix's rows."""
    measures: dict[str, int] = field(default_factory=dict)
    """The column of each further reward."""

    @property
    def data(self) -> list[Row]:
        return [row[self.left :] for row in self.table.head.rows[self.start :]]

    @property
    def width(self) -> int:
        return max(map(width, self.data), default=0)

    def title(self, position: int) -> str:
        return (self.header and self.header[position].strip()) or str(self.roles[position])

    def title_of(self, role: str) -> str:
        return self.title(self.roles.index(role)) if role in self.roles else ""

    def header_place(self) -> Place:
        headed = self.header and self.start
        return self.table.place(self.table.head.lines[self.start - 1] if headed else None)


def find_layout(table: Table) -> Layout:
    rows = table.head.rows
    top = find_header(rows)
    if matrix := _labelled_matrix(table, top):
        return matrix
    if top is not None:
        roles = roles_of(rows[top])
        if _names_states(rows[top], rows[top + 1 :]):
            return Layout(table, "matrix", top + 1, header=rows[top])
        kind: Kind = "transitions" if lists_transitions(roles) else "rewards"
        return Layout(table, kind, top + 1, roles, rows[top])
    start = _first_data_row(rows)
    if start is None:
        return Layout(table, "notes")
    left = min(map(indent, rows[start:]))
    layout = Layout(table, "bare", start, left=left)
    if start > 0 and width(rows[start - 1]) == left + layout.width:
        layout.header = rows[start - 1]
    return layout


def _first_data_row(rows: list[Row]) -> int | None:
    """Titles are narrower than the data, and a header ends in a word."""
    numeric = [k for k, row in enumerate(rows[:200]) if looks_numeric(row[width(row) - 1])]
    if not numeric or 2 * len(numeric) < min(len(rows), 200) - numeric[0]:
        return None
    usual = sorted(width(rows[k]) for k in numeric)[len(numeric) // 2]
    start = next(k for k in numeric if width(rows[k]) >= usual or looks_numeric(rows[k][0]))
    while start > 0 and _could_be_data(rows[start - 1]):
        start -= 1
    return start


def _could_be_data(row: Row) -> bool:
    """A row of data that is short, or has a wrong cell, must not be taken for a title."""
    return all_numeric(row) or (width(row) > 2 and any(map(looks_numeric, row[1:])))


def _labelled_matrix(table: Table, known: int | None) -> Layout | None:
    """The header whose names a column repeats. `known` is a row that could head a list."""
    rows = table.head.rows
    for top, header in enumerate(rows[: min(len(rows) - 1, _MOST_TITLES)]):
        below = rows[top + 1 : top + _ROWS_MATCHED]
        margin = min(map(indent, below))
        if (inner := _inner_names(header, below, strict=top == known)) is not None:
            return Layout(table, "matrix", top + 1, header=header, left=margin, names=inner)
        # R's write.table leaves the corner out.
        short = width(header) + 1 == width(below[0]) and indent(header) == margin
        tries = [([*header[:margin], "", *header[margin:]], margin)] * short
        tries += [(header, margin + k) for k in range(1 if top == known else 3)]
        for titles, left in tries:
            if _labels(titles[left:], [row[left:] for row in below], strict=top == known):
                return Layout(table, "matrix", top + 1, header=titles, left=left, names=left)
        if top == known or _could_be_data(header):
            break
    return None


def _inner_names(header: Row, rows: list[Row], strict: bool) -> int | None:
    """The column that names the rows, where some states' columns come before it."""
    worded = [k for k, cell in enumerate(rows[0]) if k and not all_numeric([cell])]
    for k in worded[:3]:
        titles, *moved = (["".join(r[k : k + 1]), *r[:k], *r[k + 1 :]] for r in [header, *rows])
        matched = match_names([row[0].strip() for row in moved], [t.strip() for t in titles[1:]])
        if min(matched.column_of.values(), default=k) < k and _labels(titles, moved, strict):
            return k
    return None


def _labels(header: Row, rows: list[Row], strict: bool) -> bool:
    """Whether the first column repeats the header's names, around a block of numbers."""
    rows = [row for row in rows if any(map(looks_numeric, row[1:]))]
    names, titles = ([cell.strip() for cell in cells] for cells in (column(rows, 0), header[1:]))
    if not titles or not names or 2 * len(set(names)) <= len(names) or looks_numeric(header[0]):
        return False
    worded = strict and not all(all_numeric(row[1:]) for row in rows)
    if (strict and len(set(names)) < len(names)) or (
        worded and lists_transitions(roles_of(header))
    ):
        return False
    matched = match_names(names, titles).column_of
    if not matched:
        numbered = len(titles) == len(names) and counts_up(titles) and not all_numeric(names)
        return numbered and not header[0].strip()
    cells = [cell for k in list(matched.values())[:20] for cell in column(rows[:20], k + 1)]
    numeric = sum(all_numeric([cell]) for cell in cells)
    doubtful = strict or any(map(looks_numeric, titles))
    return 2 * numeric > len(cells) and 2 * len(matched) >= len(names) + doubtful


def _names_states(header: Row, rows: list[Row]) -> bool:
    """Whether a header such as `S,I,R` stands above a matrix, though its words have meanings."""
    if not 1 < len(rows) <= width(header) or not all(map(all_numeric, rows)):
        return False
    fractions = not all(_guess(cell).is_integer() for cell in column(rows, 0) if cell.strip())
    whole = all(sums_to(row[: len(rows)], 0, 1, 100) for row in rows)
    return (fractions and whole) or list(map(role, header)).count("state") > 1


def sums_to(cells: Row, *totals: float) -> bool:
    total = sum(_guess(cell) for cell in cells if cell.strip())
    return any(isclose(total, each, abs_tol=1e-4) for each in totals)


def _guess(cell: str) -> float:
    try:
        return number(cell.replace(",", "."))
    except ValueError:
        return nan
