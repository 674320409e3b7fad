"""Lists in expressions. They exist only while a model is parsed: an entry is a node."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial, reduce
from itertools import accumulate

from core.language.ir import operations as ops
from core.language.ir.allowance import spend
from core.language.ir.nodes import ZERO, Node, Value, constant
from core.language.ir.places import Place

_ENTRIES_FOR_AN_OPERATION = 16


@dataclass(frozen=True)
class Vector:
    length: Node
    at: Callable[[Node], "Term"]
    """Does not check its index."""
    fixed: Sequence[Value] | None = None
    """The entries, if they are all constants."""

    def entry(self, index: Node, place: Place) -> "Term":
        inside = ops.every([ops.compare(">=", index, ZERO), ops.compare("<", index, self.length)])
        say = lambda k, length: f"the index {k} is off its table, which has {length} entries"  # noqa: E731
        return self.at(ops.checked(index, inside, place, say, index, self.length))

    def numbers(self) -> list[Node]:
        """The entries, or none unless they are a fixed number of numbers."""
        count = self.length.value if self.length.is_constant else 0
        return [each for k in range(count) if isinstance(each := self.at(constant(k)), Node)]


Term = Node | Vector


def table_of(values: Sequence[Value]) -> Vector:
    return Vector(constant(len(values)), partial(ops.lookup, ops.table(values)), values)


def vector_of(items: Sequence[Term], place: Place) -> Vector:
    if not items:
        raise place.error("a list needs at least one entry.")
    nodes = [each for each in items if isinstance(each, Node)]
    if 0 < len(nodes) < len(items):
        raise place.error("a list holds either numbers or lists, and this one holds both.")
    if nodes and all(each.is_constant and each.type != "text" for each in nodes):
        return table_of([each.value for each in nodes])
    rows = [each.fixed for each in items if isinstance(each, Vector) and each.fixed]
    if len(rows) == len(items):
        return _matrix(rows)

    def at(index: Node) -> Term:
        if index.is_constant:
            return items[index.value if 0 <= index.value < len(items) else 0]
        pick = lambda rest, k: choose(ops.compare("==", index, constant(k)), items[k], rest, place)  # noqa: E731
        return reduce(pick, range(len(items)), items[0])

    return Vector(constant(len(items)), cache(at))


def choose(condition: Node, a: Term, b: Term, place: Place) -> Term:
    if isinstance(a, Node) and isinstance(b, Node):
        return ops.choose(condition, a, b, place)
    if isinstance(a, Node) or isinstance(b, Node):
        raise place.error("one branch is a list, and the other is not.")
    length = ops.choose(condition, a.length, b.length, place)
    # Without the cache, a list that is used twice at each of n levels would take 2^n steps.
    return Vector(length, cache(lambda index: choose(condition, a.at(index), b.at(index), place)))


def _matrix(rows: Sequence[Sequence[Value]]) -> Vector:
    spend(sum(map(len, rows)) // _ENTRIES_FOR_AN_OPERATION)
    flat, lengths = table_of([each for row in rows for each in row]), ops.table([*map(len, rows)])
    starts = ops.table([0, *accumulate(lengths.values)])

    def at(row: Node) -> Vector:
        start = ops.lookup(starts, row)
        return Vector(
            ops.lookup(lengths, row), lambda k: flat.at(ops.affine(0, (1, start), (1, k)))
        )

    return Vector(constant(len(rows)), at)
