"""A policy of a model with variables, from an expression for each action variable or by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from core.errors import Fault, InputError, suggestion
from core.language.ir.actions import Actions
from core.language.ir.nodes import Node
from core.language.ir.places import Place
from core.language.ir.variables import Layout
from core.language.program import Program
from core.language.states.space import States
from core.numerics.arrays import Ints

_MOST_STRAY = 16


def is_by_rule(layout: Layout, actions: Actions, policy: Mapping[str, Any]) -> bool:
    """Whether its keys are meant for action variables. A key that names a state is one's name."""
    names = {each.name for each in actions.layout.variables}
    if not names or actions.labels is not None or len(policy) > len(names) + _MOST_STRAY:
        return False
    words = [key for key in policy if key.isidentifier() and layout.parse(key) is None]
    return bool(words) and (len(words) == len(policy) or not names.isdisjoint(words))


def action_digits(program: Program, policy: Mapping[str, Any], path: str) -> list[Node]:
    """For each action variable, the position of its value in its range."""
    variables = program.actions.layout.variables
    names = [each.name for each in variables]
    faults: list[Fault] = []
    digits: list[Node] = []
    for key in [key for key in policy if key not in names]:
        advice = suggestion(key, names) or f" It has {', '.join(names)}."
        text = f"the model has no state or action variable {key[:100]!r}.{advice}"
        faults.append(Place(path).fault(text, key))
    for variable in variables:
        own, given = f"{path}.{variable.name}", policy.get(variable.name)
        if given is None:
            text = f"give an expression for the action variable {variable.name!r} too."
            faults += [] if faults else [Place(path).fault(text, variable.name)]
            continue
        # A listed value needs no quotes where it stands alone.
        is_value = isinstance(given, str) and given in (variable.values or ())
        try:
            value = program.expression(repr(given) if is_value else str(given), own)
            digits.append(program.action_digit(variable, value, own))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return digits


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
