"""The declarations under `state` and `action`: a range or listed values, alone or in an array."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from core.errors import TooLargeError
from core.language.ir.nodes import Value, constant
from core.language.ir.places import Place
from core.language.ir.variables import Variable, spelled
from core.language.rules.document import Document, shown
from core.language.rules.functions import whole_constant
from core.language.rules.terms import Term, Vector

MOST_ENTRIES = 1000
"""The most entries of an array, and the most values that a variable may list."""
_LARGEST_END = 2**53
_KEYS = ("range", "values", "size", "hard")

Read = Callable[[Any, Place, Mapping[str, Term]], Term]
"""Reads an expression, with some local names."""


class Declaration(NamedTuple):
    variables: list[Variable]
    is_array: bool
    is_hard: bool
    """Whether the top of the range is a real limit."""


def entry_names(key: str, size: int, place: Place) -> list[str]:
    if size > MOST_ENTRIES:
        text = f"the array has {size:,} entries, and the limit is {MOST_ENTRIES:,}."
        raise TooLargeError(place.fault(text, size))
    return [f"{key}[{index}]" for index in range(size)]


def is_number(value: Any) -> bool:
    return isinstance(value, Value) and abs(value) < (1e308 if isinstance(value, float) else 2**63)


def declared(key: str, given: Any, path: str, document: Document, read: Read) -> Declaration:
    place = document.place(path)
    parts = given if isinstance(given, dict) else {"range": given}
    document.known_keys(parts, _KEYS, path)
    if ("range" in parts) == ("values" in parts):
        raise _wrong_form(given, place)
    if not isinstance(is_hard := parts.get("hard", False), bool):
        raise place.error(f"`hard` is true or false, not {shown(is_hard)}.", is_hard)
    names = [key]
    if is_array := "size" in parts:
        size = whole_constant(read(parts["size"], place, {}), place, "`size`")
        if size < 0:
            raise place.error(f"an array cannot have the size {size}.", size)
        names = entry_names(key, size, place)
    if "values" in parts:
        values = _listed_values(parts["values"], place, read)
        variables = [Variable(each, len(values), values=values) for each in names]
    else:
        variables = [
            _ranged(each, parts["range"], place, read, {"index": constant(k)} if is_array else {})
            for k, each in enumerate(names)
        ]
    return Declaration(variables, is_array, is_hard)


def _wrong_form(given: Any, place: Place) -> Exception:
    forms = '[least, most], {values = ["idle", "busy"]} or {size = 3, range = [least, most]}'
    return place.error(f"a variable's range is {forms}, not {shown(given)}.", shown(given))


def _ranged(name: str, ends: Any, place: Place, read: Read, local: Mapping[str, Term]) -> Variable:
    if not isinstance(ends, list) or len(ends) != 2:
        raise _wrong_form(ends, place)
    least, most = (whole_constant(read(each, place, local), place, "an end") for each in ends)
    if not -_LARGEST_END <= least <= most <= _LARGEST_END:
        fault = "is empty" if least > most else "is too wide"
        raise place.error(f"the range [{least}, {most}] of {name} {fault}.", [least, most])
    return Variable(name, most - least + 1, least)


def _listed_values(values: Any, place: Place, read: Read) -> list[Any]:
    if isinstance(values, str):
        term = read(values, place, {})
        values = list(term.fixed) if isinstance(term, Vector) and term.fixed else values
    is_list = isinstance(values, list) and 0 < len(values) <= MOST_ENTRIES
    if not is_list or not (all(map(is_number, values)) or all(isinstance(v, str) for v in values)):
        text = f"`values` must list 1 to {MOST_ENTRIES:,} texts, or numbers, not {shown(values)}."
        raise place.error(text, shown(values))
    counts = Counter(values)
    for each in values:
        if counts[each] > 1:
            raise place.error(f"the value {each!r} is listed twice.", each)
        if not re.fullmatch(r"[^,\s]([^,]{0,98}[^,\s])?", spelled(each)):
            text = "is too long or empty, or has a comma or a space at an end"
            raise place.error(f"the value {shown(each)} {text}, so it cannot name a state.", each)
    return list(values)
