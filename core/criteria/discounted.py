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

from core.criteria.answer import Answer, Proof
from core.criteria.criterion import Criterion
from core.criteria.residuals import Certificate
from core.engine.tasks import pack_resource, resource, unpack_resource
from core.model.derived import as_tile, flattened, matrix_of
from core.model.measures import Measure
from core.model.outline import Time
from core.model.policy import Policy
from core.model.rows import ListedRows, Rows, Tile
from core.numerics.arrays import ROUNDOFF, Floats, Ints32, Words, largest
from core.numerics.matrix import RateMatrix
from core.packets import Packet

_DIGITS = Context(prec=50)
_SMALL_DISCOUNT = 1e-3
"""Below this, dividing the residuals by γ would cost three digits, so the rows are rescaled."""
_ROUNDINGS_OF_A_VALUE = 12
"""A bound has about eight: from λ, the scale, their quotient, two products and two sums."""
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
        """What the bias is multiplied by to give values."""
        return 1 / self.discount if self.time == "discrete" and not self._rescales else 1.0

    @property
    def worth(self) -> float:
        return self.scale / self.discount_rate

    def prepared(self, rows: Rows) -> Rows:
        if not self._rescales:
            return rows
        rescaled = _Rescaled(rows, self, self._rescaling_error(rows))
        return rescaled.listed() if rows.is_listed else rescaled

    def answer(self, certificate: Certificate, epsilon: float = 0.0) -> Answer:
        low, high = (float(each[0]) * self.worth for each in (certificate.lower, certificate.upper))
        if not high - low < np.inf:
            return Answer.unbounded(certificate.policy)
        values = certificate.bias * self.scale
        size = largest(values) + max(abs(low), abs(high))
        # The bounds are for the discount as it is written in decimals. Where epsilon leaves room,
        # they are widened to hold for the nearest float64 too, since a checker may use that.
        slack = _ROUNDINGS_OF_A_VALUE * ROUNDOFF * size + min(self._doubt * size, epsilon / 8)
        lower, upper = values + (low - slack), values + (high + slack)
        proof = Proof(scale=self.scale)
        return Answer.between(certificate.policy, certificate.bias, lower, upper, proof)

    def factors(self, rows: ListedRows) -> tuple[Floats, Floats]:
        """What multiplies the rates of each row, and what multiplies its reward."""
        if self.time == "discrete":
            return np.full(len(rows.reward), self.discount), np.ones(len(rows.reward))
        duration = 1 / np.add.reduceat(rows.rates, rows.indptr[:-1])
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
        """The relative change of a value if γ is taken as a float64, and not as its decimals."""
        apart = abs(float(_DIGITS.subtract(Decimal(self.discount), Decimal(repr(self.discount)))))
        return 1.01 * apart / self.discount / (1 - self.discount) if apart else 0.0

    def _rescaling_error(self, rows: Rows) -> float:
        """The relative error of a rescaled rate.

        A duration is 1 over the sum of its row's rates, so it has their error and one rounding for
        each. It enters twice, and the exponential multiplies its error by λ × the duration.
        """
        longest, decay = 0, 0.0
        for tile in rows.tiles(0, rows.states) if self.time == "semi_markov" else ():
            listed, _ = flattened([tile])
            longest = max(longest, int(np.diff(listed.indptr).max()))
            slowest = float(np.add.reduceat(listed.rates, listed.indptr[:-1]).min())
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
        parts = {"discount": self._criterion.discount, "time": self._criterion.time}
        return parts | {"rows": pack_resource(self._rows), "error": self._error}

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

    def listed(self) -> ListedRows:
        return self._rescaled(self._rows.listed())

    def _tile(self, tile: Tile) -> Tile:
        listed, choices = flattened([tile])
        return as_tile(self._rescaled(listed), choices)

    def _rescaled(self, listed: ListedRows) -> ListedRows:
        carried, stretch = self._criterion.factors(listed)

        def stretched(measure: Measure) -> Measure:
            error = self._error * np.abs(measure.reward)
            error += 1.01 * measure.error if len(measure.error) else 0.0
            return Measure(measure.reward * stretch, error * stretch)

        earned, measures = (
            stretched(listed.own),
            {k: stretched(each) for k, each in listed.measures.items()},
        )
        rates = listed.rates * np.repeat(carried, np.diff(listed.indptr))
        return replace(listed, rates=rates, reward=earned.reward, reward_error=earned.error,
                       rate_error=self.rate_error, measures=measures)  # fmt: skip
