"""What each operation of the tree means. It folds constants, and words the native code's faults."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from core.language.tree import Node, Place, Value, arguments_first

LEAST_WEIGHT = 1e-300
"""A smaller chance is raised to this, so that no possible outcome is lost to underflow. The
allowance for underflow in every residual covers the difference."""

_FUNCTIONS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "floordiv": operator.floordiv,
    "mod": operator.mod,
    "pow": math.pow,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "floor": math.floor,
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "not": operator.not_,
    "to_int": int,
    "to_float": float,
    "weigh": lambda a, b: max(a * b, LEAST_WEIGHT),
}


@dataclass(frozen=True)
class Failure:
    """The value of an expression that has none."""

    place: Place
    text: str
    value: Value | None = None


def evaluate(
    root: Node, names: Mapping[str, Value], load: Callable[[Node, int], Value] | None = None
) -> Value | Failure:
    found: dict[Node, Any] = {}
    for node in arguments_first(root, found):
        args = [found[each] for each in node.args]
        if node.op == "name":
            found[node] = names[node.value]
        elif node.op == "load" and load:
            found[node] = load(node, args[0])
        else:
            found[node] = apply(node, args)
    value: Value | Failure = found[root]
    return value


def apply(node: Node, args: Sequence[Any]) -> Any:
    """A failure passes upwards, but not from a branch that is not taken."""
    if node.op in ("if", "checked") and not isinstance(args[0], Failure):
        if args[0]:
            return args[1]
        if node.op == "if":
            return args[2]
        args = args[2:]
    if failure := next((each for each in args if isinstance(each, Failure)), None):
        return failure
    match node.op:
        case "constant":
            return node.value
        case "checked":
            return Failure(node.place, node.value(*args), args[0] if args else None)
        case "lookup":
            return node.value[args[0] if 0 <= args[0] < len(node.value) else 0]
        case "digit":
            return args[0] // node.value[0] % node.value[1]
        case "affine":
            return node.value[0] + sum(map(operator.mul, node.value[1:], args))
    try:
        value = _FUNCTIONS[node.op](*args)
    except (ArithmeticError, ValueError):
        value = math.nan
    if math.isfinite(value) if node.type == "float" else -(2**63) <= value < 2**63:
        return value
    operands = " and ".join(f"{each:.12g}" for each in args)
    return Failure(node.place, f"overflow: the result for {operands} is too large")
