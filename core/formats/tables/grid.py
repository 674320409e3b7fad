"""Rewards laid out as a grid, with a row for each state and a column for each action."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

from core.formats.tables.headers import PAYOFFS, role, words
from core.formats.tables.layouts import Form, find_form
from core.formats.tables.sheets import Row, Table, column, in_chunks

_ROWS_SEARCHED = 100


def with_grids_listed(forms: list[Form]) -> list[Form]:
    """The tables, with each grid of rewards turned into the usual list of them."""
    states, actions = _names(forms, "state"), _names(forms, "action")
    return [
        _listed(form.table, states, actions) or form if form.kind in ("bare", "matrix") else form
        for form in forms
    ]


def _names(forms: list[Form], what: str) -> set[str]:
    """Those in the first rows of the tables of transitions."""
    listing = [form for form in forms if form.kind == "transitions" and what in form.roles]
    columns = (column(form.data, form.roles.index(what)) for form in listing)
    return {cell.strip() for cells in columns for cell in cells} - {""}


def _listed(table: Table, states: set[str], actions: set[str]) -> Form | None:
    """A grid must be called rewards or costs: times or action values would look the same."""
    rows = table.head.rows[:_ROWS_SEARCHED]
    indents = [next(k for k, cell in enumerate(row) if cell.strip()) for row in rows]
    for top, row in enumerate(rows[:-1]):
        left = min(indents[top:])
        corner, *titles = [cell.strip() for cell in row[left:]]
        if corner in states:
            break
        if actions.intersection(titles) and (not corner or role(corner) in ("state", *PAYOFFS)):
            name = table.sheet or table.source.base_name.partition(".")[0]
            payoff = _payoff_named([corner, *map(" ".join, rows[:top])]) or _payoff_named([name])
            if payoff is None:
                return None
            chunks = in_chunks(_rows(table, top, left, payoff))
            return find_form(replace(table, head=next(chunks), rest=chunks))
    return None


def _payoff_named(texts: list[str]) -> str | None:
    found = {role(word) for text in texts for word in words(text) if len(word) > 1}
    found = (found | set(map(role, texts))).intersection(PAYOFFS)
    return found.pop() if len(found) == 1 else None


def _rows(table: Table, top: int, left: int, payoff: str) -> Iterator[tuple[int, Row]]:
    head = table.head
    yield from zip(head.lines[:top], head.rows, strict=False)
    yield head.lines[top], ["state", "action", payoff]
    for chunk in table.chunks(top + 1):
        for line, row in zip(chunk.lines, chunk.rows, strict=True):
            cells = zip_longest(head.rows[top][left + 1 :], row[left + 1 :], fillvalue="")
            yield from ((line, [row[left], title, cell]) for title, cell in cells if cell.strip())
