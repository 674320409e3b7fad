"""`simulation` and `linear` on a model with one end component, and so one optimal gain."""

from core.engine.collector import Steps, complete
from core.numerics.arrays import Floats, Ints, Json
from core.packets import Packet
from core.solver.answers import Answer, SolveCollector
from core.solver.evaluation import Means
from core.solver.iteration import PolicyIteration
from core.solver.phi import Phi, find_passage_bound, phi_bounds

_PROOF_WORK = 2**15
"""The φ bounds of each step are worth their cost up to this many transitions. They grow with
the mean passage time, so that on larger models they would prove nothing before the end."""
_TABLE_WORK = 15 * 10**7
"""Some tenths of a second, for the passage times that bound the final table."""


class SingleGain:
    def __init__(self, job: SolveCollector, means: Means, policy: Ints) -> None:
        self._job, self.dynamics = job, job.dynamics
        self._solver = PolicyIteration(
            job.dynamics,
            job.epsilon,
            means,
            policy=policy,
            anchor=job.reference,
            pinned=job.options.reference_state is not None,
        )

    def round(self) -> Steps[None]:
        solver = self._solver
        step = yield from solver.round()
        if step is not None:
            phi = yield from self._proof(step.old, step.bias)
            self._job.record(step.old, step.new, phi, step.fallback)
        if solver.solved:
            phi = yield from self._proof(solver.best.policy, solver.best.bias)
            self._job.outcome = "optimal" if phi and phi.m_lower > 0 else "epsilon_optimal"
        elif solver.exhausted:
            self._job.outcome = "precision_limit"

    def answer(self) -> Answer:
        return Answer.of(self._solver.best)

    def counters(self) -> Json:
        return self._solver.counters()

    def tables(self) -> Packet:
        best = self._solver.best
        return complete(self._phi(best.policy, best.bias, _TABLE_WORK)).tables()

    def checkpoint(self) -> Packet:
        return self._solver.checkpoint()

    def restore(self, checkpoint: Packet) -> None:
        self._solver.restore(checkpoint)

    def _proof(self, policy: Ints, bias: Floats) -> Steps[Phi | None]:
        transitions = len(self.dynamics.targets)
        if transitions > _PROOF_WORK:
            return None
        return (yield from self._phi(policy, bias, 100 * transitions + 10**5))

    def _phi(self, policy: Ints, bias: Floats, budget: int) -> Steps[Phi]:
        start, horizon = int(self._solver.references[0]), self._solver.course.horizon
        passage = yield from find_passage_bound(self.dynamics, policy, start, horizon, budget)
        return phi_bounds(self.dynamics, policy, bias, passage)
