"""A policy of a model with variables, from an expression for each action variable or by name."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from core.language.ir.actions import Actions
from core.language.ir.variables import Layout
from core.language.program import Program
from core.language.states.space import States
from core.numerics.arrays import Ints

_MOST_STRAY = 16
"""A map with this many more keys than there are action variables is taken to be by state."""
_NAME = re.compile(r"[^\W\d]\w*(\[\d+\])?")


def is_by_rule(program: Program, policy: Mapping[str, Any]) -> bool:
    """Whether its keys are meant for action variables. A key that names a state is one's name."""
    names = set(program.action_names)
    if not names or len(policy) > len(names) + _MOST_STRAY:
        return False
    words = [key for key in policy if _NAME.fullmatch(key) and program.states.parse(key) is None]
    return bool(words) and (len(words) == len(policy) or not names.isdisjoint(words))


def choices_by_name(
    layout: Layout, actions: Actions, space: States, policy: Mapping[str, Any]
) -> Ints | None:
    """Of a map that names every state, all at once. None if anything is amiss."""
    variables, parts = layout.variables, [key.split(",") for key in policy]
    if len(parts) != space.count or any(len(each) != len(variables) for each in parts):
        return None
    columns = [*zip(*parts, strict=True), list(map(str, policy.values()))]
    readers = [*(each.digit_of for each in variables), actions.parse]
    numbers = []
    for texts, read in zip(columns, readers, strict=True):
        known = {text: read(text) for text in set(texts)}
        if None in known.values():
            return None
        numbers.append(np.array([known[text] for text in texts], np.int64))
    states = space.numbers(layout.encode(numbers[:-1]))
    choices = np.full(space.count, -1)
    choices[states] = numbers[-1]
    return choices if min(states.min(), choices.min()) >= 0 else None
