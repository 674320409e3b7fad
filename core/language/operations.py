"""Build nodes: convert types, add the checks that an operation needs, and fold constants."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

from core.language.interpreter import Failure, apply, evaluate
from core.language.tree import FALSE, NOWHERE, TRUE, ZERO, Node, Place, Type, Value, constant

_MOST_MULTIPLIED = 64


def make(op: str, kind: Type, *args: Node, value: Any = None, place: Place = NOWHERE) -> Node:
    """A constant that fails stays unfolded, as it may stand in a branch that is never taken."""
    node = Node(op, kind, args, value, place)
    if kind == "text" or not all(each.is_constant for each in args):
        return node
    folded = apply(node, [each.value for each in args])
    return node if isinstance(folded, Failure) else constant(folded)


def fixed(node: Node, place: Place) -> Value:
    """The value of an expression that must be known before there is a state."""
    if node.reads:
        raise place.error(f"this must be a constant, but it depends on {min(node.reads)!r}.")
    if isinstance(value := evaluate(node, {}), Failure):
        raise value.place.error(f"{value.text}.", value.value)
    return value


def checked(value: Node, holds: Node, place: Place, say: Callable[..., str], *shown: Node) -> Node:
    """`value`, or else a fault that `say` words from the values of `shown`."""
    if holds.is_constant and holds.value:
        return value
    return Node("checked", value.type, (holds, value, *shown), say, place)


def number(node: Node, place: Place = NOWHERE) -> Node:
    if node.type == "text":
        raise place.error("a listed value is not a number. Compare it, with == or !=.")
    return make("to_int", "int", node) if node.type == "bool" else node


def real(node: Node, place: Place = NOWHERE) -> Node:
    return node if node.type == "float" else make("to_float", "float", number(node, place))


def truth(node: Node, place: Place = NOWHERE) -> Node:
    return node if node.type == "bool" else compare("!=", number(node, place), ZERO)


def whole(node: Node, place: Place, subject: str) -> Node:
    if node.type != "float":
        return number(node, place)
    below = floor(node, place)
    say = lambda value: f"{subject} must be a whole number, not {value!r}"  # noqa: E731
    return checked(below, compare("==", below, node), place, say, node)


def alike(a: Node, b: Node, place: Place = NOWHERE) -> tuple[Node, Node]:
    if "float" in (a.type, b.type):
        return real(a, place), real(b, place)
    return number(a, place), number(b, place)


def choose(condition: Node, a: Node, b: Node, place: Place = NOWHERE) -> Node:
    if a.type != b.type:
        a, b = alike(a, b, place)
    condition = truth(condition, place)
    if condition.is_constant:
        return a if condition.value else b
    return Node("if", a.type, (condition, a, b))


def negation(node: Node) -> Node:
    return make("not", "bool", node)


def every(conditions: Iterable[Node]) -> Node:
    return reduce(lambda a, b: choose(a, b, FALSE), conditions, TRUE)


def some(conditions: Iterable[Node]) -> Node:
    return reduce(lambda a, b: choose(a, TRUE, b), conditions, FALSE)


def compare(sign: str, a: Node, b: Node, place: Place = NOWHERE) -> Node:
    if not (a.type == b.type == "text" and sign in ("==", "!=")):
        a, b = alike(a, b, place)
    if sign in ("==", "!="):
        same = make("eq", "bool", a, b)
        return same if sign == "==" else negation(same)
    return make("le" if "=" in sign else "lt", "bool", *((a, b) if "<" in sign else (b, a)))


def between(least: Value, node: Node, most: Value) -> Node:
    return every([compare("<=", constant(least), node), compare("<=", node, constant(most))])


def arithmetic(sign: str, a: Node, b: Node, place: Place = NOWHERE) -> Node:
    if sign == "**":
        return _power(a, b, place)
    a, b = (real(a, place), real(b, place)) if sign == "/" else alike(a, b, place)
    op = {"+": "add", "-": "sub", "*": "mul", "/": "div", "//": "floordiv", "%": "mod"}[sign]
    result = make(op, a.type, a, b, place=place)
    if sign in "+-*":
        return result
    return checked(result, truth(b), place, lambda: "division by zero")


def total(terms: Sequence[Node], place: Place = NOWHERE) -> Node:
    return reduce(lambda a, b: arithmetic("+", a, b, place), terms[1:], terms[0]) if terms else ZERO


def least(a: Node, b: Node, place: Place = NOWHERE) -> Node:
    return choose(compare("<", b, a, place), *alike(b, a))


def greatest(a: Node, b: Node, place: Place = NOWHERE) -> Node:
    return choose(compare(">", b, a, place), *alike(b, a))


def size(node: Node, place: Place = NOWHERE) -> Node:
    return greatest(node, arithmetic("-", ZERO, node, place), place)


def floor(node: Node, place: Place) -> Node:
    return make("floor", "int", node, place=place) if node.type == "float" else number(node, place)


def ceiling(node: Node, place: Place) -> Node:
    return arithmetic("-", ZERO, floor(arithmetic("-", ZERO, node, place), place), place)


def function(which: str, node: Node, place: Place) -> Node:
    """`exp`, `log` or `sqrt`."""
    node = real(node, place)
    holds = TRUE if which == "exp" else compare(">" if which == "log" else ">=", node, ZERO)
    say = lambda value: f"{which} is not defined for {value!r}"  # noqa: E731
    return checked(make(which, "float", node, place=place), holds, place, say, node)


def lookup(table: Sequence[Value], index: Node) -> Node:
    """The caller checks the index. One that is off the table gives the first entry."""
    if any(isinstance(each, float) for each in table):
        return make("lookup", "float", index, value=tuple(map(float, table)))
    return make("lookup", "int", index, value=tuple(map(int, table)))


def affine(offset: int, *terms: tuple[int, Node]) -> Node:
    """For numbers that are known to be small enough, so that there is no check for overflow."""
    factors = (offset, *(factor for factor, _ in terms))
    return make("affine", "int", *(node for _, node in terms), value=factors)


def _power(a: Node, b: Node, place: Place) -> Node:
    a, b = number(a, place), number(b, place)
    if a.type == b.type == "int" and b.is_constant and 1 <= b.value <= _MOST_MULTIPLIED:
        return reduce(lambda left, _: arithmetic("*", left, a, place), range(b.value - 1), a)
    a, b = real(a), real(b)
    result = make("pow", "float", a, b, place=place)
    has_root = some([compare(">=", a, ZERO), negation(truth(arithmetic("%", b, constant(1))))])
    result = checked(result, has_root, place, lambda x, y: f"{x!r} has no power {y!r}", a, b)
    nonzero = some([truth(a), compare(">=", b, ZERO)])
    return checked(result, nonzero, place, lambda: "division by zero, in a negative power of 0")
