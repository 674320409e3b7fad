"""The gain as the mean of one path, stopped by a rule that holds at a finite length.

The rule fixes the length before the path starts. A shorter path claims nothing.
"""

from math import inf, nan

import numpy as np

from core.engine.collector import Collector, Steps
from core.engine.tasks import Batch, Task, operation
from core.errors import InputError
from core.kinds.analysis import estimates
from core.kinds.analysis.estimates import BATCH_STEPS
from core.kinds.analysis.markov import Process
from core.kinds.analysis.pausing import cost_of_a_step, pausing
from core.kinds.steady_state.schema import SteadyStateOptions
from core.kinds.steady_state.stopping_rules import Rule, doeblin_rule, shadow_rule
from core.model.listed import Model
from core.numerics.arrays import Floats, Ints, Json, Words, finite
from core.numerics.compiling import kernel
from core.numerics.sampling import draw, random_bits
from core.packets import Packet

_FIRST_STEPS = 64
_PILOT_STEPS = 2**24
"""The length of the path when the rule is out of reach, and the estimate is all there is."""
_TRACE_GROWTH = 1.25
_SUMMED_AT_ONCE = 4096


class SteadyStateCollector(Collector):
    state = ("_state", "_steps", "_sums", "_trace")

    def __init__(self, model: Model, options: SteadyStateOptions) -> None:
        self._model, self._options = model, options
        self._rule: Rule | None = None
        self._setup: Packet = {}
        self._state = -1
        self._steps = 0
        self._sums = np.zeros(2)
        self._trace: list[Json] = []

    def round(self) -> Steps[None]:
        if not self._setup:
            self._rule, self._setup = yield from pausing(self._model, self._set_up())
        assert self._rule is not None
        look = self._next_look()
        feasible = look <= estimates.step_budget(self._options)
        end = int(look) if feasible else max(_PILOT_STEPS, self._steps + 1)
        most = BATCH_STEPS // cost_of_a_step(self._model)
        steps = min(end - self._steps, max(_FIRST_STEPS, self._steps // 2), most)
        (batch,) = yield Task("path", self._setup, {"state": self._state}, 1, steps)
        if not self._trace or self._steps >= _TRACE_GROWTH * self._trace[-1]["steps"]:
            self._trace += [self._point()] if self._steps else []
        self._state, self._steps = batch.sums["state"], self._steps + batch.transitions
        self._sums = self._sums + batch.sums["sums"]
        if self._steps == look and self._criterion_met():
            self.outcome = estimates.COMPLETED
        elif self._steps == end and not feasible:
            self.outcome = "precision_limit" if self._rule.too_precise else "limit_reached"

    def progress(self) -> Json:
        done = 1.0 if self.outcome == estimates.COMPLETED else self._steps / self._next_look()
        return estimates.progress("gain", self._gain(), done)

    def result(self, outcome: str) -> Packet:
        options, completed = self._options, self.outcome == estimates.COMPLETED
        needed = self._steps if completed else self._next_look()
        unknown = {"n0": None, "a0": None, "span": None}
        summary = {
            "guarantee": "finite_sample" if completed else "none",
            "rule": options.rule,
            "epsilon": options.epsilon,
            "confidence": options.confidence,
            "gain": self._gain(),
            "steps": self._steps,
            "steps_needed": int(needed) if needed < 2**53 else finite(needed),
            "constants": self._rule.constants if self._rule else unknown,
            "shadow": self._shadow_figures(),
            "trace": [*self._trace, self._point()] if self._steps else [],
            "warnings": [] if completed or outcome == "running" else [self._shortfall()],
        }
        return {"summary": summary}

    def checkpoint(self) -> Packet:
        return super().checkpoint() | {"_rule": self._rule and vars(self._rule)}

    def restore(self, checkpoint: Packet) -> None:
        super().restore(checkpoint)
        self._rule = checkpoint["_rule"] and Rule(**checkpoint["_rule"])

    def _set_up(self) -> Steps[tuple[Rule, Packet]]:
        options, outline = self._options, self._model.outline
        process = Process.of(options.under_policy(self._model))
        process = process.recurrent_part("steady_state")
        if outline.time != "discrete":
            process = process.uniformised()
        if (period := process.periods()[0]) > 1:
            raise InputError(
                f"steady_state needs an aperiodic chain, and this one has period {period}. "
                "The kind 'chain' bounds the gain of a periodic chain."
            )
        if self._state < 0:
            self._state = int((process.states == outline.initial).argmax())
        if options.rule == "shadow":
            rule, shadow = yield from shadow_rule(process, options)
        else:
            rule = self._rule or (yield from doeblin_rule(process, options))
            shadow = np.zeros(process.size)
        return rule, process.sampler() | {"reward": process.reward, "shadow": shadow}

    def _next_look(self) -> float:
        """The next multiple of the rule's length. Only the sampling criterion skips one."""
        length = self._rule.steps if self._rule else inf
        return (self._steps // length + 1) * length

    def _criterion_met(self) -> bool:
        return bool(abs(self._sums[1]) <= self._options.shadow_bound * self._steps)

    def _point(self) -> Json:
        plain, shadow = (self._sums / (self._steps or nan)).tolist()
        figures = self._rule and self._rule.shadow
        estimate = plain - figures["coefficient"] * shadow if figures else plain
        return {"steps": self._steps, "estimate": estimate, "plain_estimate": plain}

    def _gain(self) -> Json:
        margin = self._options.epsilon if self.outcome == estimates.COMPLETED else None
        return estimates.estimate(self._point()["estimate"], margin or nan)

    def _shadow_figures(self) -> Json | None:
        if self._rule is None or self._rule.shadow is None:
            return None
        return self._rule.shadow | {
            "plain_estimate": finite(self._point()["plain_estimate"]),
            "mean": finite(self._sums[1] / (self._steps or nan)),
            "criterion_met": self._steps > 0 and self._criterion_met(),
        }

    def _shortfall(self) -> str:
        rule, epsilon, needed = self._rule, self._options.epsilon, self._next_look()
        if rule is None:
            reason = "The job ended before the rule's constants were found"
        elif rule.too_precise:
            reason = f"Rounding in float64 could exceed epsilon {epsilon:g}"
        elif needed == inf:
            reason = (
                "This chain mixes too slowly for the rule's constants to be found. It would need "
                f"more than {rule.least_steps or 1e280:.3g} steps"
            )
        else:
            reason = (
                f"The {self._options.rule} rule needs {needed:.3g} steps for epsilon {epsilon:g} "
                f"with the constants found, and the job ended after {self._steps:.3g}"
            )
        return f"{reason}, so the estimate has no guarantee. The kind 'chain' bounds the gain."


@operation("path")
def simulate_path(task: Task, part: int) -> Batch:
    """Carry the path on from `state`, summing the reward and the shadow function."""
    sums, start, seed = np.zeros(2), task.shared["state"], task.stream(part)
    state = _walk(**task.resource, state=start, steps=task.max_steps, seed=seed, sums=sums)
    return Batch(0, task.max_steps, {"state": state, "sums": sums})


@kernel
def _walk(
    indptr: Ints,
    table: Words,
    reward: Floats,
    shadow: Floats,
    state: int,
    steps: int,
    seed: int,
    sums: Floats,
) -> int:
    # Summing in blocks keeps the rounding error of a long path small.
    for first in range(0, steps, _SUMMED_AT_ONCE):
        earned = shadowed = 0.0
        for step in range(first, min(first + _SUMMED_AT_ONCE, steps)):
            earned += reward[state]
            shadowed += shadow[state]
            state = draw(indptr, table, state, random_bits(seed, step))
        sums[0] += earned
        sums[1] += shadowed
    return state


start, document = SteadyStateCollector, estimates.summary_document
