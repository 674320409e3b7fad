"""The range of a whole number in machine code, from the ranges of its arguments.

A sum whose range fits a word needs no check for overflow, an index whose range fits its memory
needs none either, and a comparison may be settled without being run.
"""

from collections.abc import Sequence

from core.language.ir.nodes import Node, Op

Range = tuple[int, int]
ANY: Range = (-(2**63), 2**63 - 1)


def range_of(node: Node, args: Sequence[Range]) -> Range:
    """`ANY`, unless the operation cannot wrap round. It holds even where an argument has failed."""
    low, high = _without_wrapping(node, args) if node.type == "int" else ANY
    return (low, high) if ANY[0] < low <= high < ANY[1] else ANY


def settled(op: Op, a: Range, b: Range) -> bool | None:
    """The outcome of a comparison, if it can have only one."""
    if op is Op.EQUAL:
        return False if a[1] < b[0] or b[1] < a[0] else None
    margin = 1 if op is Op.AT_MOST else 0
    if a[1] < b[0] + margin:
        return True
    return False if a[0] >= b[1] + margin else None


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
