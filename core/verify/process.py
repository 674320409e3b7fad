"""A model, or the chain of a policy, as rows whose residuals can be bounded.

Every row holds rates q, and a reward r for each unit of time, which is maximised. The arithmetic
is in long double, and each figure is pushed outwards by more than its roundings and the error of
the stored numbers. Where long double is only float64, a tight bound may not be proved.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from core.model.derived import flattened
from core.model.outline import Time
from core.model.rows import Rows
from core.numerics.arrays import ROUNDOFF, Flags, Floats, Ints, Ints32, owners
from core.verify.graph import Graph

Long = np.longdouble
Longs: TypeAlias = Any
"""An array of long doubles. NumPy's types do not follow long double through arithmetic."""

LAST_DIGIT = float(np.finfo(Long).eps)
STORED = 6 * ROUNDOFF
"""The relative error of a reward that has been read, and divided by a duration."""
UNDERFLOW = 1e-320
_CHUNK = 2**20
"""About this many entries are held in long double at a time."""

ABOVE, BELOW = 1, -1
"""The sides of a bound. A lower bound on v is checked as an upper bound on −v."""


class NotProvedError(Exception):
    """An inequality fails, at a state or else for the whole result."""

    def __init__(self, text: str, state: int | None = None) -> None:
        super().__init__(text)
        self.state = state


def require(holds: Flags, text: str, states: Ints | None = None) -> None:
    if not holds.all():
        place = int(np.argmin(holds))
        raise NotProvedError(text, place if states is None else int(states[place]))


class Plan(NamedTuple):
    """A policy: the chance of each row that it uses, in order of state."""

    state: Ints
    choice: Ints32
    chance: Floats


@dataclass(frozen=True)
class Table:
    """All the rows of some states."""

    state: Ints
    indptr: Ints
    targets: Ints
    rates: Longs
    error: Longs
    """The relative error of each row's rates."""
    reward: Longs
    doubt: Longs
    """The absolute error of each reward."""
    underflow: Longs
    """The absolute error of each row's rates."""

    def sums(self, terms: Longs) -> Longs:
        """For each row, the sum of its entries' terms."""
        sums = np.add.reduceat(np.append(terms, 0), self.indptr[:-1])
        return np.where(np.diff(self.indptr) > 0, sums, 0)

    def spread(self, by_row: Longs) -> Longs:
        """For each entry, the value of its row."""
        return np.repeat(by_row, np.diff(self.indptr))

    def earned(self, side: int) -> Longs:
        """For each row, an upper bound on `side` × r."""
        return side * self.reward + self.doubt

    def drift(self, side: int, values: Longs) -> Longs:
        """For each row, an upper bound on `side` × Σ q(y) (v(y) − v(x))."""
        values = values.astype(Long) if len(values) <= len(self.targets) else values
        change = side * (values[self.targets] - self.spread(values[self.state].astype(Long)))
        least, most = self._rates
        return self.sums(change * np.where(change > 0, most, least))

    def residual(self, side: int, values: Longs) -> Longs:
        return self.earned(side) + self.drift(side, values)

    def scaled(self, factor: Longs, error: Longs, rates_only: bool = False) -> "Table":
        """Each row times a factor that has this relative error."""
        rates, errors = self.rates * self.spread(factor), 1.001 * (self.error + error)
        table = replace(self, rates=rates, error=errors, underflow=2 * factor * self.underflow)
        if rates_only:
            return table
        doubt = 1.001 * factor * (self.doubt + error * np.abs(self.reward))
        return replace(table, reward=self.reward * factor, doubt=doubt)

    def mixed(self, weight: Longs, error: Longs) -> "Table":
        """One row for each state: the weighted mean of those that it has."""
        first = np.flatnonzero(np.diff(self.state, prepend=-1))
        if len(first) == len(self.state):
            return self
        counts = np.diff(first, append=len(self.state))
        share = weight / np.repeat(np.add.reduceat(weight, first), counts)
        error = 2 * np.maximum.reduceat(error, first) + (counts + 4) * LAST_DIGIT
        t = self.scaled(share, np.repeat(error * (counts > 1), counts))
        indptr, error = (
            np.append(t.indptr[first], t.indptr[-1]),
            np.maximum.reduceat(t.error, first),
        )
        reward, doubt = np.add.reduceat(t.reward, first), np.add.reduceat(t.doubt, first)
        underflow = np.maximum.reduceat(t.underflow, first)
        return Table(t.state[first], indptr, t.targets, t.rates, error, reward, doubt, underflow)

    @cached_property
    def _rates(self) -> tuple[Longs, Longs]:
        """The least and the most that each true rate can be, with room for the sums here."""
        error = self.error + (np.diff(self.indptr) + 8) * LAST_DIGIT
        margin = self.rates * self.spread(error)
        margin += self.spread(self.underflow + UNDERFLOW * np.maximum(self.sums(self.rates), 1))
        return np.maximum(self.rates - margin, 0), self.rates + margin


@dataclass(frozen=True, eq=False)
class Process:
    rows: Rows
    time: Time
    plan: Plan | None = None
    """With a plan, each state has one row: the policy's. Without one, it has all its rows."""
    discount: float | None = None
    """With a discount, each row is scaled so that r + drift(v) − v(x) is what using that row for
    ever would add to v."""

    @property
    def states(self) -> int:
        return self.rows.states

    def tables(self) -> Iterator[Table]:
        return iter(self._kept) if self.rows.transitions <= 8 * _CHUNK else self._read()

    def each(self, figure: Callable[[Table], Longs]) -> Longs:
        """The figure of every row."""
        return np.concatenate([figure(table) for table in self.tables()])

    def best(self, figure: Callable[[Table], Longs]) -> Longs:
        """For each state, the largest figure of any of its rows."""
        firsts = ((t, np.flatnonzero(np.diff(t.state, prepend=-1))) for t in self.tables())
        return np.concatenate([np.maximum.reduceat(figure(t), first) for t, first in firsts])

    @cached_property
    def graph(self) -> Graph:
        parts = [(t.state, np.diff(t.indptr), t.targets) for t in self.tables()]
        return Graph(self.states, *map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def _kept(self) -> list[Table]:
        return list(self._read())

    def _read(self) -> Iterator[Table]:
        for chunk in chunks(self.rows):
            table, chance = self._table(*chunk)
            duration, error = durations(table, self.time)
            weight = duration
            if self.discount is not None:
                if self.time == "continuous":
                    kept, weight, decay = duration, duration * decay_rate(self.discount), 0 * error
                else:
                    kept, weight, decay = discounts(self.discount, duration)
                # This ratio is no further off than the duration is.
                stretch, error = duration / weight, error + 8 * LAST_DIGIT
                table = table.scaled(stretch, error).scaled(
                    kept, error * decay + LAST_DIGIT * 4, rates_only=True
                )
            yield table if self.plan is None else table.mixed(chance * weight, error)

    def _table(self, first: int, last: int) -> tuple[Table, Longs]:
        if self.plan is None:
            listed, _ = flattened(self.rows.tiles(first, last))
            state, chance = first + owners(listed.state_ptr), np.ones_like(listed.reward)
        else:
            part = slice(*np.searchsorted(self.plan.state, [first, last]))
            state, choice, chance = Plan._make(each[part] for each in self.plan)
            listed, _ = flattened([self.rows.chosen(state.astype(np.uint32), choice)])
        rates, reward = listed.rates.astype(Long), listed.reward.astype(Long)
        error = np.full(len(reward), self.rows.rate_error.relative, Long)
        doubt = STORED * np.abs(reward) + 1.001 * listed.reward_error
        underflow = np.full(len(reward), self.rows.rate_error.absolute, Long)
        targets = listed.targets.astype(np.int64)
        table = Table(state, listed.indptr, targets, rates, error, reward, doubt, underflow)
        return table, chance.astype(Long)


def chunks(rows: Rows) -> Iterator[tuple[int, int]]:
    """Ranges of states whose rows are few enough to hold at once."""
    step = max(1, _CHUNK * rows.states // max(rows.transitions, 1))
    return ((first, min(first + step, rows.states)) for first in range(0, rows.states, step))


def durations(table: Table, time: Time) -> tuple[Longs, Longs]:
    """How long each row's step lasts, and the relative error of that."""
    if time != "semi_markov":
        return np.ones(len(table.state), Long), np.zeros(len(table.state), Long)
    return 1 / table.sums(table.rates), 1.001 * table.error + np.diff(table.indptr) * LAST_DIGIT


def decay_rate(discount: float) -> Any:
    """−ln γ, for γ as it is written in decimals."""
    return Long(str(-Decimal(repr(discount)).ln()))


def discounts(discount: float, duration: Longs) -> tuple[Longs, Longs, Longs]:
    """β = γ^duration, 1 − β, and how many times the duration's relative error β has."""
    decay = np.minimum(decay_rate(discount) * duration, 700)
    return np.exp(-decay), -np.expm1(-decay), decay
