"""`ratio`: bound the ratio of each end component, and then choose where to end up."""

from dataclasses import replace

import numpy as np

from core.criteria.criterion import Answer
from core.criteria.ratio import Ratio
from core.criteria.residuals import width
from core.engine.collector import Steps, interruptible
from core.model.dynamics import Dynamics
from core.model.reaching import Graph
from core.model.structure import end_components
from core.packets import Packet
from core.solver.ending.layout import Layout, staying_policy
from core.solver.ending.loops import gaining_loops
from core.solver.ending.search import UNCLEAR
from core.solver.ending.stages import Ending
from core.solver.multichain.components import Components
from core.solver.ratio.iteration import RatioIteration
from core.solver.search import Problem, Search


class SingleRatio(Search):
    """Where one ratio serves every state. It needs no list of the rows."""

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.criterion, Ratio)
        rows, per, policy = problem.rows, problem.criterion.per, problem.first.policy
        blocks, self._epsilon = np.array([0, rows.states]), problem.epsilon
        self._solver = RatioIteration(problem, rows, per, problem.epsilon * 0.99, blocks, policy)

    def round(self) -> Steps[None]:
        yield from self._solver.round()
        self.stalled = self._solver.rounds
        if self._solver.ended:
            solved = self.answer().gap <= self._epsilon
            self.outcome = "epsilon_optimal" if solved else "precision_limit"

    def answer(self) -> Answer:
        b = self._solver.best
        proof = {"upper_bias": b.upper_bias}
        return Answer(b.policy, b.bias, b.lower, b.upper, width(b.lower, b.upper), {}, proof)

    def checkpoint(self) -> Packet:
        return self._solver.checkpoint()

    def restore(self, checkpoint: Packet) -> None:
        self._solver.restore(checkpoint)


class Ratios(Search):
    def __init__(self, problem: Problem, dynamics: Dynamics) -> None:
        assert isinstance(problem.criterion, Ratio)
        self._problem, self._per = problem, problem.criterion.per
        self._dynamics = d = replace(dynamics, measures={self._per: dynamics.measures[self._per]})
        self._ends = ends = end_components(d)
        free = ends.inside & d.measures[self._per].is_zero
        self._loops = gaining_loops(d, end_components(d, free), problem.correctors)
        self._counted = ends.holding(d.owner[ends.inside & ~free])
        self._finite = self._counted & ~ends.holding(self._loops.proved)
        self._inner: RatioIteration | None = None
        self._ending: Ending | None = None
        if self._finite.any():
            # A loop that neither earns nor counts has a residual of exactly 0 if it is one state.
            idle = end_components(d, free & d.own.is_zero)
            kept = ends.only(self._finite, d.owner)
            self._parts = parts = Components(d, kept, idle if idle.count else None)
            self._inner = RatioIteration(
                problem, parts.dynamics, self._per, problem.epsilon / (8 if ends.count > 1 else 2),
                parts.blocks, parts.restrict(problem.first.policy),
            )  # fmt: skip

    def round(self) -> Steps[None]:
        if self._inner and not self._inner.ended:
            yield from self._inner.round()
            return
        work, epsilon = 10 * self._dynamics.transitions, self._problem.epsilon
        ending = self._ending = self._ending or (yield from interruptible(work, self._new_ending))
        yield from ending.round()
        if ending.ended:
            self.outcome = "epsilon_optimal" if ending.best.gap <= epsilon else "precision_limit"
            self._problem.journal.warnings += self._warnings(ending)

    def answer(self) -> Answer:
        if self._ending and self._ending.stage != "sweeps":
            best = self._ending.best
        elif self._inner and self._finite.all():
            # Whatever a transient state does, it ends in a component.
            b, parts = self._inner.best, self._parts
            lower, upper = b.lower.min(keepdims=True), b.upper.max(keepdims=True)
            policy, bias = parts.policy(b.policy), parts.values(b.bias)
            best = Answer(policy, bias, lower, upper, width(lower, upper))
        else:
            return Answer.unbounded(self._problem.first.policy)
        # Where no ratio was sought, the bias of the free loops proves the sign of their gain.
        sought, loops = self._ends.states_in(self._finite), self._loops.bias
        others = loops if len(loops) else np.zeros(len(sought))
        upper = self._parts.values(self._inner.best.upper_bias) if self._inner else others
        proof = best.proof | {"upper_bias": np.where(sought, upper, others)}
        bias = np.where(sought, best.bias, others) if len(best.bias) else best.bias
        return replace(best, bias=bias, proof=proof)

    def checkpoint(self) -> Packet:
        stages = {"inner": self._inner, "ending": self._ending}
        return {name: stage and stage.checkpoint() for name, stage in stages.items()}

    def restore(self, checkpoint: Packet) -> None:
        if self._inner:
            self._inner.restore(checkpoint["inner"])
        if checkpoint["ending"]:
            self._ending = self._new_ending()
            self._ending.restore(checkpoint["ending"])

    def _new_ending(self) -> Ending:
        d, ends, finite = self._dynamics, self._ends, self._finite
        lower, upper = np.zeros((2, ends.count))
        policy, bias = self._problem.first.policy, np.zeros(d.states)
        if self._inner:
            best = self._inner.best
            lower[finite], upper[finite] = best.lower, best.upper
            policy, bias = self._parts.policy(best.policy), self._parts.values(best.bias)
        usable, goals = np.ones_like(ends.inside), self._counted | ends.holding(self._loops.proved)
        policy = staying_policy(d, ends.inside, policy)
        layout = Layout(d.with_reward(0, {}), ends, lower, upper, finite, usable, policy, bias)
        layout = layout.with_infinite(ends, goals, self._loops, doubt=False)
        # Rounding leaves it open whether these are worth +∞ or −∞. The policy and its bounds
        # take the worse, and no state that can reach them has an upper bound.
        if (unclear := ends.states_in(ends.holding(self._loops.possible) & ~goals)).any():
            doubtful = Graph(d).distances(usable, np.flatnonzero(unclear)) >= 0
            layout = replace(layout, doubtful=doubtful)
        return Ending(self._problem, layout, self._problem.epsilon / 4)

    def _warnings(self, ending: Ending) -> list[str]:
        warnings = []
        if (ending.best.upper == -np.inf).any():
            warnings.append(
                f"From some states every policy may end where it uses no more of {self._per!r}, "
                "and gains nothing by that. Such a policy counts as infinitely bad."
            )
        if self.outcome == "precision_limit":
            warnings += [UNCLEAR] if self._loops.possible.any() else ending.explanation()
        return warnings
