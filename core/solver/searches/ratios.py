"""`ratio`: bound the ratio of each end component, and then choose where to end up."""

from dataclasses import replace

import numpy as np

from core.criteria.answer import Answer, Proof
from core.criteria.ratio import Ratio
from core.engine.collector import Steps, interruptible
from core.engine.resumable import Resumable
from core.model.reaching import Graph
from core.model.structure import end_components
from core.numerics.arrays import Flags
from core.solver.absorption.components import Components
from core.solver.absorption.layout import Layout, Loops, staying_policy
from core.solver.absorption.loops import gaining_loops
from core.solver.absorption.stages import Absorption
from core.solver.iteration.ratio_iteration import RatioIteration
from core.solver.problem import Problem
from core.solver.searches.by_components import UNCLEAR, ByComponents
from core.solver.searches.search import Search

_ALONE, _ONE_COMPONENT, _SEVERAL_COMPONENTS = 0.99, 1 / 2, 1 / 8
"""The share of epsilon that the ratios themselves get. Choosing where to end up gets the rest."""


class SingleRatio(Search):
    """One ratio serves every state. This needs no list of the rows."""

    state = ("outcome", "stalled", "_solver")

    def __init__(self, problem: Problem[Ratio]) -> None:
        self._epsilon, blocks = problem.epsilon, np.array([0, problem.rows.states])
        self._solver = RatioIteration(
            problem, problem.rows, _ALONE * problem.epsilon, blocks, problem.first.policy
        )

    def round(self) -> Steps[None]:
        yield from self._solver.round()
        self.stalled = self._solver.rounds
        if self._solver.ended:
            self._conclude(self._epsilon)

    def answer(self) -> Answer:
        best = self._solver.best
        proof = Proof(upper_bias=best.upper_bias)
        return Answer.between(best.policy, best.bias, best.lower, best.upper, proof)


class Ratios(ByComponents[Ratio]):
    state = ("_loops", "_inner", "_absorption")

    def __init__(self, problem: Problem[Ratio]) -> None:
        super().__init__(problem)
        per = problem.criterion.per
        self._rows = rows = replace(self._rows, measures={per: self._rows.measures[per]})
        self._ends = ends = end_components(rows)
        self._free = ends.inside & rows.measures[per].is_zero
        """The pairs inside a component that use none of the measure."""
        self._counted = ends.holding(rows.owner[ends.inside & ~self._free])
        """The components in which a policy can use the measure for ever."""
        self._free_ends = end_components(rows, self._free)
        self._loops: Loops | None = None
        self._inner: RatioIteration | None = None

    def answer(self) -> Answer:
        best = self._absorbed() or self._of_components()
        if best is None or self._loops is None:
            return Answer.unbounded(self._problem.first.policy)
        # Where no ratio was sought, the bias of the free loops proves the sign of their gain.
        sought = self._ends.states_in(self._finite)
        others = self._loops.bias if len(self._loops.bias) else np.zeros(len(sought))
        upper = self._parts.values(self._inner.best.upper_bias) if self._inner else others
        proof = best.proof._replace(upper_bias=np.where(sought, upper, others))
        bias = np.where(sought, best.bias, others) if len(best.bias) else best.bias
        return replace(best, bias=bias, proof=proof)

    def rebuild(self, name: str) -> Resumable:
        return self._new_inner() if name == "_inner" else super().rebuild(name)

    @property
    def _finite(self) -> Flags:
        """The components whose ratio is finite: no loop in them gains without using the measure."""
        assert self._loops is not None
        return self._counted & ~self._ends.holding(self._loops.proved)

    def _of_components(self) -> Answer | None:
        """Whatever a transient state does, it ends in a component. So their bounds hold for all."""
        if self._inner is None or not self._finite.all():
            return None
        best, parts = self._inner.best, self._parts
        lower, upper = best.lower.min(keepdims=True), best.upper.max(keepdims=True)
        return Answer.between(parts.policy(best.policy), parts.values(best.bias), lower, upper)

    def _value_components(self) -> Steps[bool]:
        if self._loops is None:
            correctors = self._problem.correctors
            self._loops = yield from gaining_loops(self._rows, self._free_ends, correctors)
        if self._inner is None and self._finite.any():
            self._inner = yield from interruptible(self._work, self._new_inner)
        if self._inner is None or self._inner.ended:
            return True
        yield from self._inner.round()
        return False

    def _new_inner(self) -> RatioIteration:
        problem, rows, ends = self._problem, self._rows, self._ends
        # A loop that neither earns nor counts is collapsed, so that its residual is exactly 0.
        idle = end_components(rows, self._free & rows.own.is_zero)
        parts = Components(rows, ends.only(self._finite, rows.owner), idle if idle.count else None)
        self._parts, share = parts, _SEVERAL_COMPONENTS if ends.count > 1 else _ONE_COMPONENT
        policy = parts.restrict(problem.first.policy)
        return RatioIteration(problem, parts.rows, share * problem.epsilon, parts.blocks, policy)

    def _layout(self) -> Layout:
        assert self._loops is not None
        rows, ends, finite, loops = self._rows, self._ends, self._finite, self._loops
        lower, upper = np.zeros((2, ends.count))
        policy, bias = self._problem.first.policy, np.zeros(rows.states)
        if self._inner:
            best = self._inner.best
            lower[finite], upper[finite] = best.lower, best.upper
            policy, bias = self._parts.policy(best.policy), self._parts.values(best.bias)
        usable, goals = np.ones_like(ends.inside), self._counted | ends.holding(loops.proved)
        policy = staying_policy(rows, ends.inside, policy)
        layout = Layout(rows.with_reward(0, {}), ends, lower, upper, finite, usable, policy, bias)
        layout = layout.with_infinite(ends, goals, loops, doubt=False)
        # Rounding leaves it open whether these states are worth +∞ or −∞. The policy and its bounds
        # take the worse, and no state that can reach them has an upper bound.
        unclear = ends.states_in(ends.holding(loops.possible) & ~goals)
        if unclear.any():
            doubtful = Graph(rows).distances(usable, np.flatnonzero(unclear)) >= 0
            layout = replace(layout, doubtful=doubtful)
        return layout

    def _warnings(self, absorption: Absorption) -> list[str]:
        assert self._loops is not None
        warnings = []
        if (absorption.best.upper == -np.inf).any():
            warnings.append(
                "From some states every policy may end where it uses no more of "
                f"{self._problem.criterion.per!r}, and gains nothing by that. Such a policy counts "
                "as infinitely bad."
            )
        if self.outcome == "precision_limit" and self._loops.possible.any():
            return [*warnings, UNCLEAR]
        return warnings + super()._warnings(absorption)
