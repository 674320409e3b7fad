"""Two further tables of rewards: a grid of states by actions, and a list by transition."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from core.formats.by_name import (
    ABSENT,
    DraftBuilder,
    Rewards,
    Transitions,
    first_seen,
    look_up,
    occurrence,
)
from core.formats.reading import shown
from core.formats.tables.headers import PAYOFFS, role, words
from core.formats.tables.layouts import Layout, find_layout
from core.formats.tables.sheets import Row, Table, column, in_chunks, indent
from core.numerics.arrays import Ints

_ROWS_SEARCHED = 100


def with_grids_unpivoted(layouts: list[Layout]) -> list[Layout]:
    """The tables, with each grid of rewards turned into the usual list of them."""
    states, actions = _names(layouts, "state"), _names(layouts, "action")
    return [
        (each.kind in ("bare", "matrix") and _unpivoted(each.table, states, actions)) or each
        for each in layouts
    ]


def _names(layouts: list[Layout], what: str) -> set[str]:
    """Those in the first rows of the tables of transitions."""
    lists = [layout for layout in layouts if layout.kind == "transitions" and what in layout.roles]
    columns = (column(layout.data, layout.roles.index(what)) for layout in lists)
    return {cell.strip() for cells in columns for cell in cells} - {""}


def _unpivoted(table: Table, states: set[str], actions: set[str]) -> Layout | None:
    """A grid must be called rewards or costs: times or action values would look the same."""
    rows = table.head.rows[:_ROWS_SEARCHED]
    indents = list(map(indent, rows))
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
            return find_layout(replace(table, head=next(chunks), rest=chunks))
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


def mark_transition_rewards(layout: Layout) -> None:
    """Any other column might hold probabilities, and the table be another model."""
    if layout.kind == "bare" and layout.header is not None:
        named = {role(cell) for cell in layout.header if cell.strip()}
        if named.intersection(PAYOFFS) and named - {"action", *PAYOFFS} == {"state", "next"}:
            layout.kind, layout.roles = "rewards", [role(cell) for cell in layout.header]


def reward_transitions(
    moves: Transitions, table: Rewards, target: Ints, builder: DraftBuilder
) -> None:
    """A full table also rewards transitions of probability 0, which the model need not list."""
    if moves.reward is not None:
        raise table.locate(0).error("another table gives the transitions' rewards already.")
    listed, states, actions = len(moves.state), builder.states, builder.actions
    _, pair = first_seen(
        np.r_[moves.state, table.state] * actions.count + np.r_[moves.action, table.action]
    )
    keys = pair * states.count + np.r_[moves.target, target]
    for wrong, text in (
        (pair[listed:] > pair[:listed].max(initial=-1), "this has a reward but no transitions."),
        (~np.isin(target, np.r_[moves.state, moves.target]), "the model has no state {}."),
        (occurrence(keys[listed:]) > 0, "the reward of the transition to {} is given twice."),
    ):
        for row in builder.reading.where(wrong):
            message = text.format(shown(states.spelt[target[row]]))
            builder.report(table, row, message, table.reward[row])
    moves.reward = np.append(table.reward, ABSENT)[look_up(keys[listed:], keys[:listed])]
