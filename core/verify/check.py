"""Go through all that a result claims. Values are those of the reward that is maximised."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction

import numpy as np

from core.errors import InputError
from core.model.derived import choices_of
from core.model.outline import Outline
from core.model.rows import Rows
from core.numerics.arrays import Floats
from core.verify import sums
from core.verify.advantage import largest_advantage
from core.verify.claim import Certificate, Claim, Interval, ends_of
from core.verify.endings import Worth, check_lower, check_upper
from core.verify.names import Names
from core.verify.process import Longs, NotProvedError, Process, require

_SIDES = {-1: "lower", 1: "upper"}


def verify(outline: Outline, rows: Rows, claim: Claim) -> None:
    """Raises NotProvedError unless every bound in the result holds."""
    if claim.objective != outline.objective:
        raise InputError(f"The result's objective is {claim.objective!r}, and the model's is not.")
    with np.errstate(all="ignore"):
        _Check(outline, rows, claim).run()


class _Check:
    def __init__(self, outline: Outline, rows: Rows, claim: Claim) -> None:
        self.outline, self.rows, self.claim = outline, rows, claim
        self.names = Names(outline, rows, claim)
        self.sign, self.start = -1.0 if claim.objective == "min" else 1.0, outline.initial
        self.proof = claim.certificate or Certificate()
        if (bias := self.names.bias()) is not None:
            self.proof = self.proof.model_copy(update={"bias": self.sign * bias})
        self.choices = self.names.choices()
        self.plan = self.names.plan(self.choices)
        _check_question(outline, claim, self.proof)

    def run(self) -> None:
        c = self.claim
        name = "gain" if c.criterion == "average" else "value"
        figure = getattr(c, name)
        ends = self.names.bounds(name, self.sign) or np.array([ends_of(figure, self.sign)]).T
        lower, upper = self.names.vector(ends[0], -np.inf), self.names.vector(ends[1], np.inf)
        low, high = ends_of(figure, self.sign)
        _require(low <= lower[self.start] and upper[self.start] <= high,
                 "The interval is narrower than that of the initial state.")  # fmt: skip
        # With constraints, the bounds by state are the policy's own.
        with self._about("the reward, when it is maximised,"):
            self._bound(-1, self.rows, lower, self.proof, own=True)
            self._bound(1, self.rows, upper, self.proof, own=bool(c.constraints))
        for name, bounds in (c.measures or {}).items():
            with self._about(f"the measure {name!r}"):
                self._check_measure(name, bounds)
        if c.constraints:
            self._check_constraints(high)
            lower, upper = np.array([low]), np.array([high])
        self._check_gap(lower, upper)

    def _check_measure(self, name: str, bounds: Interval) -> None:
        rows, proof = self.rows.with_reward(0, {name: 1}), self.proof.measures.get(name)
        for side, claimed in zip(_SIDES, ends_of(bounds), strict=True):
            self._bound_at_start(side, rows, claimed, proof or Certificate(), own=True)

    def _check_constraints(self, high: float) -> None:
        """Within the limits, eased by the excess, the Lagrangian is at least the reward."""
        c, dual, infeasible = self.claim, self.proof.dual, self.claim.outcome == "infeasible"
        if high == np.inf and c.gap is None and not infeasible:
            return
        _require(dual is not None and dual.reward != infeasible, "There is no Lagrangian.")
        assert dual is not None
        excess, prices = Fraction(self.proof.excess), {k: abs(w) for k, w in dual.weights.items()}
        _require(prices == c.multipliers, "The multipliers are not those of the certificate.")
        _require(excess <= c.epsilon, "The limits are eased by more than epsilon.")
        most = float(self.names.vector(dual.upper, np.inf)[self.start])
        _require(abs(most) < np.inf, "The Lagrangian has no bound.")
        with self._about("the Lagrangian"):
            self._bound_at_start(1, self.rows.with_reward(dual.reward, dual.weights), most, dual)
        total, paid = Fraction(most), {name for name, weight in dual.weights.items() if not weight}
        for name, limits in c.constraints.items():
            found = ends_of((c.measures or {}).get(name, Interval(lower=None, upper=None)))
            for side, limit, end in ((-1, "at_least", found[0]), (1, "at_most", found[1])):
                if (bound := limits.get(limit)) is not None:  # type: ignore[call-overload]
                    eased = side * Fraction(repr(bound)) + excess
                    _require(infeasible or side * end <= eased, f"{name!r} may pass its limit.")
                    if side * dual.weights.get(name, 0) < 0:
                        total, paid = total + Fraction(prices[name]) * eased, paid | {name}
        _require(paid == dual.weights.keys(), "A multiplier has no limit of its sign.")
        _require(total < 0 if infeasible else total <= high, "The Lagrangian's bound is too high.")

    def _check_gap(self, lower: Floats, upper: Floats) -> None:
        c, differ = self.claim, lower != upper
        gap = np.inf if c.gap is None else c.gap
        _require(gap <= c.epsilon or not c.outcome.endswith("optimal"), "The gap passes epsilon.")
        shortfall = (upper[differ].astype(np.longdouble) - lower[differ]).max(initial=0)
        gap = min(gap, 0.0) if c.outcome == "optimal" else gap
        if shortfall > gap and c.criterion == "average" and not c.constraints:
            model, bias = (
                Process(self.rows, self.outline.time),
                self.names.vector(self.proof.bias, 0),
            )
            passage = (
                None if self.proof.passage is None else self.names.vector(self.proof.passage, 0)
            )
            chain, offered = replace(model, plan=self.plan), choices_of(self.rows)
            chosen = np.flatnonzero(offered == self.choices[model.graph.state])
            shortfall = max(largest_advantage(model, chain, chosen, bias, passage), 0.0)
        _require(shortfall <= gap, f"The policy may fall short by more than {gap:g}.")

    def _bound_at_start(
        self, side: int, rows: Rows, bound: float, proof: Certificate, own: bool = False
    ) -> None:
        """The certificate may say more about the other states, if the proof needs that."""
        bounds = self.names.vector(getattr(proof, _SIDES[side]), side * np.inf)
        if self.claim.criterion in ("discounted", "finite"):
            bounds = np.where(np.arange(len(bounds)) == self.start, bound, side * np.inf)
        _require(side * bounds[self.start] <= side * bound, "it is not that of the certificate")
        self._bound(side, rows, bounds, proof, own, whole=not own)

    def _bound(
        self, side: int, rows: Rows, bounds: Floats, proof: Certificate, own: bool,
        whole: bool = True,
    ) -> None:  # fmt: skip
        """Check one side's bounds on the policy's `own` value, or else on the optimum. A measure
        is not `whole`: it has no terminal reward, and the model is the policy's chain."""
        if (bounds == side * np.inf).all():
            return
        c, model = self.claim, Process(rows, self.outline.time)
        process = replace(model, plan=self.plan) if own else model
        bias = self.names.vector(proof.bias, 0.0)
        if c.criterion in ("discounted", "finite"):
            found = (
                self._finite(side, process, proof.steps, bias, whole)
                if c.criterion == "finite"
                else sums.discounted(replace(process, discount=c.discount), side, bias, proof.scale)
            )
            require(found <= side * bounds, "it is tighter than what the residuals prove")
            return
        if c.criterion == "reach":
            process = replace(process, rows=rows.with_reward(0, {}))
        worth, digits = self._worth(model, whole), self.names.digits(proof.digits)
        if side < 0:
            check_lower(process, model if whole else process, worth, bounds, bias, digits)
        else:
            bias = bias if proof.upper_bias is None else self.names.vector(proof.upper_bias, 0.0)
            check_upper(process, worth, bounds, bias, digits)

    def _worth(self, model: Process, whole: bool) -> Worth:
        c, nowhere = self.claim, np.zeros(model.states, np.bool_)
        target, nothing = self.names.flags(c.target, "target"), np.zeros(model.states)
        if c.criterion == "average":
            return Worth(nowhere, nothing, per=1)
        if c.criterion == "ratio":
            per = replace(model, rows=self.rows.with_reward(0, {str(c.per): 1}))
            require(per.best(lambda t: -t.reward) <= 0, "`per` is negative")
            return Worth(nowhere, nothing, per)
        if c.criterion == "reach":
            ends = target | self.names.flags(c.avoid, "avoid")
            return Worth(ends, np.where(target, self.sign, 0.0), resting=True)
        if c.target is None:
            return Worth(nowhere, nothing, earning=True, resting=True)
        pays = (self.sign > 0 or not whole) and bool(model.best(lambda t: -t.reward).max() <= 0)
        return Worth(target, nothing, earning=True, missing_pays=pays, must_end=True)

    def _finite(self, side: int, process: Process, steps: int, later: Floats, whole: bool) -> Longs:
        c, horizon = self.claim, self.claim.horizon or 1
        changes = self.names.changes() if process.plan else []
        _require(0 < steps <= horizon, "the certificate has no steps")
        _require(not changes or horizon - steps < changes[0][0], "the policy changes too soon")
        terminal = self.sign * whole * self.names.values(c.terminal_reward, "terminal_reward")
        discount = 1.0 if c.discount is None else c.discount
        at = self._backwards(process, changes)
        return sums.finite(at, side, horizon, discount, terminal, steps, later)

    def _backwards(
        self, process: Process, changes: list[tuple[int, int, int]]
    ) -> Callable[[int], Process]:
        """The process of a step. The steps must be asked for in falling order."""
        choices, undo = self.choices.copy(), []
        for step, x, choice in changes:
            undo.append((step, x, choices[x]))
            choices[x] = choice
        present = (
            replace(process, plan=self.plan._replace(choice=choices.copy())) if undo else process
        )

        def at(step: int) -> Process:
            nonlocal present
            if undo and undo[-1][0] > step:
                while undo and undo[-1][0] > step:
                    _, x, choices[x] = undo.pop()
                present = replace(process, plan=self.plan._replace(choice=choices.copy()))
            return present

        return at

    @contextmanager
    def _about(self, what: str) -> Iterator[None]:
        try:
            yield
        except NotProvedError as error:
            at = "" if error.state is None else f" at {self.outline.state_name(error.state)!r}"
            raise NotProvedError(f"A bound on {what} fails{at}: {error}.") from None


def _require(holds: bool | np.bool_, text: str) -> None:
    if not holds:
        raise NotProvedError(text)


def _check_question(outline: Outline, claim: Claim, proof: Certificate) -> None:
    mixed = claim.mixed or "mixed/state" in claim.arrays
    weights = proof.dual.weights if proof.dual else {}
    for name in [*(claim.measures or {}), *claim.constraints, *weights, claim.per]:
        if name is not None and name not in outline.measures:
            raise InputError(f"The result has a measure {name!r}, and the model does not.")
    limited, continuous = claim.constraints or mixed, outline.time == "continuous"
    if (
        (limited and claim.criterion not in ("average", "discounted"))
        or (claim.criterion == "discounted" and claim.discount in (1, 0 if continuous else 1))
        or (claim.criterion == "finite" and continuous)
        or (claim.criterion == "reach" and claim.measures)
        or (not claim.constraints and (mixed or claim.outcome == "infeasible"))
    ):
        raise InputError("The result's options do not go together on this model.")
