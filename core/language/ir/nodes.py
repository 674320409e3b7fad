"""Typed expressions, to which both languages are parsed.

There are few operations, and `operations.py` builds all others from them. A node may be an argument
of many others, so code that walks an expression must visit each node once: see `arguments_first`.
"""

from collections.abc import Callable, Container, Iterator, Sequence
from enum import Enum, auto
from typing import Any, Literal

from core.language.ir.allowance import spend
from core.language.ir.places import NOWHERE, Place

Type = Literal["bool", "int", "float", "text"]
"""A text is one of a variable's listed values. At run time it is that value's number."""

Value = bool | int | float

_NAMES_FOR_AN_OPERATION = 8
"""A set of this many names takes about as much memory as a node."""


class Op(Enum):
    """An operation can fail, as a division by zero does. Unless its description says otherwise,
    it also fails if any of its arguments does."""

    CONSTANT = auto()
    NAME = auto()
    """What was last assigned to the name in `value`."""
    LOAD = auto()
    """The word of scratch memory at an index."""
    LOOKUP = auto()
    """The entry at an index of the `Table` in `value`, or its first if the index is off it."""
    DIGIT = auto()
    """`code // stride % size`, where `value` is `(stride, size)`."""
    AFFINE = auto()
    """`value[0] + value[1] * args[0] + ...`, with no check for overflow."""

    IF = auto()
    """`args[1] if args[0] else args[2]`. The branch that is not taken cannot make it fail."""
    CHECKED = auto()
    """`args[1]`, or a failure if `args[0]` is false. The function in `value` words that failure
    from the remaining arguments."""
    AND = auto()
    """False if either argument is, even where the other fails."""
    NOT = auto()

    LESS = auto()
    AT_MOST = auto()
    EQUAL = auto()

    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    FLOOR_DIVIDE = auto()
    MODULO = auto()
    POWER = auto()
    EXP = auto()
    LOG = auto()
    SQRT = auto()
    ABS = auto()
    FLOOR = auto()
    TO_INT = auto()
    TO_FLOAT = auto()
    WEIGH = auto()
    """The product of two chances, or of a chance and a rate, but at least `LEAST_WEIGHT`."""


COMPARISONS = (Op.LESS, Op.AT_MOST, Op.EQUAL)


class Table:
    """Constants of one type. A table may be long and often used, so it is scanned only once."""

    def __init__(self, values: Sequence[Any]) -> None:
        self.values = tuple(values)
        self.least, self.most = min(self.values), max(self.values)
        self._hash = hash(self.values)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Table) and self.values == other.values)


class Node:
    """An operation and its arguments. It never changes, and is equal only to itself."""

    __slots__ = ("args", "op", "place", "reads", "type", "value", "varies")

    def __init__(
        self, op: Op, type: Type, args: tuple["Node", ...] = (), value: Any = None,
        place: Place = NOWHERE,
    ) -> None:  # fmt: skip
        self.op, self.type, self.args, self.place = op, type, args, place
        self.value = value
        """What the operation needs beside its arguments: a constant, a name or a table."""
        self.reads: frozenset[str] = _names_read(op, value, args)
        """The names on which it depends. Scratch memory counts as the name `$`."""
        self.varies: bool = op is Op.LOAD or (op is Op.NAME and is_mutable(value))
        """Whether it may have another value each time that it is worked out within one block."""
        for each in args:
            self.varies |= each.varies

    @property
    def is_constant(self) -> bool:
        return self.op is Op.CONSTANT


def is_mutable(identifier: str) -> bool:
    """Only a name that starts with `$` may be assigned twice. It also outlives its block."""
    return identifier.startswith("$")


_NO_NAMES = frozenset[str]()


def _names_read(op: Op, value: Any, args: tuple[Node, ...]) -> frozenset[str]:
    """Nodes share one set wherever they can, since most read what an argument of theirs does."""
    reads, cost = _NO_NAMES, 1
    if op is Op.NAME or op is Op.LOAD:
        reads = frozenset([value if op is Op.NAME else "$"])
    for each in args:
        if each.reads is reads or each.reads <= reads:
            continue
        reads = each.reads if reads <= each.reads else reads | each.reads
        if reads is not each.reads:
            cost += len(reads) // _NAMES_FOR_AN_OPERATION
    spend(cost)
    return reads


def constant(value: Value) -> Node:
    kind: Type = "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "float"
    return Node(Op.CONSTANT, kind, value=value)


def name(identifier: str, kind: Type = "int") -> Node:
    return Node(Op.NAME, kind, value=identifier)


def arguments_first(
    root: Node, known: Container[Any], only: Callable[[Node], bool] = lambda _: True
) -> Iterator[Node]:
    """The nodes under `root` that are not in `known`, each after its arguments.

    The caller must add each node to `known` before it asks for the next. The walk enters an
    argument only if it passes the test `only`.
    """
    stack = [root]
    while stack:
        if stack[-1] in known:
            stack.pop()
        elif missing := [each for each in stack[-1].args if each not in known and only(each)]:
            stack += reversed(missing)
        else:
            spend(1)
            yield stack.pop()


TRUE, FALSE, ZERO, ONE = constant(True), constant(False), constant(0), constant(1)
