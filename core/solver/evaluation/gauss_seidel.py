"""Gauss-Seidel sweeps as a corrector. They are cheap, and remove the error over short distances."""

import numpy as np

from core.engine.collector import Steps
from core.numerics.arrays import by_state
from core.solver.evaluation.corrector import Corrector, Evaluation


class GaussSeidel(Corrector):
    needs_matrix = False

    def correct(self, evaluation: Evaluation) -> Steps[bool]:
        right, blocks, outflow = (
            evaluation.space.residual,
            evaluation.blocks,
            evaluation.chain.outflow,
        )
        if len(outflow) > 1:
            # The gain is guessed with each state weighted by its holding time, so that a slow or
            # an absorbing state decides it.
            holding, starts = 1 / (outflow + evaluation.discount_rate), blocks[:-1]
            gains = np.add.reduceat(right * holding, starts) / np.add.reduceat(holding, starts)
            right = right - by_state(blocks, gains)
        proposal = yield from evaluation.smooth(right, None, evaluation.effort)
        yield from evaluation.add(proposal)
        return True
