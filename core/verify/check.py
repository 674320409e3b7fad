"""Go through all that a result claims. Values here are those of the reward that is maximised."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

import numpy as np

from core.errors import InputError
from core.model.outline import Outline
from core.model.rows import Rows
from core.model.start import Start
from core.numerics.arrays import Floats
from core.verify.advantage import largest_advantage
from core.verify.bounds import Bounds, Subject
from core.verify.claim import UNKNOWN, Certificate, Claim, ends_of
from core.verify.names import Names
from core.verify.process import ABOVE, BELOW, Longs, NotProvedError

_SOLVED = ("optimal", "epsilon_optimal")


def verify(outline: Outline, rows: Rows, claim: Claim) -> None:
    """Raises NotProvedError unless every claim in the result holds."""
    _check_fit(outline, claim)
    with np.errstate(all="ignore"):
        _Check(outline, rows, claim).run()


class _Check:
    def __init__(self, outline: Outline, rows: Rows, claim: Claim) -> None:
        self._outline, self._rows, self._claim = outline, rows, claim
        self._names = Names(outline, rows, claim)
        self._bounds = Bounds(outline, rows, claim, self._names)
        self._proof = claim.certificate or Certificate()
        if (bias := self._names.bias()) is not None:
            self._proof = self._proof.model_copy(update={"bias": claim.sign * bias})
        self._low, self._high = ends_of(claim.headline, claim.sign)

    def run(self) -> None:
        lower, upper = self._check_reward()
        for name, interval in (self._claim.measures or {}).items():
            with self._about(f"the measure {name!r}"):
                self._check_measure(name, *ends_of(interval))
        if self._claim.constraints:
            self._check_lagrangian()
            self._check_limits()
            # Within limits, the gap is claimed only from the start.
            lower, upper = np.array([self._low]), np.array([self._high])
        elif (unknown := self._outline.overruns) is not None:
            is_silent = (lower[unknown] == -np.inf).all() and (upper[unknown] == np.inf).all()
            _require(is_silent, "A state has bounds, although its steps were not all explored.")
            lower, upper = lower[~unknown], upper[~unknown]
        self._check_outcome()
        self._check_gap(lower, upper)

    def _check_reward(self) -> tuple[Floats, Floats]:
        """Prove the bounds of each state, and give them."""
        names, claim = self._names, self._claim
        by_state = names.bounds(claim.figure, claim.sign)
        lower, upper = by_state or (np.array([self._low]), np.array([self._high]))
        lower, upper = names.vector(lower, -np.inf), names.vector(upper, np.inf)
        _require(
            self._covers(BELOW, self._low, lower) and self._covers(ABOVE, self._high, upper),
            "The interval is narrower than that of the initial state.",
        )
        # With constraints, even the upper bounds by state are the policy's own.
        of_policy = Subject(self._rows, self._proof, follows_policy=True)
        best = Subject(self._rows, self._proof, follows_policy=bool(claim.constraints))
        with self._about("the reward, when it is maximised,"):
            self._bounds.check(BELOW, of_policy, lower)
            self._bounds.check(ABOVE, best, upper)
        return lower, upper

    def _check_measure(self, name: str, low: float, high: float) -> None:
        rows, proof = self._rows.with_reward(0, {name: 1}), self._proof.measures.get(name)
        subject = Subject(rows, proof or Certificate(), follows_policy=True, is_measure=True)
        for side, claimed in ((BELOW, low), (ABOVE, high)):
            if claimed != side * np.inf:
                proved = self._bounds.proved(side, subject)
                _require(self._covers(side, claimed, proved), "its certificate proves less")

    def _check_limits(self) -> None:
        """A result that says anything of its policy's worth also says that it keeps the limits."""
        claim, excess = self._claim, Fraction(self._proof.excess)
        says_nothing = (self._low, self._high, claim.gap) == (-np.inf, np.inf, None)
        if says_nothing:
            return
        _require(claim.outcome != "infeasible", "An infeasible result can have no bounds.")
        _require(excess <= claim.epsilon, "The limits are eased by more than epsilon.")
        for name, side, bound in claim.limits():
            low, high = ends_of((claim.measures or {}).get(name, UNKNOWN))
            worst = high if side == ABOVE else -low
            _require(worst <= side * bound + excess, f"{name!r} may pass its limit.")

    def _check_lagrangian(self) -> None:
        """Bound the constrained optimum by weak duality.

        A policy within the limits earns no more than the Lagrangian's optimum plus the price of
        each limit. If that is below 0 with no weight on the reward, there is no such policy.
        """
        claim, dual = self._claim, self._proof.dual
        weights, infeasible = dual.weights if dual else {}, claim.outcome == "infeasible"
        prices = {name: abs(weight) for name, weight in weights.items() if weight}
        shown = {name: price for name, price in claim.multipliers.items() if price}
        _require(prices == shown, "The multipliers are not those of the certificate.")
        if self._high == np.inf and not infeasible:
            return
        if dual is None or dual.reward != (0 if infeasible else 1):
            raise NotProvedError("There is no Lagrangian.")
        rows = self._rows.with_reward(dual.reward, weights)
        with self._about("the Lagrangian"):
            proved = self._bounds.proved(ABOVE, Subject(rows, dual, follows_policy=False))
        total = _mean_at_most(self._outline.start, proved)
        _require(abs(total) != np.inf, "The Lagrangian has no bound.")
        for name, side, bound in claim.limits():
            if side * weights.get(name, 0) < 0:
                total += Fraction(prices.pop(name)) * (side * bound + Fraction(self._proof.excess))
        _require(not prices, "A multiplier has no limit of its sign.")
        holds = total < 0 if infeasible else total <= self._high
        _require(holds, "The Lagrangian's bound is too high.")

    def _check_outcome(self) -> None:
        claim = self._claim
        if claim.outcome not in _SOLVED:
            return
        _require(claim.gap is not None and claim.gap <= claim.epsilon, "The gap passes epsilon.")
        if claim.method != "classic" and self._low != self._high:
            # The mean over several starts is rounded outwards once more than the gap is.
            slack = 4 * self._outline.start.error * max(abs(self._low), abs(self._high))
            is_narrow = self._high - self._low <= claim.epsilon + slack < np.inf
            _require(is_narrow, "The interval is wider than epsilon.")

    def _check_gap(self, lower: Floats, upper: Floats) -> None:
        claim, differ = self._claim, lower != upper
        gap = np.inf if claim.gap is None else claim.gap
        if claim.outcome == "optimal":
            gap = min(gap, 0.0)
        shortfall = (upper[differ].astype(np.longdouble) - lower[differ]).max(initial=0)
        if shortfall > gap and claim.criterion == "average" and not claim.constraints:
            # The test quantities may prove more than the width of the bounds does.
            names, proof = self._names, self._proof
            passage = None if proof.passage is None else names.vector(proof.passage, 0)
            model, bias = self._bounds.process(self._rows), names.vector(proof.bias, 0)
            shortfall = largest_advantage(model, self._bounds.plan, bias, passage)
        _require(shortfall <= gap, f"The policy may fall short by more than {gap:g}.")

    def _covers(self, side: int, claimed: float, by_state: Longs) -> bool:
        """Whether bounds by state imply the bound that is claimed from the start."""
        return _mean_at_most(self._outline.start, side * by_state) <= side * claimed

    @contextmanager
    def _about(self, what: str) -> Iterator[None]:
        try:
            yield
        except NotProvedError as error:
            at = "" if error.state is None else f" at {self._outline.state_name(error.state)!r}"
            raise NotProvedError(f"A bound on {what} fails{at}: {error}.") from None


def _require(holds: bool | np.bool_, text: str) -> None:
    if not holds:
        raise NotProvedError(text)


def _mean_at_most(start: Start, by_state: Longs) -> Fraction | float:
    """An upper bound on the mean over the starts, in exact arithmetic. A float is infinite."""
    values = by_state[start.states]
    if not (values < np.inf).all():
        return np.inf
    if (values == -np.inf).any():
        return -np.inf
    exact = [Fraction(*each.as_integer_ratio()) for each in values]
    terms = [Fraction(chance) * each for chance, each in zip(start.chances, exact, strict=True)]
    return min(max(exact), sum(terms) + Fraction(start.error) * sum(map(abs, terms)))


def _check_fit(outline: Outline, claim: Claim) -> None:
    """Refuse a result that cannot be about this model."""
    if claim.objective != outline.objective:
        raise InputError(f"The result's objective is {claim.objective!r}, and the model's is not.")
    dual = claim.certificate and claim.certificate.dual
    named = [*(claim.measures or {}), *claim.constraints, *(dual.weights if dual else ())]
    for name in named if claim.per is None else [*named, claim.per]:
        if name not in outline.measures:
            raise InputError(f"The result has a measure {name!r}, and the model does not.")
    if outline.time == "continuous" and (claim.criterion == "finite" or claim.discount == 0):
        raise InputError("The result's options do not go together on this model.")
