"""The functions that an expression may call. `after` and the laws are not among them."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

from core.language.ir import operations as ops
from core.language.ir.allowance import spend
from core.language.ir.nodes import FALSE, TRUE, ZERO, Node, constant
from core.language.ir.places import Place
from core.language.rules.terms import (
    Term,
    Vector,
    entries_of,
    guarded_entries,
    node_of,
    table_of,
    vector_of,
)

_ANY_NUMBER = 2**31


class Function(NamedTuple):
    apply: Callable[[Sequence[Term], Place], Term]
    fewest: int = 1
    most: int = 1
    """The numbers of arguments that it takes."""


def call(name: str, arguments: Sequence[Term], place: Place) -> Term:
    apply, fewest, most = FUNCTIONS[name]
    if not fewest <= len(arguments) <= most:
        wanted = f"{fewest} or more" if most == _ANY_NUMBER else f"{fewest} to {most}"
        wanted = str(fewest) if fewest == most else wanted
        raise place.error(f"{name} takes {wanted} argument{'' if most == 1 else 's'}.", name)
    return apply(arguments, place)


def whole_constant(term: Term, place: Place, subject: str) -> int:
    return int(ops.fixed(ops.whole(node_of(term, place), place, subject), place))


def _of_a_number(operation: Callable[[Node, Place], Node]) -> Function:
    return Function(lambda arguments, place: operation(node_of(arguments[0], place), place))


def _numbers_in(term: Term, place: Place) -> list[tuple[Node, Node]]:
    return [(belongs, node_of(entry, place)) for belongs, entry in guarded_entries(term, place)]


def _extreme(
    pick: Callable[[Node, Node, Place], Node], arguments: Sequence[Term], place: Place
) -> Node:
    if len(arguments) > 1:
        return reduce(lambda a, b: pick(a, b, place), (node_of(v, place) for v in arguments))
    best, is_found = ZERO, FALSE
    for belongs, entry in _numbers_in(arguments[0], place):
        if is_found is FALSE:
            best = entry
        else:
            better = ops.choose(is_found, pick(best, entry, place), entry, place)
            best = ops.choose(belongs, better, best, place)
        is_found = ops.some([is_found, belongs])
    return ops.checked(
        best, is_found, place, lambda: "an empty list has no least or greatest entry"
    )


def _clip(arguments: Sequence[Term], place: Place) -> Node:
    value, least, most = (node_of(each, place) for each in arguments)
    return ops.least(ops.greatest(value, least, place), most, place)


def _sum(arguments: Sequence[Term], place: Place) -> Node:
    entries = _numbers_in(arguments[0], place)
    terms = [ops.choose(belongs, ops.number(v, place), ZERO, place) for belongs, v in entries]
    return ops.total(terms, place)


def _len(arguments: Sequence[Term], place: Place) -> Node:
    if isinstance(arguments[0], Vector):
        return arguments[0].length
    return ops.total([ops.number(belongs) for belongs, _ in guarded_entries(arguments[0], place)])


def _any(arguments: Sequence[Term], place: Place) -> Node:
    entries = _numbers_in(arguments[0], place)
    return ops.some(ops.choose(belongs, ops.truth(v, place), FALSE) for belongs, v in entries)


def _all(arguments: Sequence[Term], place: Place) -> Node:
    entries = _numbers_in(arguments[0], place)
    return ops.every(ops.choose(belongs, ops.truth(v, place), TRUE) for belongs, v in entries)


def _range(arguments: Sequence[Term], place: Place) -> Vector:
    numbers = [whole_constant(each, place, "an argument of range") for each in arguments]
    if numbers[2:] == [0]:
        raise place.error("the step of a range cannot be 0.", 0)
    values = range(*numbers)
    spend(max(0, (values.stop - values.start) // values.step))
    return table_of(list(values))


def _zip(arguments: Sequence[Term], place: Place) -> Vector:
    columns = [entries_of(each, place) for each in arguments]
    return vector_of([vector_of(row, place) for row in zip(*columns, strict=False)], place)


def _enumerate(arguments: Sequence[Term], place: Place) -> Vector:
    pairs = enumerate(entries_of(arguments[0], place))
    return vector_of([vector_of([constant(k), entry], place) for k, entry in pairs], place)


FUNCTIONS = {
    "min": Function(partial(_extreme, ops.least), 1, _ANY_NUMBER),
    "max": Function(partial(_extreme, ops.greatest), 1, _ANY_NUMBER),
    "abs": _of_a_number(ops.absolute),
    "floor": _of_a_number(ops.floor),
    "ceil": _of_a_number(ops.ceiling),
    **{name: _of_a_number(partial(ops.function, name)) for name in ("exp", "log", "sqrt")},
    "clip": Function(_clip, 3, 3),
    "sum": Function(_sum),
    "len": Function(_len),
    "any": Function(_any),
    "all": Function(_all),
    "range": Function(_range, 1, 3),
    "zip": Function(_zip, 1, _ANY_NUMBER),
    "enumerate": Function(_enumerate),
}
