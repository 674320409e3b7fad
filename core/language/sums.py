"""The values of a row, which statements add up term by term."""

from collections.abc import Mapping, Sequence

from core.language import operations as ops
from core.language.statements import Assign, Block, Row
from core.language.tree import NOWHERE, Node, Place, constant, name

_NOTHING = constant(0.0)
LARGEST_VALUE = 1e100


class Sums:
    def __init__(self, keys: Sequence[str], places: Mapping[str, Place]) -> None:
        self._keys, self._places = keys, places
        self._exact: dict[str, Node] = {}
        self._added: set[str] = set()

    def exactly(self, key: str, value: Node) -> None:
        """Give a term that is the same for all outcomes. If it stays alone, it has no error."""
        self._exact[key] = value

    def add(self, key: str, weight: Node, value: Node) -> Block:
        if key not in self._keys or (value.is_constant and not value.value):
            return []
        self._added.add(key)
        place = self._places.get(key, NOWHERE)
        term = ops.arithmetic("*", weight, value, place)
        terms = zip(self._cells(key), (term, ops.size(term)), strict=True)
        return [Assign(cell, ops.total([cell, each], place)) for cell, each in terms]

    def opening(self) -> Block:
        """For the start of the row. Ask for it once all the terms are added."""
        added = [key for key in self._keys if key in self._added]
        return [Assign(cell, _NOTHING) for key in added for cell in self._cells(key)]

    def totals(self, key: str) -> tuple[Node, Node]:
        value, size = self._exact.get(key, _NOTHING), _NOTHING
        place = self._places.get(key, NOWHERE)
        if key in self._added:
            total, sizes = self._cells(key)
            value, size = (
                ops.total([total, value], place),
                ops.total([sizes, ops.size(value)], place),
            )
        small = ops.between(-LARGEST_VALUE, value, LARGEST_VALUE)
        say = lambda found: f"overflow: {found:.6g} is beyond {LARGEST_VALUE:g}"  # noqa: E731
        return ops.checked(value, small, place, say, value), size

    def row(self, choice: Node) -> Row:
        pairs = [self.totals(key) for key in self._keys]
        return Row(choice, [value for value, _ in pairs], [size for _, size in pairs])

    def _cells(self, key: str) -> tuple[Node, Node]:
        number = self._keys.index(key)
        return name(f"$value{number}", "float"), name(f"$size{number}", "float")
