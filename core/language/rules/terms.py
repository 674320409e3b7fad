"""What an expression can stand for: a number, a list or a law.

Lists and laws exist only while a model is read. Each entry of a list is a node of its own, so a
model with arrays compiles to the same code as one that is spelt out.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import accumulate

from core.language.ir import operations as ops
from core.language.ir.allowance import spend
from core.language.ir.nodes import FALSE, TRUE, ZERO, Node, Value, constant
from core.language.ir.places import Place

_ENTRIES_FOR_AN_OPERATION = 16
"""Copying this many numbers of a table takes about as long as making one node."""

_NO_FIXED_LENGTH = (
    "the length of this list depends on the state. Only sum, len, min, max, any and all take such "
    "a list."
)


@dataclass(frozen=True)
class Vector:
    length: Node
    """It is a constant, except where the state chooses among lists of several lengths."""
    longest: int
    at: Callable[[Node], "Term"]
    """The entry at an index, which it does not check."""
    fixed: Sequence[Value] | None = None
    """The entries, if they are all constants."""

    def entry(self, index: Node, place: Place) -> "Term":
        """As in Python, a negative index counts from the end. It must be a constant to do so."""

        def say(found: int, length: int) -> str:
            return f"the index {found} is off its table, which has {length} entries"

        position = index
        if index.is_constant and index.value < 0:
            position = ops.arithmetic("+", self.length, index, place)
        is_inside = ops.every(
            [ops.compare(">=", position, ZERO), ops.compare("<", position, self.length)]
        )
        position = ops.checked(position, is_inside, place, say, index, self.length)
        return self.at(position) if self.longest else position


@dataclass(frozen=True)
class Selection:
    """A comprehension whose `if` depends on the state."""

    entries: Sequence[tuple[Node, "Term"]]
    """Each with the condition on which it belongs to the list."""


@dataclass(frozen=True)
class LawCall:
    name: str
    arguments: Mapping[str, tuple["Term", Place]]
    place: Place


Term = Node | Vector | Selection | LawCall


def node_of(term: Term, place: Place) -> Node:
    if isinstance(term, LawCall):
        raise place.error("a law cannot be part of a sum or a test. Give its draw a name first.")
    if not isinstance(term, Node):
        raise place.error("this is a list. Take one of its entries, as in `table[i]`.")
    return term


def guarded_entries(term: Term, place: Place) -> Sequence[tuple[Node, Term]]:
    """The entries that a list may have, each with the condition on which it does."""
    if isinstance(term, Selection):
        return term.entries
    if not isinstance(term, Vector):
        raise place.error("this must be a list.")
    if term.fixed is not None:
        return [(TRUE, constant(each)) for each in term.fixed]
    positions = map(constant, range(term.longest))
    return [(ops.compare("<", each, term.length), term.at(each)) for each in positions]


def entries_of(term: Term, place: Place) -> list[Term]:
    """The entries of a list whose length the constants fix."""
    guarded = guarded_entries(term, place)
    if not all(condition.is_constant for condition, _ in guarded):
        raise place.error(_NO_FIXED_LENGTH)
    return [entry for condition, entry in guarded if condition.value]


def selected(guarded: Sequence[tuple[Node, Term]], place: Place) -> Vector | Selection:
    if all(condition.is_constant for condition, _ in guarded):
        return vector_of([entry for condition, entry in guarded if condition.value], place)
    return Selection(guarded)


def table_of(values: Sequence[Value]) -> Vector:
    spend(len(values) // _ENTRIES_FOR_AN_OPERATION)
    lookup = partial(ops.lookup, ops.table(values or [0]))
    return Vector(constant(len(values)), len(values), lookup, values)


def vector_of(items: Sequence[Term], place: Place) -> Vector:
    spend(len(items))
    numbers = [each for each in items if isinstance(each, Node) and each.type != "text"]
    if len(numbers) == len(items) and all(each.is_constant for each in numbers):
        return table_of([each.value for each in numbers])
    rows = [each.fixed for each in items if isinstance(each, Vector) and each.fixed]
    if len(rows) == len(items):
        return _matrix(rows)

    def at(index: Node) -> Term:
        if index.is_constant:
            return items[index.value if 0 <= index.value < len(items) else 0]
        found = items[0]
        for position, item in enumerate(items):
            found = choose(ops.compare("==", index, constant(position)), item, found, place)
        return found

    return Vector(constant(len(items)), len(items), cache(at))


def choose(condition: Node, a: Term, b: Term, place: Place) -> Term:
    if isinstance(a, Node) and isinstance(b, Node):
        return ops.choose(condition, a, b, place)
    condition = ops.truth(condition, place)
    if condition.is_constant:
        return a if condition.value else b
    if isinstance(a, LawCall) or isinstance(b, LawCall):
        raise place.error("the state cannot choose between laws. Let it choose their parameters.")
    if isinstance(a, Node) or isinstance(b, Node):
        raise place.error("one branch is a list, and the other is not.")
    if isinstance(a, Selection) or isinstance(b, Selection) or not (a.longest and b.longest):
        branches = (condition, a), (ops.negation(condition), b)
        return Selection([
            (ops.choose(is_taken, belongs, FALSE), entry)
            for is_taken, branch in branches
            for belongs, entry in guarded_entries(branch, place)
        ])  # fmt: skip
    is_even = a.length.is_constant and b.length.is_constant and a.longest == b.longest
    length = a.length if is_even else ops.choose(condition, a.length, b.length, place)
    # Without the cache, a list that is used twice at each of n levels would take 2^n steps.
    at = cache(lambda index: choose(condition, a.at(index), b.at(index), place))
    return Vector(length, max(a.longest, b.longest), at)


def _matrix(rows: Sequence[Sequence[Value]]) -> Vector:
    """Rows of constants, laid end to end in one table."""
    spend(sum(map(len, rows)) // _ENTRIES_FOR_AN_OPERATION)
    flat = ops.table([each for row in rows for each in row])
    lengths = ops.table([len(row) for row in rows])
    starts = ops.table([0, *accumulate(lengths.values)])

    def at(row: Node) -> Vector:
        if row.is_constant and 0 <= row.value < len(rows):
            return table_of(flat.values[starts.values[row.value] : starts.values[row.value + 1]])
        start, is_even = ops.lookup(starts, row), lengths.least == lengths.most
        length = constant(lengths.most) if is_even else ops.lookup(lengths, row)
        return Vector(
            length, lengths.most, lambda k: ops.lookup(flat, ops.affine(0, (1, start), (1, k)))
        )

    return Vector(constant(len(rows)), len(rows), at)
