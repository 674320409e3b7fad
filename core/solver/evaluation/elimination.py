"""Sparse elimination as a corrector: complete where that is cheap, and otherwise incomplete."""

import numpy as np

from core.engine.collector import Steps
from core.numerics.arrays import Floats, by_state
from core.numerics.elimination import Factors, factor
from core.solver.evaluation.corrector import PATIENCE, Corrector, Evaluation

_DROPS = (1e-2, 3e-3, 1e-3, 1e-4, 1e-6, 0.0)
"""For each level, the share of a state's outflow below which a rate is left out of the factors."""
_COMPLETE, _NONE = len(_DROPS) - 1, -1
_FIRST_ALLOWANCE, _MOST_ALLOWANCE = 30, 2**20
"""The work that one elimination may take, counted in sweeps. It doubles at each stall."""
_SMALL_WORK = 10**6
"""Any elimination may take this much, which is about a millisecond."""
_MOST_WORK = 4 * 10**9
"""This is some seconds. Each policy needs its own factors, so more is better spent on sweeps."""


class Elimination(Corrector):
    state = ("_level", "_may_be_banded", "_allowance")

    def __init__(self) -> None:
        self._allowance = _FIRST_ALLOWANCE
        self._factored: tuple[Factors, Floats] | None = None
        """The factors of the present chain, and its mean times to the references."""
        self.start_again()

    def start_again(self) -> None:
        """Forget what was too costly, since the states have a new order."""
        self._level, self._may_be_banded = _NONE, True
        self._levels_to_try: list[int] = []

    def plan(self, stalled: bool, at_most_effort: bool) -> None:
        """Choose the levels for the next evaluation, from the most complete down.

        After a stall, more sweeps are tried before the next incomplete level, as they are cheaper.
        """
        levels = {self._level}
        if stalled:
            self._allowance = min(2 * self._allowance, _MOST_ALLOWANCE)
            levels |= {_COMPLETE, self._level + 1 if at_most_effort else self._level}
        self._levels_to_try = sorted(each for each in levels if _NONE < each <= _COMPLETE)[::-1]

    def begin(self, evaluation: Evaluation) -> Steps[None]:
        for level in self._levels_to_try:
            if (yield from self._factor(evaluation, level)):
                break

    def correct(self, evaluation: Evaluation) -> Steps[bool]:
        if evaluation.space.steps == PATIENCE and self._may_be_banded and not self._factored:
            self._may_be_banded = yield from self._factor(evaluation, _COMPLETE)
        if not self._factored:
            return False
        yield None
        (factors, times), residual = self._factored, evaluation.space.residual
        sums = factors.solve(residual)
        evaluation.work += factors.solve_work
        references = evaluation.frequent_references()
        gains = evaluation.chain.matrix.cycle_gains(references, residual, sums, times)
        gains = by_state(evaluation.blocks, gains)
        proposal = sums - gains * times
        if evaluation.is_stiff:
            # That difference has lost the digits that the fast states need.
            proposal = yield from evaluation.smooth(residual - gains, proposal)
        yield from evaluation.add(proposal)
        return True

    def end(self, evaluation: Evaluation) -> None:
        self._factored = None

    def _factor(self, evaluation: Evaluation, level: int) -> Steps[bool]:
        """Gives False if the factors would cost more than is allowed."""
        matrix, references = evaluation.chain.matrix, evaluation.frequent_references()
        budget = min(self._allowance * matrix.sweep_work + _SMALL_WORK, _MOST_WORK)
        factors, work = yield from factor(
            matrix, evaluation.discount_rate, references, _DROPS[level], budget
        )
        # An entry takes about twice as long to eliminate as to sweep.
        evaluation.work += 2 * work
        if factors is None:
            return False
        # The next policy's factors will cost about the same, and should fit too.
        needed = 2 * (work - _SMALL_WORK) // matrix.sweep_work
        self._level, self._allowance = level, max(self._allowance, needed)
        self._factored = factors, factors.solve(np.ones(matrix.states))
        return True
