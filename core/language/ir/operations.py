"""Build nodes: convert types, add the checks that an operation needs, and fold constants."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

from core.language.ir.interpreter import Failure, apply, evaluate
from core.language.ir.nodes import FALSE, TRUE, ZERO, Node, Op, Table, Type, Value, constant
from core.language.ir.places import NOWHERE, Place

_LARGEST_EXACT_EXPONENT = 64
"""Up to here a whole power is multiplied out, which is exact. Beyond, only 0 and ±1 would fit."""

_ARITHMETIC = {
    "+": Op.ADD,
    "-": Op.SUBTRACT,
    "*": Op.MULTIPLY,
    "/": Op.DIVIDE,
    "//": Op.FLOOR_DIVIDE,
    "%": Op.MODULO,
}
_FUNCTIONS = {"exp": Op.EXP, "log": Op.LOG, "sqrt": Op.SQRT}


def make(op: Op, kind: Type, *args: Node, value: Any = None, place: Place = NOWHERE) -> Node:
    """A constant that fails stays unfolded, as it may stand in a branch that is never taken."""
    node = Node(op, kind, args, value, place)
    if kind == "text" or node.reads or not all(each.is_constant for each in args):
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
    """`value` where `holds` is true, and otherwise a fault that `say` words from `shown`."""
    if holds.is_constant and holds.value:
        return value
    return Node(Op.CHECKED, value.type, (holds, value, *shown), say, place)


def number(node: Node, place: Place = NOWHERE) -> Node:
    if node.type == "text":
        raise place.error("a listed value is not a number. Compare it, with == or !=.")
    return make(Op.TO_INT, "int", node) if node.type == "bool" else node


def real(node: Node, place: Place = NOWHERE) -> Node:
    return node if node.type == "float" else make(Op.TO_FLOAT, "float", number(node, place))


def truth(node: Node, place: Place = NOWHERE) -> Node:
    return node if node.type == "bool" else compare("!=", number(node, place), ZERO)


def whole(node: Node, place: Place, subject: str) -> Node:
    """The node as an int. A float with a fraction is a fault, which names the `subject`."""
    if node.type != "float":
        return number(node, place)

    def say(value: float) -> str:
        return f"{subject} must be a whole number, not {value!r}"

    below = floor(node, place)
    return checked(below, compare("==", below, node), place, say, node)


def alike(a: Node, b: Node, place: Place = NOWHERE) -> tuple[Node, Node]:
    """Both as numbers of one type."""
    if "float" in (a.type, b.type):
        return real(a, place), real(b, place)
    return number(a, place), number(b, place)


def choose(condition: Node, a: Node, b: Node, place: Place = NOWHERE) -> Node:
    if a.type != b.type:
        a, b = alike(a, b, place)
    condition = truth(condition, place)
    if condition.is_constant:
        return a if condition.value else b
    return Node(Op.IF, a.type, (condition, a, b))


def negation(node: Node) -> Node:
    return node.args[0] if node.op is Op.NOT else make(Op.NOT, "bool", node)


def every(conditions: Iterable[Node]) -> Node:
    """As Python's `and`: a condition is worked out only if those before it hold."""
    return reduce(lambda a, b: choose(a, b, FALSE), conditions, TRUE)


def some(conditions: Iterable[Node]) -> Node:
    """As Python's `or`: a condition is worked out only if none before it holds."""
    return reduce(lambda a, b: choose(a, TRUE, b), conditions, FALSE)


def conjunction(conditions: Iterable[Node]) -> Node:
    """False if any condition is, wherever it stands, and even if another fails."""
    result = TRUE
    for each in conditions:
        if each.is_constant and not each.value:
            return FALSE
        if not each.is_constant:
            result = each if result is TRUE else Node(Op.AND, "bool", (result, each))
    return result


def disjunction(conditions: Iterable[Node]) -> Node:
    """True if any condition is, wherever it stands, and even if another fails."""
    return negation(conjunction(map(negation, conditions)))


def compare(sign: str, a: Node, b: Node, place: Place = NOWHERE) -> Node:
    if not (a.type == b.type == "text" and sign in ("==", "!=")):
        a, b = alike(a, b, place)
    if sign in ("==", "!="):
        same = make(Op.EQUAL, "bool", a, b)
        return same if sign == "==" else negation(same)
    smaller, larger = (a, b) if "<" in sign else (b, a)
    return make(Op.AT_MOST if "=" in sign else Op.LESS, "bool", smaller, larger)


def between(least: Value, node: Node, most: Value) -> Node:
    return conjunction([compare("<=", constant(least), node), compare("<=", node, constant(most))])


def arithmetic(sign: str, a: Node, b: Node, place: Place = NOWHERE) -> Node:
    if sign == "**":
        return _power(a, b, place)
    a, b = (real(a, place), real(b, place)) if sign == "/" else alike(a, b, place)
    # Arrays make many of these, as in `queue[j] - (j == k)`.
    if a.type == "int" and sign in ("+", "-") and b.is_constant and b.value == 0:
        return a
    result = make(_ARITHMETIC[sign], a.type, a, b, place=place)
    if sign in ("+", "-", "*"):
        return result
    return checked(result, truth(b), place, lambda: "division by zero")


def total(terms: Sequence[Node], place: Place = NOWHERE) -> Node:
    """The sum, added from the left."""
    if not terms:
        return ZERO
    return reduce(lambda a, b: arithmetic("+", a, b, place), terms)


def weighed(weight: Node, chance: Node) -> Node:
    return make(Op.WEIGH, "float", weight, chance)


def least(a: Node, b: Node, place: Place = NOWHERE) -> Node:
    return choose(compare("<", b, a, place), *alike(b, a))


def greatest(a: Node, b: Node, place: Place = NOWHERE) -> Node:
    return choose(compare(">", b, a, place), *alike(b, a))


def absolute(node: Node, place: Place = NOWHERE) -> Node:
    if node.type == "float":
        return make(Op.ABS, "float", node, place=place)
    return greatest(node, arithmetic("-", ZERO, node, place), place)


def floor(node: Node, place: Place) -> Node:
    return make(Op.FLOOR, "int", node, place=place) if node.type == "float" else number(node, place)


def ceiling(node: Node, place: Place) -> Node:
    return arithmetic("-", ZERO, floor(arithmetic("-", ZERO, node, place), place), place)


def function(which: str, node: Node, place: Place) -> Node:
    """`exp`, `log` or `sqrt`."""

    def say(value: float) -> str:
        return f"{which} is not defined for {value!r}"

    node = real(node, place)
    defined = TRUE if which == "exp" else compare(">" if which == "log" else ">=", node, ZERO)
    return checked(make(_FUNCTIONS[which], "float", node, place=place), defined, place, say, node)


def table(values: Sequence[Value]) -> Table:
    """The values as floats if any of them is one, and otherwise as ints."""
    kind = float if any(isinstance(each, float) for each in values) else int
    return Table([kind(each) for each in values])


def lookup(entries: Table, index: Node) -> Node:
    """The caller checks the index. One that is off the table gives the first entry."""
    kind: Type = "float" if isinstance(entries.least, float) else "int"
    return make(Op.LOOKUP, kind, index, value=entries)


def load(kind: Type, index: Node) -> Node:
    return Node(Op.LOAD, kind, (index,))


def affine(offset: int, *terms: tuple[int, Node]) -> Node:
    """`offset` + Σ factor × node, for numbers that are known to be too small to overflow."""
    factors = (offset, *(factor for factor, _ in terms))
    return make(Op.AFFINE, "int", *(node for _, node in terms), value=factors)


def _power(base: Node, exponent: Node, place: Place) -> Node:
    base, exponent = number(base, place), number(exponent, place)
    is_whole = base.type == exponent.type == "int" and exponent.is_constant
    if is_whole and 1 <= exponent.value <= _LARGEST_EXACT_EXPONENT:
        return reduce(lambda a, b: arithmetic("*", a, b, place), [base] * exponent.value)
    base, exponent = real(base), real(exponent)
    result = make(Op.POWER, "float", base, exponent, place=place)
    has_fraction = truth(arithmetic("%", exponent, constant(1)))
    is_real = some([compare(">=", base, ZERO), negation(has_fraction)])
    result = checked(
        result, is_real, place, lambda x, y: f"{x!r} has no power {y!r}", base, exponent
    )
    is_finite = some([truth(base), compare(">=", exponent, ZERO)])
    return checked(result, is_finite, place, lambda: "division by zero, in a negative power of 0")
