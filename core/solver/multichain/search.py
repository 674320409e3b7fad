"""`simulation` and `linear` on a model with several end components: bounds for each state.

The same policy iteration runs in stages.

components  bounds the gain of every end component, all at once.
lower       finds values that one policy never lowers in expectation: they bound its gain.
upper       finds values that no action raises in expectation: they bound the optimal gain.
merged      does the same with nodes of equal value drawn together, if that was not enough.
lingering   finds both bounds in long decimal numbers, if float64 cannot.
uniform     looks for one bias that certifies all states, if their gains may be equal.

Lower, upper and merged solve the quotient with a small penalty, or bonus, for each step, to
within half of it. The other half makes the inequality strict, so it survives rounding. The bonus
shrinks until the two bounds meet.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from core.criteria.average import width
from core.criteria.multichain import proves
from core.engine.collector import Steps, interruptible
from core.model.listed import Model
from core.model.structure import EndComponents
from core.numerics.arrays import ROUNDOFF, Floats, Json
from core.packets import Packet
from core.solver.answers import Answer, SolveCollector
from core.solver.evaluation import Means
from core.solver.iteration import PolicyIteration
from core.solver.multichain.components import Components
from core.solver.multichain.long_numbers import MOST_TRANSITIONS, Lingering, Search
from core.solver.multichain.quotient import STAY, Absorption, Quotient

_MOST_UNIFORM_ROUNDS = 500
_PATIENCE = 2000
"""Rounds after which a stage is taken to be stuck. One that creeps can need over a thousand."""
_NEXT_STAGE = {"lower": "upper", "upper": "merged"}
_SAVED = ("_stage", "_bonus", "_inner", "_earlier")
_SAVED_OF_QUOTIENT = ("lower", "upper", "choice")


class Multichain:
    def __init__(
        self, job: SolveCollector, means: Means, model: Model, ends: EndComponents, first: Answer
    ) -> None:
        self._job, self.dynamics, self.epsilon = job, job.dynamics, job.epsilon
        self._model, self._means, self._ends = model, means, ends
        self._components = Components(self.dynamics, ends)
        self._earlier = {"sweeps": 0, "fallbacks": 0}
        self._bonus = self.epsilon / 512
        self._inner: Packet = {}
        """The certified policy, bias and bounds of the components."""
        self._best = first
        self._search: Search | None = None
        self._stage = "components"
        self._solver, self._absorption = self._new_solver(self._stage)

    def round(self) -> Steps[None]:
        if self._stage == "lingering":
            yield from self._linger()
            return
        solver = self._solver
        if step := (yield from solver.round()):
            self._job.record(step.old, step.new, None, step.fallback)
        ended = solver.solved or solver.exhausted
        if self._stage == "components":
            yield from self._after_components(ended)
        elif self._stage == "uniform":
            self._after_uniform(ended or solver.course.rounds >= _MOST_UNIFORM_ROUNDS)
        elif ended or self._runs_away():
            yield from self._after_quotient()
        elif solver.course.rounds == _PATIENCE:
            yield from self._try_lingering()

    def answer(self) -> Answer:
        best, shape = self._best, self.dynamics.states
        lower, upper = np.broadcast_to(best.lower, shape), np.broadcast_to(best.upper, shape)
        return replace(best, lower=lower, upper=upper)

    def counters(self) -> Json:
        present = {} if self._stage == "lingering" else self._solver.counters()
        return {name: count + present.get(name, 0) for name, count in self._earlier.items()}

    def checkpoint(self) -> Packet:
        saved = {name: getattr(self, name) for name in _SAVED}
        if self._inner:
            saved["quotient"] = {name: getattr(self._quotient, name) for name in _SAVED_OF_QUOTIENT}
        if self._stage != "lingering":
            saved["solver"] = self._solver.checkpoint()
        return saved | {"best": vars(self._best), "search": self._search and vars(self._search)}

    def restore(self, checkpoint: Packet) -> None:
        for name in _SAVED:
            setattr(self, name, checkpoint[name])
        if self._inner:
            self._quotient = self._new_quotient()
            vars(self._quotient).update(checkpoint["quotient"])
        self._best = Answer(**checkpoint["best"])
        self._search = checkpoint["search"] and Search(**checkpoint["search"])
        if self._stage != "lingering":
            self._solver, self._absorption = self._new_solver(self._stage)
            self._solver.restore(checkpoint["solver"])

    def _new_quotient(self) -> Quotient:
        lower, upper = self._inner["lower"], self._inner["upper"]
        return Quotient(self._model, self._ends, lower, upper, self.epsilon / 8)

    @cached_property
    def _lingering(self) -> Lingering:
        return Lingering(self._quotient.absorption(bonus=0.0))

    def _begin(self, stage: str) -> Steps[None]:
        made = yield from interruptible(self._model.transitions, self._new_solver, stage)
        self._earlier, self._stage = self.counters(), stage
        self._solver, self._absorption = made

    def _new_solver(self, stage: str) -> tuple[PolicyIteration, Absorption | None]:
        parts, best, means = self._components, self._best, self._means
        if stage == "components":
            policy, epsilon = parts.restrict(best.policy), self.epsilon / 8
            solver = PolicyIteration(
                parts.dynamics, epsilon, means, blocks=parts.blocks, policy=policy
            )
            return solver, None
        if stage == "uniform":
            solver = PolicyIteration(
                self.dynamics, self.epsilon, means, bias=best.bias, anchor=self._job.reference
            )
            return solver, None
        bonus = -self._bonus if stage == "lower" else self._bonus
        merge = (self._bonus * self.epsilon) ** 0.5 if stage == "merged" else None
        absorption = self._quotient.absorption(bonus, merge)
        dynamics, guess = absorption.dynamics, absorption.guess
        solver = PolicyIteration(
            dynamics, self._bonus / 2, means, bias=guess, anchor=len(guess) - 1, pinned=True
        )
        return solver, absorption

    def _after_components(self, ended: bool) -> Steps[None]:
        inner = self._solver.best
        lower, upper = inner.bounds(self._components.blocks)
        if ended:
            self._inner = {
                "policy": inner.policy,
                "bias": inner.bias,
                "lower": lower,
                "upper": upper,
            }
            self._quotient = yield from interruptible(self._model.transitions, self._new_quotient)
            yield from self._adopt(self._quotient)
            yield from self._go_on(refine=True)
            return
        # Whatever a transient state does, it ends in a component.
        lower, upper = lower.min(keepdims=True), upper.max(keepdims=True)
        if width(lower, upper) < self._best.gap:
            policy, bias = self._components.extend(inner.policy, inner.bias)
            self._best = Answer(policy, bias, lower, upper, width(lower, upper))

    def _runs_away(self) -> bool:
        """Whether the bonuses of a very long way outweigh the gains themselves."""
        return bool(np.abs(self._solver.present.bias).max() > 4 * self._scale)

    @property
    def _scale(self) -> float:
        bounds: Floats = np.r_[self._inner["lower"], self._inner["upper"]]
        return float(np.abs(bounds).max()) + self.epsilon

    def _after_quotient(self) -> Steps[None]:
        assert self._absorption is not None
        quotient, found, states = self._quotient, self._solver.best, self._absorption.states
        if self._solver.gap < self._bonus and self._stage == "lower":
            pairs = self._absorption.pairs[found.policy[states]]
            yield from self._adopt(quotient.with_lower(found.bias[states], pairs))
        elif self._solver.gap < self._bonus:
            yield from self._adopt(quotient.with_upper(found.bias[states]))
        if self._stage in _NEXT_STAGE and self._best.gap > self.epsilon / 2:
            yield from self._begin(_NEXT_STAGE[self._stage])
            return
        self._bonus *= np.clip(self.epsilon / 16 / self._best.gap, 1e-2, 0.25)
        yield from self._go_on(refine=self._has_digits_left)

    @property
    def _has_digits_left(self) -> bool:
        return self._bonus > 4 * ROUNDOFF * self._scale

    def _try_lingering(self) -> Steps[bool]:
        """Begin that stage, which solves equations, unless it is forbidden or has been tried."""
        quotient = self._quotient
        if self._search or not self._means.elimination:
            return False
        if not 0 < quotient.open_transitions() <= MOST_TRANSITIONS:
            return False
        yield None
        self._search = Search(quotient.open_policy(self._lingering.absorption))
        self._earlier, self._stage = self.counters(), "lingering"
        return True

    def _linger(self) -> Steps[None]:
        assert self._search is not None
        quotient, search = self._quotient, self._search
        bounds = yield from self._lingering.round(search)
        self._earlier["fallbacks"] += self._means.has_fallback
        if bounds is not None:
            found = quotient.with_lower(bounds[0], self._lingering.absorption.pairs[search.policy])
            found = found.with_upper(np.nextafter(bounds[1] + quotient.level_width, np.inf))
            yield from self._adopt(found, exact=True)
        if bounds is not None or search.hopeless:
            yield from self._go_on(refine=search.hopeless and self._has_digits_left)

    def _adopt(self, quotient: Quotient, exact: bool = False) -> Steps[None]:
        """Take its choices and bounds, if the certificate proves them on the whole model."""
        if answer := (
            yield from interruptible(self._model.transitions, self._proved, quotient, exact)
        ):
            self._quotient, self._best = quotient, answer

    def _proved(self, quotient: Quotient, exact: bool) -> Answer | None:
        parts, node_of = self._components, quotient.node_of
        exits = quotient.choice[quotient.choice != STAY]
        states = self._job.outline.owners_of(exits)
        steered = parts.steer(self._inner["policy"], states[self._ends.component[states] >= 0])
        policy, bias = parts.extend(steered, self._inner["bias"])
        policy[states] = exits
        lower, upper = quotient.lower[node_of], quotient.upper[node_of]
        answer, exempt = (
            Answer(policy, bias, lower, upper, width(lower, upper)),
            quotient.open[node_of] & exact,
        )
        return (
            answer
            if proves(self._model, self.dynamics, self._ends.inside, answer, exempt)
            else None
        )

    def _go_on(self, refine: bool) -> Steps[None]:
        best = self._best
        if refine and best.gap > self.epsilon / 2 and self._quotient.open.any():
            yield from self._begin("lower")
        elif best.gap > self.epsilon:
            if not (yield from self._try_lingering()):
                self._give_up()
        elif best.lower.max() <= best.upper.min():
            yield from self._begin("uniform")
        else:
            self._job.outcome = "epsilon_optimal"

    def _give_up(self) -> None:
        self._job.outcome = "precision_limit"
        if self._quotient.open.any() and (self._search is None or self._search.hopeless):
            remedy = "" if self._means.elimination else " With `fallback`, more digits are used."
            self._job.warnings.append(
                "Some policy may take so long to reach an end component that float64 cannot "
                f"tell where it ends. The bounds of each state are true.{remedy}"
            )

    def _after_uniform(self, ended: bool) -> None:
        if self._solver.solved:
            self._best = Answer.of(self._solver.best)
        elif ended:
            self._job.warnings.append(
                "All states may have the same gain, but no one bias was found that certifies "
                "them all. The bounds of each state are true."
            )
        if ended:
            self._job.outcome = "epsilon_optimal"
