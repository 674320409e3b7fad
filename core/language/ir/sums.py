"""The values of a row, such as its mean reward, which statements add up outcome by outcome."""

from collections.abc import Mapping, Sequence

from core.language.ir import operations as ops
from core.language.ir.nodes import Node, Op, constant, name
from core.language.ir.places import NOWHERE, Place
from core.language.ir.rounding import LARGEST_VALUE, largest_raised_weight
from core.language.ir.statements import AddTerm, Assign, Block, Row, Sum
from core.model.outline import Time

_NOTHING = constant(0.0)


def new_sum(label: str) -> Sum:
    return Sum(*(name(f"${part} of {label}", "float") for part in Sum._fields))


def cleared(cells: Sum) -> Block:
    return [Assign(cell, _NOTHING) for cell in cells]


def value_of(cells: Sum, place: Place) -> Node:
    return ops.total([cells.running, cells.lost], place)


class Sums:
    """One sum for each of the quantities `keys`, which are written at `places`."""

    def __init__(self, keys: Sequence[str], places: Mapping[str, Place], time: Time) -> None:
        self._numbers = {key: number for number, key in enumerate(keys)}
        self._places, self._time = places, time
        self._exact: dict[str, Node] = {}
        self._sums: dict[str, Sum] = {}

    def exactly(self, key: str, value: Node) -> None:
        """Give the term that is the same for all outcomes. If it stays alone, it has no error."""
        self._exact[key] = value

    def add(self, key: str, weight: Node, value: Node) -> Block:
        if key not in self._numbers or (value.is_constant and not value.value):
            return []
        if key not in self._sums:
            self._sums[key] = new_sum(str(self._numbers[key]))
        return [AddTerm(self._sums[key], weight, self.weighable(key, weight, value))]

    def weighable(self, key: str, weight: Node, value: Node) -> Node:
        """The value, or a fault if it is so large that the error of a raised weight would show."""
        if value.op is Op.TO_FLOAT:
            return value

        def say(found: float) -> str:
            return (
                f"the value {found:.6g} comes with a chance too small for float64, so its share "
                "of the mean is not known. Lower the law's `max`, or limit the value"
            )

        is_precise = ops.compare(">", weight, constant(largest_raised_weight(self._time)))
        is_small = ops.compare("<=", ops.absolute(value), constant(LARGEST_VALUE))
        place = self._places.get(key, NOWHERE)
        return ops.checked(value, ops.disjunction([is_precise, is_small]), place, say, value)

    def opening(self) -> Block:
        """The statements for the start of the row. Ask for them once all the terms are added."""
        return [each for cells in self._sums.values() for each in cleared(cells)]

    def totals(self, key: str) -> tuple[Node, Node]:
        """A quantity's value, and the sum of its terms' sizes."""
        value, size = self._exact.get(key, _NOTHING), _NOTHING
        place = self._places.get(key, NOWHERE)
        if cells := self._sums.get(key):
            # The size equals the absolute value exactly if all terms have one sign. That is how
            # a later reader learns that rounding cannot have changed the sign of the mean.
            summed = value_of(cells, place)
            one_sign = ops.compare("==", ops.absolute(cells.running), cells.size)
            size = ops.choose(one_sign, ops.absolute(summed), cells.size)
            size = ops.total([size, ops.absolute(value)], place)
            value = ops.total([summed, value], place)

        def say(found: float) -> str:
            return f"overflow: {found:.6g} is beyond {LARGEST_VALUE:g}"

        is_small = ops.between(-LARGEST_VALUE, value, LARGEST_VALUE)
        return ops.checked(value, is_small, place, say, value), size

    def row(self, choice: Node) -> Row:
        pairs = [self.totals(key) for key in self._numbers]
        return Row(choice, [value for value, _ in pairs], [size for _, size in pairs])
