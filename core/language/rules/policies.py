"""A policy that gives an expression for each action variable, or a list for an array of them."""

from collections.abc import Mapping, Sequence
from typing import Any

from core.errors import Fault, InputError, first_names, suggestion
from core.language.ir.nodes import Node
from core.language.ir.places import Place
from core.language.ir.variables import Variable
from core.language.rules.scope import Scope

OF_A_STEP = ("action", "random")
"""The sections whose variables are not known before the step."""


def action_names(scope: Scope) -> list[str]:
    """The action variables, their arrays, and the entries of those."""
    return [key for key, section in scope.section.items() if section == "action"]


def action_digits(
    scope: Scope, variables: Sequence[Variable], policy: Mapping[str, Any], path: str
) -> list[Node]:
    """For each action variable, the position of its value in its range."""
    names, by_name = action_names(scope), {each.name: each for each in variables}
    digits, faults = dict[str, Node](), list[Fault]()
    for key, given in policy.items():
        place = Place(f"{path}.{key}")
        try:
            if key not in names:
                advice = suggestion(key, names) or f" It has {first_names(names)}."
                text = f"the model has no state or action variable {key[:100]!r}.{advice}"
                raise Place(path).error(text, key)
            values = scope.entries(key, scope.given_term(key, given, place, {}), place)
            for entry, value in values.items():
                if entry in digits:
                    raise place.error(f"{entry} is given twice.", entry)
                value = scope.limited(value, place, OF_A_STEP)
                digits[entry] = scope.digit(by_name[entry], value, place)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    if missing := [key for key in by_name if key not in digits]:
        text = f"give an expression for the action variable {missing[0]!r} too."
        raise Place(path).error(text, missing[0])
    return [digits[key] for key in by_name]
