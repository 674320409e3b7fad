"""The states in which two jobs' policies differ. States and actions are matched by name."""

from collections.abc import Iterator

import numpy as np

from app.offload.context import Context
from app.offload.results import view_solved
from core.kinds.solve.kind import chances
from core.language.ir.variables import Variable, spelled
from core.language.states.outline import VariableOutline
from core.model.outline import Outline
from core.numerics.arrays import Ints, Json
from core.packets import Packet
from workers.store.errors import ConflictError

_CHUNK = 2**18
_SAME_CHANCE = 1e-6


class _Policy:
    def __init__(self, outline: Outline, result: Packet) -> None:
        self.outline, self.chosen = outline, result["policy"][:]
        self.mixed = chances(outline, result.get("mixed"))

    def action_numbers(self, states: Ints, numbers: dict[str, int]) -> Ints:
        """`numbers` has one for each name, and grows."""
        chosen = self.chosen[states]
        ids = self.outline.action_ids
        keys = chosen if ids is None else ids[chosen]
        _, first, positions = np.unique(keys, return_index=True, return_inverse=True)
        names = self.outline.names_of_actions(chosen[first])
        own = np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int64)
        return own[positions]

    def chances_in(self, state: int) -> dict[str, float]:
        sure = {self.outline.names_of_actions(self.chosen[[state]])[0]: 1.0}
        own: dict[str, float] = self.mixed.get(self.outline.state_name(state), sure)
        return own

    def choice(self, state: int) -> Json:
        [action] = self.outline.names_of_actions(self.chosen[[state]])
        return {"action": action, "mixed": self.mixed.get(self.outline.state_name(state))}


def differences(context: Context, job_id: str, other: str, offset: int, limit: int) -> Json:
    first, second = (view_solved(context, each, _Policy) for each in (job_id, other))
    randomising = [first.outline.number_of(name) for name in {*first.mixed, *second.mixed}]
    numbers: dict[str, int] = {}
    items: list[Json] = []
    shared = total = 0
    for here, there in _shared_states(first.outline, second.outline):
        differs = first.action_numbers(here, numbers) != second.action_numbers(there, numbers)
        for k in np.flatnonzero(np.isin(here, [x for x in randomising if x is not None])):
            differs[k] = _differ(first.chances_in(here[k]), second.chances_in(there[k]))
        found = np.flatnonzero(differs)
        items += [
            {
                "state": first.outline.state_name(here[k]),
                "first": first.choice(here[k]),
                "second": second.choice(there[k]),
            }
            for k in found[max(0, offset - total) : max(0, offset + limit - total)]
        ]
        shared, total = shared + len(here), total + len(found)
    alone = {
        "only_first": first.outline.states - shared,
        "only_second": second.outline.states - shared,
    }
    page = {"items": items, "total": total, "offset": offset, "limit": limit}
    return page | {"shared": shared} | alone


def _differ(first: dict[str, float], second: dict[str, float]) -> bool:
    return any(abs(first.get(a, 0) - second.get(a, 0)) > _SAME_CHANCE for a in first | second)


def _shared_states(first: Outline, second: Outline) -> Iterator[tuple[Ints, Ints]]:
    """Their numbers in each model, some at a time."""
    for start in range(0, first.states, _CHUNK):
        here = np.arange(start, min(start + _CHUNK, first.states))
        there = _counterparts(first, second, here)
        yield here[there >= 0], there[there >= 0]


def _counterparts(first: Outline, second: Outline, states: Ints) -> Ints:
    """The second model's numbers for these states of the first, or -1."""
    if isinstance(first, VariableOutline) and isinstance(second, VariableOutline):
        own, others = first.layout.variables, second.layout.variables
        if len(own) != len(others):
            return np.full(len(states), -1)
        codes = first.space.codes_in(states[0], states[-1] + 1)
        pairs = zip(own, others, strict=True)
        digits = [_translated(first.layout.digits(codes, a), a, b) for a, b in pairs]
        within = np.all([each >= 0 for each in digits], axis=0)
        found = second.space.numbers(second.layout.encode([each * within for each in digits]))
        return np.where(within, found, -1)
    if not first.names_every_state:
        raise ConflictError(f"{first.states:,} states are too many to match with a listed model's.")
    numbers = map(second.number_of, first.names_of_states(states))
    return np.array([-1 if each is None else each for each in numbers], np.int64)


def _translated(digits: Ints, source: Variable, target: Variable) -> Ints:
    """The target's digits for the same values. One that it lacks is negative."""
    if source.values is None and target.values is None:
        moved = digits + (source.least - target.least)
        return np.where(moved < target.size, moved, -1)
    used, positions = np.unique(digits, return_inverse=True)
    found = (target.digit_of(spelled(source.value_at(each))) for each in used.tolist())
    return np.array([-1 if each is None else each for each in found], np.int64)[positions]
