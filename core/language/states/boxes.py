"""Find the boxes of states in which a condition may hold, by branch and bound.

A box gives each variable a range. Interval arithmetic shows that the condition is false throughout
some boxes, and those are dropped. The others are halved until they are small enough to go through.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from core.language.ir.intervals import interval_of
from core.language.ir.nodes import Node, arguments_first
from core.language.ir.variables import Layout
from core.numerics.arrays import Flags, Floats, Ints, pointers_from

_CHUNK = 2**20
"""The most codes in one array. A model with no more combinations than this is not searched."""
_SMALL_BOX = 2**10
"""Testing this many states takes about as long as bounding the condition on one box."""
_MOST_INTERVALS = 2**21
"""The most intervals that are held at once: one for each box and each node of the condition."""


class Boxes(NamedTuple):
    """The least and the greatest digit of each variable, with one row for each box."""

    low: Ints
    high: Ints
    searched: int = 0
    """How many boxes were looked at to find these."""

    @property
    def sizes(self) -> Floats:
        with np.errstate(over="ignore"):
            sizes: Floats = (self.high - self.low + 1.0).prod(axis=1)
        return sizes

    @property
    def effort(self) -> int:
        """What it takes to find and to test these, in tests of one state."""
        return int(min(self.sizes.sum(), 2.0**62)) + self.searched * _SMALL_BOX

    def at(self, rows: Ints | Flags | slice) -> "Boxes":
        return Boxes(self.low[rows], self.high[rows])

    def codes(self, layout: Layout) -> Iterator[Ints]:
        """The codes of all their states. There is always at least one array."""
        starts = pointers_from(self.sizes.astype(np.int64))
        if starts[-1] == layout.box:
            for first in range(0, layout.box, _CHUNK):
                yield np.arange(first, min(first + _CHUNK, layout.box)).reshape(-1, 1)
            return
        for first in range(0, max(int(starts[-1]), 1), _CHUNK):
            numbers = np.arange(first, min(first + _CHUNK, starts[-1]))
            box = np.searchsorted(starts, numbers, "right") - 1
            rest, codes = numbers - starts[box], np.zeros((len(numbers), layout.width), np.int64)
            for k, variable in reversed(list(enumerate(layout.variables))):
                low = self.low[box, k]
                rest, offset = np.divmod(rest, self.high[box, k] - low + 1)
                codes[:, variable.word] += (low + offset) * variable.stride
            yield codes


def possible_boxes(layout: Layout, condition: Node) -> Iterator[Boxes]:
    """Boxes that hold every state that meets the condition, in the order of the variables."""
    tops = np.array([[each.size - 1 for each in layout.variables]])
    whole = Boxes(np.zeros_like(tops), tops)
    if layout.box <= _CHUNK:
        yield whole
        return
    search = _Search(layout, condition)
    waiting = [(yield from search.shaved(whole))]
    while waiting:
        boxes = waiting.pop()
        count = len(boxes.low)
        if count > search.batch:
            waiting += [boxes.at(slice(count // 2, None)), boxes.at(slice(count // 2))]
            continue
        surely, maybe = search.truth(boxes)
        boxes = boxes.at(maybe)
        too_large = ~surely[maybe] & (boxes.sizes > _SMALL_BOX)
        if too_large.any():
            waiting.append(_halved(boxes, too_large))
            boxes = boxes.at(slice(0))
        yield boxes._replace(searched=count)


class _Search:
    def __init__(self, layout: Layout, condition: Node) -> None:
        self._names, self._condition = [each.name for each in layout.variables], condition
        nodes = set[Node]()
        nodes.update(arguments_first(condition, nodes))
        self.batch = max(2, _MOST_INTERVALS // (len(nodes) + len(self._names)))
        """How many boxes are bounded at once."""

    def truth(self, boxes: Boxes) -> tuple[Flags, Flags]:
        """Whether the condition surely holds throughout each box, and whether it may hold in it."""
        ranges = zip(boxes.low.T.astype(float), boxes.high.T.astype(float), strict=True)
        low, high = interval_of(self._condition, dict(zip(self._names, ranges, strict=True)))
        count = len(boxes.low)
        return np.broadcast_to(low > 0, count), np.broadcast_to(high > 0, count)

    def shaved(self, box: Boxes) -> Generator[Boxes, None, Boxes]:
        """One box, without those halves of a variable's range in which the condition is false.

        This narrows all the variables at once, so `x = 0 & y = 0 & ...` takes only a few rounds.
        """
        low, high = box.low[0].copy(), box.high[0].copy()
        narrowed = True
        while narrowed:
            narrowed, wide = False, np.flatnonzero(low < high)
            for first in range(0, len(wide), self.batch // 2):
                some = wide[first : first + self.batch // 2]
                yield box.at(slice(0))._replace(searched=2 * len(some))
                rows, middle = np.arange(len(some)), (low[some] + high[some]) // 2
                halves = Boxes(np.tile(low, (2 * len(some), 1)), np.tile(high, (2 * len(some), 1)))
                halves.high[rows, some], halves.low[rows + len(some), some] = middle, middle + 1
                in_lower, in_upper = self.truth(halves)[1].reshape(2, -1)
                if not (in_lower | in_upper).all():
                    return box.at(slice(0))
                low[some] = np.where(in_lower, low[some], middle + 1)
                high[some] = np.where(in_upper, high[some], middle)
                narrowed |= not (in_lower & in_upper).all()
        return Boxes(low[None], high[None])


def _halved(boxes: Boxes, chosen: Flags) -> Boxes:
    """Split each chosen box on its first variable that is not fixed, which keeps the order."""
    halves = boxes.at(np.repeat(np.arange(len(chosen)), 1 + chosen))
    lower = pointers_from(1 + chosen)[:-1][chosen]
    variable = (boxes.low[chosen] < boxes.high[chosen]).argmax(axis=1)
    middle = (halves.low[lower, variable] + halves.high[lower, variable]) // 2
    halves.high[lower, variable], halves.low[lower + 1, variable] = middle, middle + 1
    return halves
