"""What a model does in one state: statements that write its rows.

They can read the words of the state's code as `word(k)`, and should write only the rows whose
choice is from `FIRST_CHOICE` to `LAST_CHOICE`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from core.language.tree import Node, Place, name

FIRST_CHOICE, LAST_CHOICE = name("#first"), name("#last")
MOST_WORK = 2**27
"""Turns of all the loops in one state. They take about a second."""


def word(number: int) -> Node:
    return name(f"#word{number}")


@dataclass(frozen=True)
class Assign:
    """Set a name. Only one that starts with `$` may be set twice, and it lasts beyond its block."""

    name: Node
    value: Node


@dataclass(frozen=True)
class Store:
    """Write to scratch memory, which the operation `load` reads."""

    index: Node
    value: Node


@dataclass(frozen=True)
class Check:
    """Work out a value only for the faults that it may have."""

    value: Node


@dataclass(frozen=True)
class When:
    condition: Node
    body: "Block"


@dataclass(frozen=True)
class Loop:
    """Both ends are included."""

    name: Node
    least: Node
    most: Node
    body: "Block"
    place: Place


@dataclass(frozen=True)
class Tabulate:
    """Have `laws.fill` write a law's probabilities to scratch memory."""

    start: int
    law: int
    count: Node
    chance: Node
    most: Node
    place: Place


@dataclass(frozen=True)
class Move:
    """Add a transition to the open row."""

    weight: Node
    code: Sequence[Node]
    amount: Node | None = None
    """The part of the reward that depends on this outcome."""


@dataclass(frozen=True)
class Row:
    """Close the open row. One without a transition gets a loop."""

    choice: Node
    values: Sequence[Node]
    sizes: Sequence[Node]
    """For each value that is a sum, the sum of its terms' sizes. For one that is exact, 0."""


Statement = Assign | Store | Check | When | Loop | Tabulate | Move | Row
Block = Sequence[Statement]


@dataclass(frozen=True, eq=False)
class Step:
    body: Block
    width: int
    """The words of a state's code."""
    values: int
    """Of each row."""
    scratch: int = 0
    merges: bool = False
    """Whether many moves of a row may have one target, so that adding them up pays."""
    roundings: int = 0
    """Of a weight or a term, beside one for each turn of a loop."""
    lenient: bool = False
    """Whether a state that fails just gets no row."""
