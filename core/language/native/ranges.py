"""The range of a whole number in machine code, from those of its arguments.

A sum whose range fits a word needs no check for overflow, and a comparison may be settled.
"""

from collections.abc import Sequence

from core.language.tree import Node

Range = tuple[int, int]
ANY: Range = (-(2**63), 2**63 - 1)


def range_of(node: Node, args: Sequence[Range]) -> Range:
    """`ANY`, unless the operation cannot wrap round. It holds even where an argument failed."""
    low, high = _unbounded(node, args) if node.type == "int" else ANY
    return (low, high) if ANY[0] < low <= high < ANY[1] else ANY


def settled(op: str, a: Range, b: Range) -> bool | None:
    """The outcome of a comparison, if it has only one."""
    if op == "eq":
        return False if a[1] < b[0] or b[1] < a[0] else None
    margin = op == "le"
    return True if a[1] < b[0] + margin else False if a[0] >= b[1] + margin else None


def _unbounded(node: Node, args: Sequence[Range]) -> Range:
    match node.op, args:
        case "constant", _:
            return node.value, node.value
        case "to_int", _:
            return 0, 1
        case "digit", _:
            return 0, node.value[1] - 1
        case "lookup", _:
            return min(node.value), max(node.value)
        case "affine", _:
            terms = [
                sorted(k * end for end in own) for k, own in zip(node.value[1:], args, strict=True)
            ]
            return node.value[0] + sum(t[0] for t in terms), node.value[0] + sum(
                t[1] for t in terms
            )
        case "add", [a, b]:
            return a[0] + b[0], a[1] + b[1]
        case "sub", [a, b]:
            return a[0] - b[1], a[1] - b[0]
        case "mul", [a, b]:
            return min(x * y for x in a for y in b), max(x * y for x in a for y in b)
        case "checked", _:
            return args[1]
        case "if", [_, a, b]:
            test, *branches = node.args
            if test.op == "lt" and list(test.args) in (branches, branches[::-1]):
                pick = min if test.args[0] is branches[0] else max
                return pick(a[0], b[0]), pick(a[1], b[1])
            return min(a[0], b[0]), max(a[1], b[1])
    return ANY
