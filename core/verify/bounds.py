"""Prove one side of the bounds by state, by the method that the result's criterion needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from core.model.outline import Outline
from core.model.rows import Rows
from core.numerics.arrays import Floats
from core.verify import sums
from core.verify.claim import Certificate, Claim
from core.verify.endings import Worth, check_lower, check_upper
from core.verify.names import Names
from core.verify.process import ABOVE, Longs, NotProvedError, Process, require

_SUMS = ("discounted", "finite")
"""Under these criteria any bias gives bounds. The others need the bounds as part of the proof."""


@dataclass(frozen=True)
class Subject:
    """What a bound is about."""

    rows: Rows
    proof: Certificate
    follows_policy: bool
    """Whether it is the value of the result's policy. If not, it is the optimal value."""
    is_measure: bool = False
    """A measure has no terminal reward, and no objective turns its sign."""


class Bounds:
    def __init__(self, outline: Outline, rows: Rows, claim: Claim, names: Names) -> None:
        self._time, self._rows, self._claim, self._names = outline.time, rows, claim, names
        self._choices = names.choices()
        self.plan = names.plan(self._choices)

    def process(self, rows: Rows, follows_policy: bool = False) -> Process:
        return Process(rows, self._time, self.plan if follows_policy else None)

    def check(self, side: int, subject: Subject, bounds: Floats) -> None:
        """Raise NotProvedError unless these bounds hold on this side, in every state."""
        if (bounds == side * np.inf).all():
            return
        if self._claim.criterion in _SUMS:
            proved = side * self.proved(side, subject)
            require(proved <= side * bounds, "it is tighter than what the residuals prove")
        else:
            self._check_endings(side, subject, bounds)

    def proved(self, side: int, subject: Subject) -> Longs:
        """The bounds by state that the subject's certificate proves on this side."""
        claim, proof = self._claim, subject.proof
        if claim.criterion not in _SUMS:
            bounds = self._names.vector(
                proof.upper if side == ABOVE else proof.lower, side * np.inf
            )
            self.check(side, subject, bounds)
            return bounds
        process, bias = self.process(subject.rows, subject.follows_policy), self._bias(side, proof)
        if claim.criterion == "finite":
            return side * self._finite(side, subject, process, bias)
        discounted = replace(process, discount=claim.discount)
        return side * sums.discounted(discounted, side, bias, proof.scale)

    def _bias(self, side: int, proof: Certificate) -> Floats:
        has_its_own = side == ABOVE and proof.upper_bias is not None
        return self._names.vector(proof.upper_bias if has_its_own else proof.bias, 0.0)

    def _check_endings(self, side: int, subject: Subject, bounds: Floats) -> None:
        worth = self._worth(subject)
        # The chance of a target does not depend on the rewards.
        rows = subject.rows.with_reward(0, {}) if self._claim.criterion == "reach" else subject.rows
        process = self.process(rows, subject.follows_policy)
        bias, digits = self._bias(side, subject.proof), self._names.digits(subject.proof.digits)
        if side == ABOVE:
            check_upper(process, worth, bounds, bias, digits)
        else:
            model = process if subject.is_measure else self.process(rows)
            check_lower(process, model, worth, bounds, bias, digits)

    def _worth(self, subject: Subject) -> Worth:
        claim, states = self._claim, subject.rows.states
        nowhere, nothing = np.zeros(states, np.bool_), np.zeros(states)
        target = self._names.flags(claim.target, "target")
        if claim.criterion == "average":
            return Worth(nowhere, nothing, per=1)
        if claim.criterion == "ratio":
            per = self._rows.with_reward(0, {str(claim.per): 1})
            if not per.is_never_negative():
                raise NotProvedError("`per` may be negative")
            return Worth(nowhere, nothing, self.process(per))
        if claim.criterion == "reach":
            ends = target | self._names.flags(claim.avoid, "avoid")
            return Worth(ends, np.where(target, claim.sign, 0.0), resting=True)
        if claim.target is None:
            return Worth(nowhere, nothing, earning=True, resting=True)
        pays = (claim.sign > 0 or subject.is_measure) and subject.rows.is_never_negative()
        return Worth(target, nothing, earning=True, missing_pays=pays, must_end=True)

    def _finite(self, side: int, subject: Subject, process: Process, later: Floats) -> Longs:
        claim, steps, horizon = self._claim, subject.proof.steps, self._claim.horizon or 1
        changes = self._names.changes() if subject.follows_policy else []
        if not 0 < steps <= horizon:
            raise NotProvedError("the certificate has no steps")
        if changes and changes[0][0] <= horizon - steps:
            raise NotProvedError("the policy changes too soon for the steps of the certificate")
        terminal = claim.sign * self._names.values(claim.terminal_reward, "terminal_reward")
        if subject.is_measure:
            terminal = np.zeros_like(terminal)
        discount = 1.0 if claim.discount is None else claim.discount
        at = self._by_step(process, changes)
        return sums.finite(at, side, horizon, discount, terminal, steps, later)

    def _by_step(
        self, process: Process, changes: list[tuple[int, int, int]]
    ) -> Callable[[int], Process]:
        """A function that gives the process of a step. It must be asked in falling order."""
        if not changes:
            return lambda _: process
        choices, undo = self._choices.copy(), []
        for step, state, choice in changes:
            undo.append((step, state, choices[state]))
            choices[state] = choice
        present = replace(process, plan=self.plan._replace(choice=choices.copy()))

        def at(step: int) -> Process:
            nonlocal present
            if undo and undo[-1][0] > step:
                while undo and undo[-1][0] > step:
                    _, state, earlier = undo.pop()
                    choices[state] = earlier
                present = replace(process, plan=self.plan._replace(choice=choices.copy()))
            return present

        return at
