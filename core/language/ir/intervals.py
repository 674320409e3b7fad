"""The values that an expression can take over whole boxes of states, by interval arithmetic.

It lets a search pass over every state of a box in which a condition is surely false. The ends are
floats, and a truth value is 0 or 1. Rounding is monotone, so applying a float operation to the
ends encloses the float results between them.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from core.language.ir.nodes import Node, Op, arguments_first

Interval = tuple[Any, Any]
"""The least and the greatest value, as two numbers or as two arrays with an entry for each box."""

_UNKNOWN = (-np.inf, np.inf)
_LARGEST_EXACT_INT = 2.0**52


@np.errstate(all="ignore")
def interval_of(root: Node, names: Mapping[str, Interval]) -> Interval:
    found: dict[Node, Interval] = {}
    for node in arguments_first(root, found):
        if node.op is Op.NAME:
            low, high = names[node.value]
        else:
            low, high = _applied(node, [found[each] for each in node.args])
        # Floats cannot follow larger ints. This also catches the NaN that ∞ − ∞ gives.
        limit = np.inf if node.type == "float" else _LARGEST_EXACT_INT
        known = (np.abs(low) < limit) & (np.abs(high) < limit)
        found[node] = np.where(known, low, -np.inf), np.where(known, high, np.inf)
    return found[root]


def _applied(node: Node, args: Sequence[Interval]) -> Interval:
    match node.op, args:
        case Op.CONSTANT, _:
            return float(node.value), float(node.value)
        case Op.TO_INT | Op.TO_FLOAT, [a]:
            return a
        case Op.CHECKED, _:
            return args[1]
        case Op.NOT, [(low, high)]:
            return 1 - high, 1 - low
        case Op.AND, [a, b]:
            return np.minimum(a[0], b[0]), np.minimum(a[1], b[1])
        case Op.LESS, [a, b]:
            return 1.0 * (a[1] < b[0]), 1.0 * (a[0] < b[1])
        case Op.AT_MOST, [a, b]:
            return 1.0 * (a[1] <= b[0]), 1.0 * (a[0] <= b[1])
        case Op.EQUAL, [a, b]:
            surely = (a[1] <= b[0]) & (b[1] <= a[0])
            return 1.0 * surely, 1.0 * ((a[0] <= b[1]) & (b[0] <= a[1]))
        case Op.IF, [(surely, maybe), a, b]:
            either = np.minimum(a[0], b[0]), np.maximum(a[1], b[1])
            low, high = (np.where(surely, a[k], np.where(maybe, either[k], b[k])) for k in (0, 1))
            return low, high
        case Op.ADD, [a, b]:
            return a[0] + b[0], a[1] + b[1]
        case Op.SUBTRACT, [a, b]:
            return a[0] - b[1], a[1] - b[0]
        case Op.MULTIPLY, [a, b]:
            return _hull([x * y for x in a for y in b])
        case Op.DIVIDE, [a, b]:
            has_zero = (b[0] <= 0) & (b[1] >= 0)
            return _hull([np.where(has_zero, np.nan, x / y) for x in a for y in b])
        case Op.FLOOR, [(low, high)]:
            return np.floor(low), np.floor(high)
        case Op.AFFINE, _:
            return _affine(node.value, args)
        case Op.LOOKUP, [(low, high)]:
            entries = node.value.values
            is_one_entry = (low == high) & (low >= 0) & (low < len(entries))
            entry = np.take(entries, np.where(is_one_entry, low, 0).astype(np.int64))
            ends = float(node.value.least), float(node.value.most)
            return np.where(is_one_entry, entry, ends[0]), np.where(is_one_entry, entry, ends[1])
    return _UNKNOWN


def _hull(values: Sequence[Any]) -> Interval:
    stacked = np.array(np.broadcast_arrays(*values))
    return stacked.min(axis=0), stacked.max(axis=0)


def _affine(factors: Sequence[int], args: Sequence[Interval]) -> Interval:
    low = high = float(factors[0])
    for factor, (least, most) in zip(factors[1:], args, strict=True):
        small, large = _hull([factor * least, factor * most])
        low, high = low + small, high + large
    return low, high
