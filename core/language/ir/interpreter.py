"""What each operation means. The interpreter folds constants, and words native code's faults."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from core.language.ir.nodes import Node, Op, Value, arguments_first
from core.language.ir.places import Place
from core.language.ir.rounding import LEAST_WEIGHT

_FUNCTIONS: dict[Op, Callable[..., Value]] = {
    Op.AND: operator.and_,
    Op.NOT: operator.not_,
    Op.LESS: operator.lt,
    Op.AT_MOST: operator.le,
    Op.EQUAL: operator.eq,
    Op.ADD: operator.add,
    Op.SUBTRACT: operator.sub,
    Op.MULTIPLY: operator.mul,
    Op.DIVIDE: operator.truediv,
    Op.FLOOR_DIVIDE: operator.floordiv,
    Op.MODULO: operator.mod,
    Op.POWER: math.pow,
    Op.EXP: math.exp,
    Op.LOG: math.log,
    Op.SQRT: math.sqrt,
    Op.ABS: abs,
    Op.FLOOR: math.floor,
    Op.TO_INT: int,
    Op.TO_FLOAT: float,
    Op.WEIGH: lambda a, b: max(a * b, LEAST_WEIGHT),
}


@dataclass(frozen=True)
class Failure:
    """Stands in place of the value of an expression that has none."""

    place: Place
    text: str
    value: Value | None = None


Load = Callable[[Node, int], Value | Failure]
"""Reads scratch memory at an index, as the node's type."""


def evaluate(root: Node, names: Mapping[str, Value], load: Load | None = None) -> Value | Failure:
    found: dict[Node, Any] = {}
    for node in arguments_first(root, found):
        args = [found[each] for each in node.args]
        if node.op is Op.NAME:
            found[node] = names[node.value]
        elif node.op is Op.LOAD and load:
            found[node] = load(node, args[0])
        else:
            found[node] = apply(node, args)
    value: Value | Failure = found[root]
    return value


def apply(node: Node, args: Sequence[Any]) -> Any:
    """The node's value, or a `Failure`, given the same for each of its arguments."""
    if node.op is Op.AND and any(each is False for each in args):
        return False
    if node.op in (Op.IF, Op.CHECKED) and not isinstance(args[0], Failure):
        if args[0]:
            return args[1]
        if node.op is Op.IF:
            return args[2]
        args = args[2:]
    for each in args:
        if isinstance(each, Failure):
            return each
    match node.op:
        case Op.CONSTANT:
            return node.value
        case Op.CHECKED:
            return Failure(node.place, node.value(*args), args[0] if args else None)
        case Op.LOOKUP:
            entries = node.value.values
            return entries[args[0] if 0 <= args[0] < len(entries) else 0]
        case Op.DIGIT:
            stride, size = node.value
            return args[0] // stride % size
        case Op.AFFINE:
            return node.value[0] + sum(map(operator.mul, node.value[1:], args))
    return _arithmetic(node, args)


def _arithmetic(node: Node, args: Sequence[Any]) -> Value | Failure:
    function = _FUNCTIONS[node.op]
    try:
        value = function(*args)
    except (ArithmeticError, ValueError):
        value = math.nan
    fits = math.isfinite(value) if node.type == "float" else -(2**63) <= value < 2**63
    if fits:
        return value
    operands = " and ".join(f"{each:.12g}" for each in args)
    return Failure(node.place, f"overflow: the result for {operands} is too large")
