"""Settle a table whose header does not say what it holds: by `columns`, or by its numbers."""

from collections import defaultdict

from core.errors import InputError, suggestion
from core.formats.reading import Place, listed, shown
from core.formats.tables.headers import (
    PAYOFFS,
    ROLES,
    all_numeric,
    lists_rewards,
    lists_transitions,
    looks_numeric,
    role,
    words,
)
from core.formats.tables.layouts import Kind, Layout, Roles, sums_to
from core.formats.tables.matching import counts_up
from core.formats.tables.sheets import CELLS_IN_HEAD, Row, column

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
_ADVICE = "Give the table a header such as `state,action,next,probability`, or set `columns`."


def _as_matrix(layout: Layout) -> None:
    """A first column of numbers names the rows only if its heading or its order shows that."""
    first = [cell.strip() for cell in column(layout.data, 0)]
    corner = layout.header[layout.left].strip() if layout.header else None
    headed = corner is not None and (not corner or (len(corner) > 1 and role(corner) == "state"))
    indexed = corner is not None and 2 < len(first) < layout.width and counts_up(first)
    layout.kind = "matrix"
    if layout.names is None and (headed or indexed or not all_numeric(first)):
        layout.names = layout.left


def apply_columns(layout: Layout, columns: str) -> None:
    """Give a table of transitions the columns that the caller states."""
    if columns.strip().lower() == "matrix":
        _as_matrix(layout)
        return
    roles: Roles = [None] * layout.left
    for word in columns.split(","):
        if role(word) is None and word.strip() not in ("", "skip"):
            text = f"{shown(word)} is not one of {listed([*ROLES, 'skip'])}."
            raise Place(path="columns").error(text + suggestion(word, ROLES), word)
        roles.append(role(word))
    if not lists_transitions(roles):
        raise Place(path="columns").error("state, next, and probability or rate are needed.")
    if layout.kind == "notes":
        weights = column(
            layout.table.head.rows, roles.index("rate" if "rate" in roles else "probability")
        )
        layout.start = next((k for k, cell in enumerate(weights) if looks_numeric(cell)), 0)
    layout.kind, layout.roles = "transitions", roles
    layout.header = [""] * layout.left + [word.strip() or "skip" for word in columns.split(",")]


def as_transitions(layout: Layout, rates: bool) -> None:
    """Settle a bare table as transitions or a matrix, if its numbers fit just one reading."""
    data, size = layout.data, layout.width
    complete = sum(map(len, layout.table.head.rows)) < CELLS_IN_HEAD
    one_row_more = len(data) == size + 1 or not complete
    if one_row_more and not rates and layout.header is None and _numbers_columns(data[0][:size]):
        layout.kind, layout.header = "matrix", layout.table.head.rows[layout.start]
        layout.start += 1
        return
    orders = [order for order in _TRANSITION_ORDERS.get(size, []) if _agrees(layout, order)]
    fitting = [order for order in orders if _fit(data, order, complete, rates)]
    numeric = all(all_numeric(row[1:]) for row in data)
    labelled = not all_numeric(column(data, 0))
    square = numeric and (len(data) == size - labelled or (not complete and size > 6))
    as_matrix = square and all(sums_to(row[labelled:], 1, 0) for row in data)
    if len(fitting) + as_matrix > 1:
        readings = [",".join(map(str, order)) for order in fitting] + ["matrix"] * as_matrix
        text = "there is no header, and the table fits several readings"
        raise layout.table.place().choice(text, "columns", readings)
    meant = {role(cell) for cell in layout.header or [] if len("".join(words(cell))) > 1}
    headed = layout.header is not None and not meant & {"action", "next", "probability", "rate"}
    if not fitting and (square or (numeric and headed and 1 < len(data) <= size)):
        _as_matrix(layout)
    elif orders:
        _settle(layout, "transitions", (fitting or orders)[0])
        layout.roles = ["rate" if rates and r == "probability" else r for r in layout.roles]
    else:
        raise not_understood(layout)


def as_rewards(layout: Layout, chosen: str | None) -> None:
    """Settle a bare table as rewards. Its header, or else its name, may say that they are costs."""
    order = _REWARD_ORDERS.get(layout.width)
    if order is not None and layout.header is not None:
        last = layout.left + layout.width - 1
        if layout.header[last].strip() == chosen or words(layout.header[last]) == ["value"]:
            _settle(layout, "rewards", order)
            return
    bare, data = layout.header is None, layout.data
    vector = bare and len(data) == 1 < layout.width and all_numeric(data[0])
    if order is None or vector or not _agrees(layout, order):
        raise layout.table.place().error(
            "if this holds the rewards, it needs the header `state,action,reward` (or cost), "
            "or else a column for each action, and `reward` or `cost` in its corner. "
            "If not, leave it out, or choose the tables with `member`."
        )
    _settle(layout, "rewards", order)
    if bare and {"cost", "costs"} & set(words(layout.table.name.rpartition("/")[2])):
        layout.roles[-1] = "cost"


def not_understood(layout: Layout) -> InputError:
    rows = layout.table.head.rows[:100]
    header = max(rows, key=lambda row: len(set(map(role, row[:100])) - {None}), default=[])
    roles = [role(cell) for cell in header[:100]]
    if len(set(roles) - {None}) < 2 and layout.header is None:
        found = "no table of transitions" if layout.kind == "notes" else f"{layout.width} columns"
        return layout.table.place().error(f"this has {found}, and no header. {_ADVICE}")
    header = layout.header or header
    roles = ["probability" if each == "rate" else each for each in map(role, header)]
    missing = [each for each in ("state", "next", "probability") if each not in roles]
    lack = f"has no column for {listed(missing)}" if missing else "is not understood"
    if lists_rewards(roles):
        lack += ", so it holds rewards and no transitions"
    cells = listed(cell for cell in header if cell.strip())
    return layout.table.place().error(f"the header ({cells}) {lack}. {_ADVICE}")


def _numbers_columns(row: Row) -> bool:
    return all(cell.strip().isdigit() for cell in row) and counts_up([*map(str.strip, row)])


def _settle(layout: Layout, kind: Kind, order: Roles) -> None:
    layout.kind, layout.roles = kind, [*[None] * layout.left, *order]
    if layout.header is not None and order[-1] == "reward":
        layout.roles[-1] = role(layout.header[len(layout.roles) - 1]) or "reward"


def _agrees(layout: Layout, order: Roles) -> bool:
    """Whether a header that is only partly understood allows this order.

    Its word for the rewards must be known, because it may mean costs.
    """
    if layout.header is None:
        return True
    roles = [role(cell) for cell in layout.header[layout.left :]]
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
    sound = sum(sums_to(cells, 1) for cells in groups.values())
    states = {cell.strip() for cell in column(data, 0)}
    closed = not complete or all(cell.strip() in states for cell in column(data, last))
    return closed and (rates or sound >= 0.75 * len(groups))
