"""A policy in a file: as a table of states and actions, as JSON, or within a solve's result.

A table has one row for each state. A state that randomises has a row for each of its actions, with
a `chance`. A policy that changes has further rows, each with the `step` from which it applies.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, NotRequired, TypedDict

from core.formats.archives import is_zip
from core.formats.json.parsing import parse_json
from core.formats.numerals import number
from core.formats.options import Limits, ReadOptions
from core.formats.reading import Place, Reading, Source, shown
from core.formats.tables.cells import cell_name, csv_cell, csv_line
from core.formats.tables.delimited import delimited_table
from core.formats.tables.headers import role, words
from core.formats.tables.sheets import Row, Table
from core.formats.text import preview
from core.numerics.arrays import Json

_SUM_TOLERANCE = 1e-6


class NamedPolicy(TypedDict):
    """A whole policy, under the names that it has in options and in results."""

    policy: Any
    """An action by state: that of step 0, and the likeliest where it randomises."""
    mixed: NotRequired[dict[str, dict[str, float]]]
    policy_changes: NotRequired[dict[str, dict[str, str]]]


class _Entry(NamedTuple):
    place: Place
    step: int
    state: str
    action: str
    chance: float


def read_policy(source: Source, limits: Limits) -> NamedPolicy:
    """The names are checked later, with the other options."""
    if is_zip(source.read(4)):
        raise Place(source.name).error("give the policy as JSON or CSV, or use `policy_job`.")
    if preview(source).lstrip().startswith(("{", "[")):
        return _from_json(parse_json(source.read(), limits, source.name), source.name)
    return _from_entries(_entries(delimited_table(source, Reading(ReadOptions(), limits))))


def policy_csv(result: Json) -> str:
    """The whole policy of a public result. Names are safe to open in a spreadsheet."""
    policy, mixed, changes = result["policy"], result.get("mixed"), result.get("policy_changes")
    figures = _figures(result)
    header = ["state", "action", *figures]
    header += ["chance"] if mixed else []
    header += ["step"] if changes else []
    lines = [csv_line(header)]
    for state, action, *values in zip(policy, policy.values(), *figures.values(), strict=True):
        # The likeliest action comes first.
        chances = {action: 1.0} | (mixed.get(state, {}) if mixed else {})
        for each, chance in chances.items():
            row = [csv_cell(state), csv_cell(each), *values]
            row += [chance] if mixed else []
            lines.append(csv_line([*row, 0] if changes else row))
    blank = [None] * len(figures)
    for step, actions in (changes or {}).items():
        lines += [csv_line([csv_cell(x), csv_cell(a), *blank, step]) for x, a in actions.items()]
    return "".join(lines)


def end_of(bounds: Json, end: str) -> object:
    infinity = -math.inf if bounds.get("negative") else math.inf
    return infinity if bounds.get("infinite") else bounds[end]


def _figures(result: Json) -> dict[str, list[object]]:
    """The columns of numbers, in the order of the policy's states."""
    policy, columns = result["policy"], {}
    if bias := result.get("bias"):
        columns["bias"] = [bias.get(state) for state in policy]
    for figure in ("gain", "value"):
        if bounds := result.get(f"{figure}_by_state"):
            for end in ("lower", "upper"):
                columns[f"{figure}_{end}"] = [end_of(bounds[state], end) for state in policy]
    return columns


def _from_json(document: Any, file: str) -> NamedPolicy:
    is_result = isinstance(document, dict) and "kind" in document and "outcome" in document
    if is_result and not document.get("policy"):
        text = "this result holds no policy. For a very large model, use `policy_job`."
        raise Place(file).error(text)
    if not isinstance(document, dict) or not isinstance(document.get("policy"), dict):
        return {"policy": document}
    whole: NamedPolicy = {"policy": document["policy"]}
    if document.get("mixed"):
        whole["mixed"] = document["mixed"]
    if document.get("policy_changes"):
        whole["policy_changes"] = document["policy_changes"]
    return whole


def _roles(header: Row) -> list[str | None]:
    return ["step" if words(cell) == ["step"] else role(cell) for cell in header]


def _entries(table: Table) -> Iterator[_Entry]:
    """A title or Excel's `sep=` line may stand above the header."""
    headers = enumerate(map(_roles, table.head.rows))
    above, roles = next(((k, r) for k, r in headers if "state" in r and "action" in r), (0, []))
    if not roles:
        raise table.place(None).error("a policy's table needs the header `state,action`.")
    for chunk in table.chunks(above + 1):
        columns = (
            chunk.column(roles.index(each)) if each in roles else [""] * len(chunk.lines)
            for each in ("state", "action", "probability", "step")
        )
        for line, *cells in zip(chunk.lines, *columns, strict=True):
            yield _entry(table.place(line), *cells)


def _entry(place: Place, state: str, action: str, chance: str, step: str) -> _Entry:
    state_name, action_name = cell_name(state), cell_name(action)
    if state_name is None or action_name is None:
        raise place.error("the state or the action is missing.")
    share, first_step = _number(chance, 1.0), _number(step, 0.0)
    if not 0 <= share <= 1:
        raise place.error(f"a chance is a number from 0 to 1, not {shown(chance)}.", chance)
    if not (first_step >= 0 and first_step.is_integer()):
        raise place.error(f"a step is a whole number from 0 on, not {shown(step)}.", step)
    return _Entry(place, int(first_step), state_name, action_name, share)


def _number(cell: str, if_blank: float) -> float:
    """NaN if the cell holds none. A spreadsheet may have written a decimal comma."""
    try:
        return number(cell.strip().replace(",", ".")) if cell.strip() else if_blank
    except ValueError:
        return math.nan


def _from_entries(entries: Iterator[_Entry]) -> NamedPolicy:
    by_step: dict[int, dict[str, dict[str, _Entry]]] = {0: {}}
    for each in entries:
        by_step.setdefault(each.step, {}).setdefault(each.state, {})[each.action] = each
    policies, mixed = {}, {}
    for step, states in sorted(by_step.items()):
        policies[str(step)] = {x: _likeliest(list(own.values())) for x, own in states.items()}
        for state, own in states.items():
            chances = {action: each.chance for action, each in own.items() if each.chance}
            if len(chances) > 1 and len(by_step) > 1:
                text = "a policy may randomise or change by step, but not both."
                raise next(iter(own.values())).place.error(text, state)
            if len(chances) > 1:
                mixed[state] = chances
    first = policies.pop("0")
    return _from_json({"policy": first, "mixed": mixed, "policy_changes": policies}, "")


def _likeliest(entries: list[_Entry]) -> str:
    """The entries are those of one state at one step."""
    last, total = entries[-1], sum(each.chance for each in entries)
    if total == len(entries) > 1:
        raise last.place.error(f"state {shown(last.state)} has two actions.", last.state)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise last.place.error(
            f"the chances of state {shown(last.state)} sum to {total:.9g}, not 1. A state that "
            "randomises needs a row for each of its actions.",
            total,
        )
    return max(entries, key=lambda each: each.chance).action
