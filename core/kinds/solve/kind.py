"""The `solve` kind: its collector, and the public form of its result."""

from functools import partial

import numpy as np

from core.engine.collector import Steps
from core.errors import InputError
from core.kinds.solve.collector import SolveCollector
from core.kinds.solve.question import fault
from core.kinds.solve.report import interval
from core.kinds.solve.time_at_top import time_at_top, with_fields
from core.model.maps import StateMap, spelled_out
from core.model.outline import Outline
from core.model.policy import policy_at
from core.numerics.arrays import Floats, Ints, Json
from core.packets import Packet


class _Solve(SolveCollector):
    """Its last round also estimates whether the model is large enough."""

    _tops: Json | None = None

    def round(self) -> Steps[None]:
        yield from super().round()
        if self.outcome not in (None, "infeasible"):
            self._tops = yield from time_at_top(
                self.problem, self.answer().plan, self._options.seed
            )

    def result(self, outcome: str) -> Packet:
        result = super().result(outcome)
        return result | {"summary": with_fields(result["summary"], self._tops or {})}


start = _Solve


def document(outline: Outline, result: Packet) -> Json:
    whole: Json = spelled_out(lazy_document(outline, result))
    return whole


def lazy_document(outline: Outline, result: Packet) -> Json:
    """With a `StateMap` for each map by state, and with the certificate's arrays as they are."""
    if not outline.names_every_state:
        maps = ["policy", "bias" if "gain" in result["summary"] else "value_by_state"]
        mixed = {"mixed": chances(outline, result["mixed"])} if "mixed" in result else {}
        return {**result["summary"], **dict.fromkeys(maps), **mixed}
    named: Json = {
        "policy": StateMap(outline, lambda x: outline.names_of_actions(result["policy"][x]))
    }
    if "bias" in result:
        named["bias"] = StateMap(outline, lambda x: result["bias"][x].tolist())
    for figure in ("gain", "value"):
        if f"{figure}_lower" in result:
            bounds = partial(_intervals, result[f"{figure}_lower"], result[f"{figure}_upper"])
            named[f"{figure}_by_state"] = StateMap(outline, bounds)
    named |= plan_by_name(outline, result)
    if "certificate" in result:
        named["certificate"] = result["certificate"]
    return {**result["summary"], **named}


def plan_by_name(outline: Outline, result: Packet) -> Json:
    """What there is to a policy beside one action for each state."""
    named: Json = {}
    if "mixed" in result:
        named["mixed"] = chances(outline, result["mixed"])
    if "changes" in result:
        named["policy_changes"] = _changes(outline, result["changes"])
    return named


def at_step(result: Packet, step: int) -> Packet:
    """The result with the policy of a step, where the first is step 0."""
    if "changes" not in result:
        return result
    if step >= (horizon := result["summary"]["horizon"]):
        raise InputError(fault("step", f"the steps run from 0 to {horizon - 1}.", step))
    steps, states, choices = [result["changes"][name] for name in ("step", "state", "choice")]
    return result | {"policy": policy_at(result["policy"], steps, states, choices, step)}


def chances(outline: Outline, mixed: Packet | None, only: int | None = None) -> Json:
    """The chance of each action, by the states that randomise."""
    named: Json = {}
    if mixed:
        own = mixed if only is None else {k: v[mixed["state"] == only] for k, v in mixed.items()}
        actions = outline.names_of_actions(own["choice"])
        for state, action, chance in zip(own["state"], actions, own["chance"], strict=True):
            named.setdefault(outline.state_name(int(state)), {})[action] = float(chance)
    return named


def _changes(outline: Outline, changes: Packet) -> Json:
    named: Json = {}
    actions = outline.names_of_actions(changes["choice"])
    places = zip(changes["step"].tolist(), changes["state"].tolist(), actions, strict=True)
    for step, state, action in places:
        named.setdefault(str(step), {})[outline.state_name(state)] = action
    return named


def _intervals(lower: Floats, upper: Floats, states: Ints) -> list[Json]:
    lower, upper = lower[states], upper[states]
    ends = zip(lower.tolist(), upper.tolist(), strict=True)
    if np.isfinite(lower).all() and np.isfinite(upper).all():
        return [{"lower": low, "upper": high} for low, high in ends]
    return [interval(low, high) for low, high in ends]
