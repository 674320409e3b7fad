"""Expected end values and times of an absorbing chain, in decimal numbers of any length.

States are eliminated one by one, each time the one that adds fewest entries. No chance is ever
subtracted, so the error does not grow with the time that absorption takes.
"""

from decimal import Context, Decimal, localcontext
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from core.numerics.threads import Pauses


class Row(NamedTuple):
    """A state's rates, in any unit of its own."""

    moves: list[tuple[int, Decimal]]
    ending: Decimal
    """The rate of ending."""
    value: Decimal
    """What it earns, what the ends are worth included."""
    total: Decimal


_MOST_WORK = 2 * 10**8
"""Products times their digits: about a second, and some hundreds of MB at most."""
_PAUSE = 20_000
_ENDED, _VALUE, _TIME = -1, -2, -3
"""Three more columns: the chance of having ended, and the two sums."""
_ZERO = Decimal(0)


def absorb(rows: list[Row], context: Context) -> Pauses[tuple[list[Decimal], list[Decimal]] | None]:
    """The value and the steps from each state; None if that is too much work."""
    system, order, work, paused = _System(len(rows)), [], 0, 0
    for x, row in enumerate(rows):
        with localcontext(context):
            system.set_row(x, row)
    waiting = [(system.cost(x), x) for x in range(len(rows))]
    heapify(waiting)
    while waiting:
        listed, x = heappop(waiting)
        if (cost := system.cost(x)) > listed:
            heappush(waiting, (cost, x))
            continue
        work += cost + len(system.moves[x])
        if work * context.prec > _MOST_WORK:
            return None
        if work > paused + _PAUSE:
            paused = work
            yield None
        with localcontext(context):
            system.eliminate(x)
        order.append(x)
    with localcontext(context):
        return system.substitute(order, _VALUE), system.substitute(order, _TIME)


class _System:
    def __init__(self, states: int) -> None:
        self.moves: list[dict[int, Decimal]] = [{} for _ in range(states)]
        self._sources: list[set[int]] = [set() for _ in range(states)]

    def set_row(self, x: int, row: Row) -> None:
        moves = self.moves[x] = {_ENDED: +row.ending, _VALUE: +row.value, _TIME: +row.total}
        for y, rate in row.moves:
            moves[y] = moves.get(y, _ZERO) + rate
            self._sources[y].add(x)

    def cost(self, x: int) -> int:
        return len(self._sources[x]) * len(self.moves[x])

    def eliminate(self, x: int) -> None:
        """Send whatever enters x straight on to where x leads."""
        leaving = sum((chance for y, chance in self.moves[x].items() if y >= _ENDED), _ZERO)
        onward = self.moves[x] = {y: each / leaving for y, each in self.moves[x].items()}
        sources = self._sources[x]
        for source in sources:
            moves = self.moves[source]
            entering, present = moves.pop(x), moves.get
            for y, each in onward.items():
                moves[y] = present(y, _ZERO) + entering * each
            moves.pop(source, None)
        for y in onward:
            if y >= 0:
                self._sources[y] |= sources
                self._sources[y] -= {x, y}
        sources.clear()

    def substitute(self, order: list[int], column: int) -> list[Decimal]:
        sums = [_ZERO] * len(order)
        for x in reversed(order):
            moves = self.moves[x]
            sums[x] = sum([each * sums[y] for y, each in moves.items() if y >= 0], moves[column])
        return sums
