"""The one form in which the solver sees every model: rates, and rewards to maximise.

The residual r + Σ q(y) (h(y) − h(x)) ignores loops. So a probability is a rate as it stands,
and a semi-Markov step divides by its duration. No uniformisation is needed, and none rounds a
tiny probability away.
"""

from dataclasses import dataclass, field

import numpy as np

from core.model.listed import Model
from core.numerics.arrays import ROUNDOFF, Floats, Ints, Words, select_rows


@dataclass(frozen=True, eq=False)
class Dynamics:
    state_ptr: Ints
    indptr: Ints
    targets: Words
    rates: Floats
    reward: Floats
    rate_error: float
    """Bounds the relative error of any rate."""
    reward_error: Floats = field(default_factory=lambda: np.empty(0))
    """Bounds each reward's absolute error; empty if a few roundings cover them all."""

    @property
    def states(self) -> int:
        return len(self.state_ptr) - 1

    def under(self, policy: Ints, reward: Floats) -> "Dynamics":
        """The chain of a policy, with another reward."""
        indptr, kept = select_rows(self.indptr, policy)
        state_ptr = np.arange(self.states + 1)
        targets, rates = self.targets[kept], self.rates[kept]
        return Dynamics(state_ptr, indptr, targets, rates, reward, self.rate_error)

    @classmethod
    def of(cls, model: Model) -> "Dynamics":
        rates, reward = model.weights, model.reward
        error = np.empty(0) if model.reward_error is None else model.reward_error
        if model.duration is not None:
            rates = rates / np.repeat(model.duration, np.diff(model.indptr))
            reward = reward / model.duration
            error = 2 * error / model.duration if len(error) else error
        return cls(
            model.outline.state_ptr,
            model.indptr,
            model.indices.view(np.uint32),
            rates,
            -reward if model.outline.objective == "min" else reward,
            model.weight_error + 4 * ROUNDOFF,
            error,
        )
