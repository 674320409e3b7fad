"""Lists in expressions. They exist only while a model is parsed: an entry is a node."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate

from core.language import operations as ops
from core.language.tree import ZERO, Node, Place, Value, constant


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
    table = ops.lookup(values, Node("name", "int", value=""))
    at = lambda index: ops.make("lookup", table.type, index, value=table.value)  # noqa: E731
    return Vector(constant(len(values)), at, values)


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
            return items[int(index.value)]
        pick = lambda rest, k: choose(ops.compare("==", index, constant(k)), items[k], rest, place)  # noqa: E731
        return reduce(pick, range(len(items)), items[0])

    return Vector(constant(len(items)), at)


def choose(condition: Node, a: Term, b: Term, place: Place) -> Term:
    if isinstance(a, Node) and isinstance(b, Node):
        return ops.choose(condition, a, b, place)
    if isinstance(a, Node) or isinstance(b, Node):
        raise place.error("one branch is a list, and the other is not.")
    length = ops.choose(condition, a.length, b.length, place)
    return Vector(length, lambda index: choose(condition, a.at(index), b.at(index), place))


def _matrix(rows: Sequence[Sequence[Value]]) -> Vector:
    flat, lengths = table_of([each for row in rows for each in row]), list(map(len, rows))
    starts = [0, *accumulate(lengths)]

    def at(row: Node) -> Vector:
        start = ops.lookup(starts, row)
        return Vector(
            ops.lookup(lengths, row), lambda k: flat.at(ops.affine(0, (1, start), (1, k)))
        )

    return Vector(constant(len(rows)), at)
