"""What a model does in one state, as statements that write the state's rows.

The statements read the words of the state's code as `word(k)`. They should write only the rows
whose choice lies from `FIRST_CHOICE` to `LAST_CHOICE`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from core.language.ir.law_tables import Law
from core.language.ir.nodes import Node, name
from core.language.ir.places import Place

FIRST_CHOICE, LAST_CHOICE = name("#first"), name("#last")

MOST_WORK = 2**27
"""The most turns that all the loops may take in one state. That many take about a second."""


def word(number: int) -> Node:
    return name(f"#word{number}")


@dataclass(frozen=True)
class Assign:
    """Give a name its value, for the rest of the block. See `is_mutable` for the exception."""

    name: Node
    value: Node


@dataclass(frozen=True)
class Store:
    """Write a word of scratch memory, which `Op.LOAD` reads."""

    index: Node
    value: Node


@dataclass(frozen=True)
class Check:
    """Work out a value only to find whether it fails."""

    value: Node


@dataclass(frozen=True)
class When:
    condition: Node
    body: "Block"


@dataclass(frozen=True)
class Loop:
    """Run the body with `name` set to each number from `least` to `most`, both included."""

    name: Node
    least: Node
    most: Node
    body: "Block"
    place: Place


@dataclass(frozen=True)
class Tabulate:
    """Write the probabilities of 0 to `most` to scratch memory, from the word `start` on."""

    start: Node
    law: Law
    first: Node
    second: Node
    """The law's two parameters."""
    most: Node
    place: Place


class Sum(NamedTuple):
    """The three mutable names that hold a compensated sum."""

    running: Node
    lost: Node
    """What rounding has taken from `running`. The sum is these two together."""
    size: Node
    """The sum of the terms' absolute values."""


@dataclass(frozen=True)
class AddTerm:
    """Add weight × value to a sum. A term that underflows keeps its sign, at `LEAST_WEIGHT`."""

    sum: Sum
    weight: Node
    value: Node


@dataclass(frozen=True)
class Move:
    """Add a transition to the row that is being written."""

    weight: Node
    code: Sequence[Node]
    amount: Node | None = None
    """The part of the reward that depends on this outcome, if it is to be kept."""


@dataclass(frozen=True)
class Row:
    """End the row that is being written. If it has no transition, it gets a loop."""

    choice: Node
    values: Sequence[Node]
    sizes: Sequence[Node]
    """For a value that is a sum, the sum of its terms' absolute values. For an exact value, 0."""


@dataclass(frozen=True)
class Input:
    """In a sampled step: name a word of the path's record, which is from 0 to `size` − 1."""

    name: Node
    word: int
    size: int


@dataclass(frozen=True)
class Uniform:
    """In a sampled step: name the path's random number of this stream, which is in [0, 1)."""

    name: Node
    stream: Node


@dataclass(frozen=True)
class Output:
    """In a sampled step: write to the path's record, but only once nothing here has failed."""

    words: Sequence[tuple[int, Node]] = ()
    values: Sequence[tuple[int, Node]] = ()


_Common = Assign | Store | Check | When | Loop | Tabulate | AddTerm
Statement = _Common | Move | Row | Input | Uniform | Output
Block = Sequence[Statement]


@dataclass(frozen=True, eq=False)
class Step:
    body: Block
    width: int
    """The number of words in a state's code."""
    values: int
    """The number of values that each row has."""
    scratch: int = 0
    """The number of words of scratch memory."""
    merges: bool = False
    """Whether many moves of a row may have the same target, so that adding them up early pays."""
    lenient: bool = False
    """Whether a state in which something fails just gets no rows."""
