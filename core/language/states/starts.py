"""The states from which exploring starts: the initial one, and all that a condition holds in."""

from collections.abc import Iterator
from itertools import tee

import numpy as np

from core.errors import TooLargeError, in_digits
from core.language.ir.nodes import Node
from core.language.ir.places import Place
from core.language.ir.variables import Layout
from core.language.program import Program
from core.language.states.boxes import possible_boxes
from core.language.states.exploring import too_many
from core.numerics.arrays import Ints

_SAMPLE = 2**14
_LEAST_HITS = 100
"""With this many hits in the sample, the estimate of the count is right to about a tenth."""
_MOST_TESTED = 2**32
"""Testing this many combinations takes about a minute."""


def initial_code(program: Program) -> Ints | None:
    if (name := program.source.initial) is None:
        return program.initial
    if (code := program.states.parse(name)) is None:
        form = ",".join(each.name for each in program.states.variables)
        raise Place("initial").error(f"{name!r} is not a state. One is named as {form}.", name)
    return code


def meeting(program: Program, condition: Node, limit: int) -> Iterator[Ints]:
    """The codes of the combinations that meet a condition, in order, some at a time.

    An array may be empty, which only gives the caller a chance to pause.
    """
    layout = program.states
    if layout.box > limit:
        _refuse_if_common(program, condition, limit)
    candidates, again = tee(_candidates(layout, condition))
    values = program.evaluated([condition], again, layout.box)
    for codes, holds in zip(candidates, values, strict=True):
        yield codes[holds[:, 0] != 0]


def _refuse_if_common(program: Program, condition: Node, limit: int) -> None:
    """Refuse at once if a sample shows that far more than `limit` states meet the condition."""
    layout, random = program.states, np.random.default_rng(0)
    sample = layout.encode([random.integers(each.size, size=_SAMPLE) for each in layout.variables])
    hits = int(next(program.evaluated([condition], iter([sample]), _SAMPLE)).sum())
    count = layout.box * hits // _SAMPLE
    if hits > _LEAST_HITS and count > 1.5 * limit:
        size = in_digits(count) if hits == _SAMPLE else f"about {in_digits(count)}"
        raise too_many(size, count, limit)


def _candidates(layout: Layout, condition: Node) -> Iterator[Ints]:
    """The codes of all the boxes in which the condition may hold."""
    tested = 0
    for boxes in possible_boxes(layout, condition):
        tested += boxes.effort
        if tested > _MOST_TESTED:
            raise TooLargeError(
                f"The model is too large: its condition on the states would have to be tested in "
                f"more than {_MOST_TESTED:,} of {in_digits(layout.box)} combinations. "
                "Narrow the ranges."
            )
        yield from boxes.codes(layout)
