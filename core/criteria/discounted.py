"""The expected discounted sum. For any h, and the residuals d at the discount rate λ,

    h + min d(x, f(x)) / λ  ≤  value of f  ≤  optimal value  ≤  h + max d(x, a) / λ.

The level of h cancels, so h stays as small as a bias however close the discount γ is to 1.

    continuous time   λ = −ln γ.
    discrete time     λ = (1 − γ) / γ on the rows as they are, which gives γ times the value.
    other steps       A step of discount β has its chances multiplied by β λ / (1 − β), and its
                      reward by λ / (1 − β). That also serves a γ too small to divide by.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Context, Decimal
from functools import cached_property

import numpy as np

from core.criteria.criterion import Answer, Criterion
from core.criteria.residuals import Certificate, width
from core.engine.tasks import pack_resource, resource, unpack_resource
from core.model.derived import as_tile, flattened, matrix_of
from core.model.dynamics import Dynamics
from core.model.measures import Measure
from core.model.outline import Time
from core.model.rows import Policy, Rows, Tile
from core.numerics.arrays import ROUNDOFF, Floats, Ints32, Words, largest
from core.numerics.matrix import RateMatrix
from core.packets import Packet

_DIGITS = Context(prec=50)
_SMALL_DISCOUNT = 1e-3
VANISHED = 750.0
"""Beyond this x, exp(−x) is 0 in float64."""


def decay_rate(discount: float) -> float:
    """−ln γ, to the last digit, for γ as it is written in decimals."""
    return -float(_DIGITS.ln(Decimal(repr(discount))))


@dataclass(frozen=True)
class Discounted(Criterion):
    name = "discounted"
    discount: float
    time: Time

    @cached_property
    def discount_rate(self) -> float:
        if self.time != "discrete" and self.discount:
            return decay_rate(self.discount)
        written = Decimal(repr(self.discount))
        lost = _DIGITS.subtract(1, written)
        return float(lost if self._rescales else _DIGITS.divide(lost, written))

    @property
    def scale(self) -> float:
        return 1 / self.discount if self.time == "discrete" and not self._rescales else 1.0

    @property
    def worth(self) -> float:
        return self.scale / self.discount_rate

    def prepared(self, rows: Rows) -> Rows:
        if not self._rescales:
            return rows
        rescaled = _Rescaled(rows, self, self._rescaling_error(rows))
        return rescaled.listed() if isinstance(rows, Dynamics) else rescaled

    def answer(self, certificate: Certificate, epsilon: float = 0.0) -> Answer:
        low, high = (float(each[0]) * self.worth for each in (certificate.lower, certificate.upper))
        if not high - low < np.inf:
            return Answer.unbounded(certificate.policy)
        values = certificate.bias * self.scale
        size = largest(values) + max(abs(low), abs(high))
        # Where there is room, the bounds also hold for the float64 nearest to the discount.
        slack = 12 * ROUNDOFF * size + min(self._doubt * size, epsilon / 8)
        lower, upper = values + (low - slack), values + (high + slack)
        gap, proof = width(lower, upper), {"scale": self.scale}
        return Answer(certificate.policy, certificate.bias, lower, upper, gap, {}, proof)

    def factors(self, dynamics: Dynamics) -> tuple[Floats, Floats]:
        """What multiplies the rates of each row, and what multiplies its reward."""
        if self.time == "discrete":
            return np.full(len(dynamics.reward), self.discount), np.ones(len(dynamics.reward))
        duration = 1 / np.add.reduceat(dynamics.rates, dynamics.indptr[:-1])
        if not self.discount:
            return 0 * duration, duration
        decay = self.discount_rate * duration
        stretch = decay / -np.expm1(-decay)
        return np.exp(-decay) * stretch, stretch

    @property
    def _rescales(self) -> bool:
        small = self.time == "discrete" and self.discount < _SMALL_DISCOUNT
        return small or self.time == "semi_markov"

    @cached_property
    def _doubt(self) -> float:
        apart = abs(float(_DIGITS.subtract(Decimal(self.discount), Decimal(repr(self.discount)))))
        return apart and 1.01 * apart / self.discount / (1 - self.discount)

    def _rescaling_error(self, rows: Rows) -> float:
        """A duration is known only as well as its row's rates, and the exponential adds to that."""
        longest, decay = 0, 0.0
        for tile in rows.tiles(0, rows.states) if self.time == "semi_markov" else ():
            own, _ = flattened([tile])
            longest = max(longest, int(np.diff(own.indptr).max()))
            slowest = float(np.add.reduceat(own.rates, own.indptr[:-1]).min())
            decay = max(decay, min(self.discount_rate / slowest, VANISHED))
        return (rows.rate_error.relative + (longest + 8) * ROUNDOFF) * (3 + decay)


@resource("rescaled")
class _Rescaled(Rows):
    def __init__(self, rows: Rows, criterion: Discounted, error: float) -> None:
        """`error` is the relative error of a rescaled rate. No rate is made larger."""
        self._rows, self._criterion, self._error = rows, criterion, error
        self.rate_error = rows.rate_error._replace(relative=error)
        self.states, self.transitions = rows.states, rows.transitions
        self.worth_sending = rows.worth_sending

    def packet(self) -> Packet:
        own = {"discount": self._criterion.discount, "time": self._criterion.time}
        return own | {"rows": pack_resource(self._rows), "error": self._error}

    @classmethod
    def from_packet(cls, packet: Packet) -> "_Rescaled":
        criterion = Discounted(packet["discount"], packet["time"])
        return cls(unpack_resource(packet["rows"]), criterion, packet["error"])

    def reads(self, first: int, last: int) -> list[tuple[int, int]]:
        return self._rows.reads(first, last)

    @property
    def fastest(self) -> float:
        return self._rows.fastest

    def tiles(self, first: int, last: int, policy: Policy | None = None) -> Iterator[Tile]:
        return map(self._tile, self._rows.tiles(first, last, policy))

    def chosen(self, states: Words, choices: Ints32) -> Tile:
        return self._tile(self._rows.chosen(states, choices))

    def matrix(self, policy: Policy) -> RateMatrix:
        return matrix_of(self, policy)

    def with_reward(self, own: float, measures: Mapping[str, float]) -> Rows:
        return _Rescaled(self._rows.with_reward(own, measures), self._criterion, self._error)

    def listed(self) -> Dynamics:
        return self._rescaled(self._rows.listed())

    def _tile(self, tile: Tile) -> Tile:
        own, choices = flattened([tile])
        return as_tile(self._rescaled(own), choices)

    def _rescaled(self, d: Dynamics) -> Dynamics:
        carried, stretch = self._criterion.factors(d)

        def stretched(measure: Measure) -> Measure:
            error = self._error * np.abs(measure.reward)
            error += 1.01 * measure.error if len(measure.error) else 0.0
            return Measure(measure.reward * stretch, error * stretch)

        own, measures = stretched(d.own), {k: stretched(each) for k, each in d.measures.items()}
        rates = d.rates * np.repeat(carried, np.diff(d.indptr))
        return replace(d, rates=rates, reward=own.reward, reward_error=own.error,
                       rate_error=self.rate_error, measures=measures)  # fmt: skip
