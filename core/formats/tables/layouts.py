"""Find what a table holds and what each column means, with or without a header."""

from collections import defaultdict
from dataclasses import dataclass, field
from math import isclose, nan
from typing import Literal

from core.errors import InputError, suggestion
from core.formats.numerals import number
from core.formats.reading import Place, listed, shown
from core.formats.tables.headers import (
    PAYOFFS,
    ROLES,
    all_numeric,
    find_header,
    lists_rewards,
    lists_transitions,
    looks_numeric,
    role,
    roles_of,
    words,
)
from core.formats.tables.matching import counts_up, match_names
from core.formats.tables.sheets import CELLS_IN_HEAD, Row, Table, column, width

Roles = list[str | None]

_TRANSITION_ORDERS: dict[int, list[Roles]] = {
    3: [["state", "next", "probability"]],
    4: [["state", "action", "next", "probability"], ["state", "next", "probability", "reward"]],
    5: [["state", "action", "next", "probability", "reward"]],
}
_REWARD_ORDERS: dict[int, Roles] = {
    1: ["reward"],
    2: ["state", "reward"],
    3: ["state", "action", "reward"],
}
_MOST_TITLES, _ROWS_MATCHED = 30, 200
_ADVICE = "Give the table a header such as `state,action,next,probability`, or set `columns`."


@dataclass
class Form:
    table: Table
    kind: Literal["transitions", "rewards", "matrix", "bare", "notes"]
    """A bare table has numbers, and no header that says what they are."""
    start: int = 0
    """The first row of data."""
    roles: Roles = field(default_factory=list)
    header: Row | None = None
    left: int = 0
    """How many columns on the left are empty, or come before a matrix's names."""
    named: bool = False
    """Whether a matrix's rows start with their names."""

    @property
    def data(self) -> list[Row]:
        return [row[self.left :] for row in self.table.head.rows[self.start :]]

    @property
    def width(self) -> int:
        return max(map(width, self.data), default=0)

    def title(self, position: int) -> str:
        return (self.header and self.header[position].strip()) or str(self.roles[position])

    def header_place(self) -> Place:
        headed = self.header and self.start
        return self.table.place(self.table.head.lines[self.start - 1] if headed else None)


def find_form(table: Table) -> Form:
    rows = table.head.rows
    top = find_header(rows)
    if matrix := _labelled_matrix(table, top):
        return matrix
    if top is not None:
        roles = roles_of(rows[top])
        if _names_states(rows[top], rows[top + 1 :]):
            return Form(table, "matrix", top + 1, header=rows[top])
        listing = lists_transitions(roles)
        return Form(table, "transitions" if listing else "rewards", top + 1, roles, rows[top])
    start = _first_data_row(rows)
    if start is None:
        return Form(table, "notes")
    left = min(map(_indent, rows[start:]))
    form = Form(table, "bare", start, left=left)
    if start > 0 and width(rows[start - 1]) == left + form.width:
        form.header = rows[start - 1]
    return form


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


def _indent(row: Row) -> int:
    return next(k for k, cell in enumerate(row) if cell.strip())


def _labelled_matrix(table: Table, known: int | None) -> Form | None:
    """The header whose names a column repeats. `known` is a row that could head a list."""
    rows = table.head.rows
    for top, header in enumerate(rows[: min(len(rows) - 1, _MOST_TITLES)]):
        below = rows[top + 1 : top + _ROWS_MATCHED]
        indent = min(map(_indent, below))
        # R's write.table leaves the corner out.
        short = width(header) + 1 == width(below[0]) and _indent(header) == indent
        tries = [([*header[:indent], "", *header[indent:]], indent)] * short
        tries += [(header, indent + k) for k in range(1 if top == known else 3)]
        for titles, left in tries:
            if _labels(titles[left:], [row[left:] for row in below], strict=top == known):
                return Form(table, "matrix", top + 1, header=titles, left=left, named=True)
        if top == known or _could_be_data(header):
            break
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
    whole = all(_sums_to(row[: len(rows)], 0, 1, 100) for row in rows)
    return (fractions and whole) or list(map(role, header)).count("state") > 1


def _as_matrix(form: Form) -> None:
    """A first column of numbers names the rows only if its heading or its order shows that."""
    first = [cell.strip() for cell in column(form.data, 0)]
    corner = form.header[form.left].strip() if form.header else None
    headed = corner is not None and (not corner or (len(corner) > 1 and role(corner) == "state"))
    indexed = corner is not None and 2 < len(first) < form.width and counts_up(first)
    form.kind = "matrix"
    form.named = form.named or headed or indexed or not all_numeric(first)


def apply_columns(form: Form, columns: str) -> None:
    """Give a table of transitions the columns that the caller states."""
    if columns.strip().lower() == "matrix":
        _as_matrix(form)
        return
    roles: Roles = [None] * form.left
    for word in columns.split(","):
        if role(word) is None and word.strip() not in ("", "skip"):
            text = f"{shown(word)} is not one of {listed([*ROLES, 'skip'])}."
            raise Place(path="columns").error(text + suggestion(word, ROLES), word)
        roles.append(role(word))
    if not lists_transitions(roles):
        raise Place(path="columns").error("state, next, and probability or rate are needed.")
    if form.kind == "notes":
        weights = column(
            form.table.head.rows, roles.index("rate" if "rate" in roles else "probability")
        )
        form.start = next((k for k, cell in enumerate(weights) if looks_numeric(cell)), 0)
    form.kind, form.roles = "transitions", roles
    form.header = [""] * form.left + [word.strip() or "skip" for word in columns.split(",")]


def as_transitions(form: Form, rates: bool) -> None:
    """Settle a bare table as transitions or a matrix, if its numbers fit just one reading."""
    data, size = form.data, form.width
    complete = sum(map(len, form.table.head.rows)) < CELLS_IN_HEAD
    one_row_more = len(data) == size + 1 or not complete
    if one_row_more and not rates and form.header is None and _numbers_columns(data[0][:size]):
        form.kind, form.header = "matrix", form.table.head.rows[form.start]
        form.start += 1
        return
    orders = [order for order in _TRANSITION_ORDERS.get(size, []) if _agrees(form, order)]
    fitting = [order for order in orders if _fit(data, order, complete, rates)]
    numeric = all(all_numeric(row[1:]) for row in data)
    labelled = not all_numeric(column(data, 0))
    square = numeric and (len(data) == size - labelled or (not complete and size > 6))
    as_matrix = square and all(_sums_to(row[labelled:], 1, 0) for row in data)
    if len(fitting) + as_matrix > 1:
        readings = [",".join(map(str, order)) for order in fitting] + ["matrix"] * as_matrix
        text = "there is no header, and the table fits several readings"
        raise form.table.place().choice(text, "columns", readings)
    meant = {role(cell) for cell in form.header or [] if len("".join(words(cell))) > 1}
    headed = form.header is not None and not meant & {"action", "next", "probability", "rate"}
    if not fitting and (square or (numeric and headed and 1 < len(data) <= size)):
        _as_matrix(form)
    elif orders:
        _settle(form, "transitions", (fitting or orders)[0])
        form.roles = ["rate" if rates and each == "probability" else each for each in form.roles]
    else:
        raise not_understood(form)


def as_rewards(form: Form, chosen: str | None) -> None:
    """Settle a bare table as rewards. Its header, or else its name, may say that they are costs."""
    order = _REWARD_ORDERS.get(form.width)
    if order is not None and form.header is not None:
        last = form.left + form.width - 1
        if form.header[last].strip() == chosen or words(form.header[last]) == ["value"]:
            _settle(form, "rewards", order)
            return
    vector = form.header is None and len(form.data) == 1 < form.width and all_numeric(form.data[0])
    if order is None or vector or not _agrees(form, order):
        raise form.table.place().error(
            "if this holds the rewards, it needs the header `state,action,reward` (or cost), "
            "or else a column for each action, and `reward` or `cost` in its corner. "
            "If not, leave it out, or choose the tables with `member`."
        )
    _settle(form, "rewards", order)
    if form.header is None and {"cost", "costs"} & set(words(form.table.name.rpartition("/")[2])):
        form.roles[-1] = "cost"


def not_understood(form: Form) -> InputError:
    rows = form.table.head.rows[:100]
    header = max(rows, key=lambda row: len(set(map(role, row[:100])) - {None}), default=[])
    roles = [role(cell) for cell in header[:100]]
    if len(set(roles) - {None}) < 2 and form.header is None:
        found = "no table of transitions" if form.kind == "notes" else f"{form.width} columns"
        return form.table.place().error(f"this has {found}, and no header. {_ADVICE}")
    header = form.header or header
    roles = ["probability" if each == "rate" else each for each in map(role, header)]
    missing = [each for each in ("state", "next", "probability") if each not in roles]
    lack = f"has no column for {listed(missing)}" if missing else "is not understood"
    if lists_rewards(roles):
        lack += ", so it holds rewards and no transitions"
    cells = listed(cell for cell in header if cell.strip())
    return form.table.place().error(f"the header ({cells}) {lack}. {_ADVICE}")


def _numbers_columns(row: Row) -> bool:
    return all(cell.strip().isdigit() for cell in row) and counts_up([*map(str.strip, row)])


def _settle(form: Form, kind: Literal["transitions", "rewards"], order: Roles) -> None:
    form.kind, form.roles = kind, [*[None] * form.left, *order]
    if form.header is not None and order[-1] == "reward":
        form.roles[-1] = role(form.header[len(form.roles) - 1]) or "reward"


def _agrees(form: Form, order: Roles) -> bool:
    """Whether a header that is only partly understood allows this order.

    Its word for the rewards must be known, because it may mean costs.
    """
    if form.header is None:
        return True
    roles = [role(cell) for cell in form.header[form.left :]]
    return all(
        found in PAYOFFS if wanted == "reward" else found in (None, wanted)
        for found, wanted in zip(roles, order, strict=False)
    )


def _fit(data: list[Row], order: Roles, complete: bool, rates: bool) -> bool:
    """Whether most rows would sum to 1, and every next state would be a state."""
    groups: dict[tuple[str, ...], list[str]] = defaultdict(list)
    last = order.index("next")
    for row, weight in zip(data, column(data, last + 1), strict=True):
        groups[tuple(cell.strip() for cell in row[:last])].append(weight)
    sound = sum(_sums_to(cells, 1) for cells in groups.values())
    states = {cell.strip() for cell in column(data, 0)}
    closed = not complete or all(cell.strip() in states for cell in column(data, last))
    return closed and (rates or sound >= 0.75 * len(groups))


def _sums_to(cells: Row, *totals: float) -> bool:
    total = sum(_guess(cell) for cell in cells if cell.strip())
    return any(isclose(total, each, abs_tol=1e-4) for each in totals)


def _guess(cell: str) -> float:
    try:
        return number(cell.replace(",", "."))
    except ValueError:
        return nan
