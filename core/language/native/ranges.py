"""The range of a number in machine code, from the ranges of its arguments.

A sum whose range fits a word needs no check for overflow, an index whose range fits its memory
needs none either, and a comparison may be settled without being run. Rounding is monotone, so the
same operation on the ends of its arguments gives the range of a float.
"""

import math
from collections.abc import Sequence
from typing import Any

from core.language.ir.nodes import Node, Op

Range = tuple[Any, Any]
ANY: Range = (-(2**63), 2**63 - 1)
"""The range of any whole number. For a float it says that nothing is known."""


def range_of(node: Node, args: Sequence[Range]) -> Range:
    """`ANY`, unless the operation cannot wrap round. It holds even where an argument has failed."""
    if node.type == "float":
        low, high = _of_a_float(node, args)
        return (low, high) if math.isfinite(low) and math.isfinite(high) else ANY
    low, high = _without_wrapping(node, args) if node.type == "int" else ANY
    return (low, high) if ANY[0] < low <= high < ANY[1] else ANY


def settled(op: Op, a: Range, b: Range) -> bool | None:
    """The outcome of a comparison, if it can have only one."""
    if op is Op.EQUAL:
        return False if a[1] < b[0] or b[1] < a[0] else None
    if op is Op.AT_MOST:
        return True if a[1] <= b[0] else False if a[0] > b[1] else None
    return True if a[1] < b[0] else False if a[0] >= b[1] else None


def _of_a_float(node: Node, args: Sequence[Range]) -> Range:
    known = args[1:] if node.op is Op.IF else args[1:2] if node.op is Op.CHECKED else args
    if ANY in known and node.op is not Op.LOOKUP:
        return ANY
    match node.op, args:
        case Op.TO_FLOAT, [(low, high)]:
            return float(low), float(high)
        case Op.DIVIDE, [a, b] if b[0] > 0 or b[1] < 0:
            quotients = [x / y for x in a for y in b]
            return min(quotients), max(quotients)
    return _without_wrapping(node, args)


def _without_wrapping(node: Node, args: Sequence[Range]) -> Range:
    match node.op, args:
        case Op.CONSTANT, _:
            return node.value, node.value
        case Op.TO_INT, _:
            return 0, 1
        case Op.DIGIT, _:
            return 0, node.value[1] - 1
        case Op.LOOKUP, _:
            return node.value.least, node.value.most
        case Op.AFFINE, _:
            low = high = node.value[0]
            for factor, (least, most) in zip(node.value[1:], args, strict=True):
                low += min(factor * least, factor * most)
                high += max(factor * least, factor * most)
            return low, high
        case Op.ADD, [a, b]:
            return a[0] + b[0], a[1] + b[1]
        case Op.SUBTRACT, [a, b]:
            return a[0] - b[1], a[1] - b[0]
        case Op.MULTIPLY, [a, b]:
            products = [x * y for x in a for y in b]
            return min(products), max(products)
        case Op.FLOOR, [a] if a != ANY:
            return math.floor(a[0]), math.floor(a[1])
        case Op.CHECKED, _:
            return args[1]
        case Op.IF, [_, a, b]:
            test, *branches = node.args
            if test.op is Op.LESS and list(test.args) in (branches, branches[::-1]):
                # This is how `min` and `max` are written.
                pick = min if test.args[0] is branches[0] else max
                return pick(a[0], b[0]), pick(a[1], b[1])
            return min(a[0], b[0]), max(a[1], b[1])
    return ANY
