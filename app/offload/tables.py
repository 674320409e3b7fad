"""Pages of a solve's policy and of its test quantities."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from app.offload.context import Context
from app.offload.results import of_step, view_solved
from core.errors import InputError
from core.kinds.solve.kind import chances
from core.kinds.solve.report import interval
from core.model.outline import Outline
from core.numerics.arrays import Ints, Json
from core.packets import Packet
from workers.store.errors import ConflictError

_PHI = ("lower", "estimate", "upper")


def policy(context: Context, job_id: str, **query: Any) -> Json:
    return view_solved(context, job_id, partial(_policy_page, **query))


def phi(context: Context, job_id: str, **query: Any) -> Json:
    return view_solved(context, job_id, partial(_phi_page, **query))


def mixed(context: Context, job_id: str) -> Json:
    return view_solved(context, job_id, lambda outline, found: chances(outline, found.get("mixed")))


def _policy_page(
    outline: Outline, result: Packet, offset: int, limit: int, search: str, state: str | None,
    step: int,
) -> Json:  # fmt: skip
    result = of_step(result, step)
    states = (
        _matching(outline, result, search)
        if state is None
        else [outline.find_state(state, "state")]
    )
    shown = np.array(states[offset : offset + limit], np.int64)
    names = outline.names_of_states(shown), outline.names_of_actions(result["policy"][shown])
    items = [
        {
            "state": name,
            "action": action,
            "bias": result["bias"][number] if "bias" in result else None,
            "runner_up": _runner_up(outline, result, number),
            "gain": _gain(result, number),
        }
        | _under_other_criteria(outline, result, number, step)
        for number, name, action in zip(shown.tolist(), *names, strict=True)
    ]
    return {"items": items, "total": len(states), "offset": offset, "limit": limit}


def _phi_page(outline: Outline, result: Packet, offset: int, limit: int, state: str | None) -> Json:
    if {"criterion", "constraints"} & result["summary"].keys():
        raise ConflictError("Only the criterion `average` without constraints has test quantities.")
    if not len(outline.state_ptr):
        raise ConflictError(
            "This model is too large to list, so it has no table of test quantities."
        )
    first, end = 0, outline.pairs
    if state is not None:
        number = outline.find_state(state, "state")
        first, end = outline.state_ptr[number : number + 2].tolist()
    pairs = np.arange(first + offset, min(first + offset + limit, end))
    items = [
        {"state": outline.state_name(owner), "chosen": bool(result["policy"][owner] == pair)}
        | _phi(outline, result, pair)
        for owner, pair in zip(outline.owners_of(pairs).tolist(), pairs.tolist(), strict=True)
    ]
    return {"items": items, "total": end - first, "offset": offset, "limit": limit}


def _matching(outline: Outline, result: Packet, search: str) -> Sequence[int] | Ints:
    """The states that a search finds. One whose whole name it is comes first."""
    text = search.strip().casefold()
    if not text:
        return range(outline.states)
    is_condition = bool(outline.facts()) and bool(set(text) & set("<>="))
    if is_condition or not outline.names_every_state:
        try:
            return outline.find_states(search.strip(), "search")
        except InputError:
            return []
    names = [name.casefold() for name in outline.all_state_names()]
    rows = enumerate(zip(names, outline.names_of_actions(result["policy"][:]), strict=True))
    found = [state for state, (name, action) in rows if text in name or text in action.casefold()]
    return sorted(found, key=lambda state: names[state] != text)


def _runner_up(outline: Outline, result: Packet, state: int) -> Json | None:
    if "phi_estimate" not in result:
        return None
    pairs = outline.pairs_of(state)
    others = pairs[pairs != result["policy"][state]]
    if not len(others):
        return None
    return _phi(outline, result, int(others[np.argsort(result["phi_estimate"][others])[0]]))


def _phi(outline: Outline, result: Packet, pair: int) -> Json:
    bounds = {
        part: result[f"phi_{part}"][pair] if f"phi_{part}" in result else None for part in _PHI
    }
    return {"action": outline.names_of_actions(np.array([pair]))[0], **bounds}


def _gain(result: Packet, state: int) -> Json | None:
    if "gain_lower" not in result:
        return None
    return {"lower": result["gain_lower"][state], "upper": result["gain_upper"][state]}


def _under_other_criteria(outline: Outline, result: Packet, state: int, step: int) -> Json:
    row: Json = {}
    if "value_lower" in result and not step:
        row["value"] = interval(result["value_lower"][state], result["value_upper"][state])
    if mixed := chances(outline, result.get("mixed"), state):
        row["mixed"] = mixed[outline.state_name(state)]
    return row
