"""A policy as a table of states and actions. One is also read from JSON, or a solve's result."""

import math
from collections.abc import Iterable
from typing import Any

from core.formats.json.parsing import parse_json
from core.formats.options import Limits, ReadOptions
from core.formats.reading import Place, Reading, Source, shown
from core.formats.tables.cells import cell_name, csv_cell, csv_line
from core.formats.tables.delimited import delimited_table
from core.formats.tables.headers import role
from core.formats.text import preview
from core.numerics.arrays import Json

_PLAN = ("mixed", "policy_changes")


def read_policy(source: Source, limits: Limits) -> tuple[Any, Json]:
    """From states to actions, and what else a result says of it. Options check the names."""
    if preview(source).lstrip().startswith(("{", "[")):
        document = parse_json(source.read(), limits, source.name)
        if not isinstance(document, dict) or not isinstance(document.get("policy"), dict):
            return document, {}
        return document["policy"], {key: document[key] for key in _PLAN if document.get(key)}
    table = delimited_table(source, Reading(ReadOptions(), limits))
    roles = [role(cell) for row in table.head.rows[:1] for cell in row]
    if "state" not in roles or "action" not in roles:
        raise Place(source.name).error("a policy's table needs the header `state,action`.")
    policy: dict[str, str] = {}
    for chunk in table.chunks(1):
        states, actions = (
            map(cell_name, chunk.column(roles.index(r))) for r in ("state", "action")
        )
        for line, state, action in zip(chunk.lines, states, actions, strict=True):
            if state is None or action is None:
                raise table.place(line).error("the state or the action is missing.")
            if policy.setdefault(state, action) != action:
                raise table.place(line).error(f"state {shown(state)} has two actions.", state)
    return policy, {}


def policy_csv(result: Json) -> str:
    """One row for each state, from the public result. Names are safe to open in a spreadsheet."""
    policy, bias = result["policy"], result.get("bias")
    columns: dict[str, Iterable[object]] = {
        "state": map(csv_cell, policy),
        "action": map(csv_cell, policy.values()),
    }
    if bias:
        columns["bias"] = map(bias.get, policy)
    for figure in ("gain", "value"):
        if bounds := result.get(f"{figure}_by_state"):
            for end in ("lower", "upper"):
                columns[f"{figure}_{end}"] = [end_of(bounds[state], end) for state in policy]
    if mixed := result.get("mixed"):
        columns["chance"] = (mixed.get(x, {}).get(action, 1.0) for x, action in policy.items())
    return "".join(map(csv_line, [columns, *zip(*columns.values(), strict=True)]))


def end_of(bounds: Json, end: str) -> object:
    infinity = -math.inf if bounds.get("negative") else math.inf
    return infinity if bounds.get("infinite") else bounds[end]
