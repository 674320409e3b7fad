"""Guesses of the four passage equations, corrected by residual simulation.

The error of a guess is the bias of a chain that earns the guess's residual and stops on the
target. The solver finds it to a few digits, and the next correction starts from what is left.
Where equations may be solved, one elimination serves all four.
"""

import numpy as np

from core.engine.collector import Steps
from core.kinds.analysis.enclosures import Moments, Passages, Total
from core.kinds.analysis.equations import CORRECTION_EPSILON, QUICK_WORK, Rate
from core.numerics.arrays import ROUNDOFF, Floats
from core.packets import Packet
from core.solver.iteration.policy_iteration import PolicyIteration
from core.solver.problem import Correctors

TOTALS = ("time", "reward")
EQUATIONS = ("time", "time_variance", "reward", "reward_variance")

_DISAPPOINTMENT = 1e3


class Refinement:
    def __init__(
        self, passages: Passages, totals: dict[str, Total], epsilons: dict[str, float],
        correctors: Correctors, saved: Packet | None,
    ) -> None:  # fmt: skip
        self._passages, self._totals, self._epsilons = passages, totals, epsilons
        self._correctors, saved = correctors, saved or {}
        zeros = np.zeros(len(passages.rows))
        self._guesses: dict[str, Floats] = saved.get("guesses", dict.fromkeys(EQUATIONS, zeros))
        self._least_time: Floats = saved.get("least_time", zeros)
        self._exhausted: list[str] = saved.get("exhausted", [])
        self._damping_time: float = saved.get("damping_time", 0.0)
        self._retried: bool = saved.get("retried", False)
        self.fallbacks: int = saved.get("fallbacks", 0)
        self._enclosed: dict[str, tuple[Moments, Moments]] = {}
        self.equation = self._next_equation()
        """The one being corrected; None when no correction is needed or possible."""
        self._solver: PolicyIteration | None = None
        if self.equation and saved.get("solver"):
            self._solver = self._error_solver(self.equation)
            self._solver.restore(saved["solver"])
            self._solver.journal.fallbacks = saved["solver_fallbacks"]

    def round(self) -> Steps[bool]:
        """Whether it has changed the bounds."""
        if self.equation is None:
            return False
        name, passages, correctors = self.equation, self._passages, self._correctors
        solving = correctors.elimination and (self.fallbacks > 0 or not correctors.simulation)
        if solving and not self._solver and (yield from passages.eliminate(QUICK_WORK)):
            step = yield from passages.solve(self._residual(name).value)
            assert step is not None
            self._correct(name, step, step, CORRECTION_EPSILON)
        else:
            solver = self._solver = self._solver or self._error_solver(name)
            yield from solver.round()
            if not (solver.solved or solver.exhausted):
                return False
            # All four equations are of one chain, so they need much the same damping time.
            self._damping_time = solver.damping.time if solver.solved else 0.0
            self.fallbacks += solver.journal.fallbacks
            biases, scale = (solver.best.bias, solver.present.bias), self._sizes(name)[0]
            with np.errstate(all="ignore"):
                best, last = (scale * (bias[:-1] - bias[-1]) for bias in biases)
            self._correct(name, best, last, max(solver.gap, CORRECTION_EPSILON))
        self._solver, self.equation = None, self._next_equation()
        if (
            self.equation is None
            and correctors.has_fallback
            and not self._retried
            and self._too_wide()
        ):
            # The solver's error is even over the states. Elimination's is relative to each value.
            self._exhausted, self._retried, self.fallbacks = [], True, self.fallbacks + 1
            self.equation = self._next_equation()
        return True

    def moments(self, total: str, settled: bool = False) -> Moments:
        """With `settled` they are no bounds, but what a perfect guess of the variance leaves."""
        if total not in self._enclosed:
            time = self._passages.gauge(self._guesses["time"])
            guesses = self._guesses[total], self._guesses[f"{total}_variance"]
            self._enclosed[total] = self._passages.enclose(self._totals[total], time, *guesses)
            if total == "time":
                lower = self._enclosed[total][0].mean.lower
                np.fmax(lower, self._least_time, out=lower)
        return self._enclosed[total][settled]

    def _too_wide(self) -> bool:
        share = self._epsilons["time"]
        return not all(
            each.within(self._epsilons[total], share)
            for total in TOTALS
            for each in self.moments(total)
        )

    def checkpoint(self) -> Packet:
        return {
            "guesses": self._guesses,
            "least_time": self._least_time,
            "exhausted": self._exhausted,
            "damping_time": self._damping_time,
            "retried": self._retried,
            "fallbacks": self.fallbacks,
            "solver": self._solver and self._solver.checkpoint(),
            "solver_fallbacks": self._solver and self._solver.journal.fallbacks,
        }

    def _next_equation(self) -> str | None:
        """The first that keeps an interval wider than epsilon, and can still improve."""
        for name in EQUATIONS:
            if name in self._exhausted:
                continue
            total = name.removesuffix("_variance")
            # A mean may use up half of the width of the variance that rests on it.
            allowed = self._epsilons[total] / (2 if name == total else 1)
            wide = not all(each.within(allowed) for each in self.moments(total, name == total))
            if name == "time" and not wide:
                # A time that the graph settles must still serve as a gauge.
                wide = not (self._passages.gauge(self._guesses[name]).rate > 0).all()
            if wide and self._can_improve(name):
                return name
        return None

    @np.errstate(all="ignore")
    def _can_improve(self, name: str) -> bool:
        """Whether some residual is more than storing the guess in float64 would leave."""
        left, outflow = np.abs(self._residual(name).value), self._passages.outflow
        noise = 2 * ROUNDOFF * np.abs(self._guesses[name])
        return bool((left / outflow > noise).any() and (left / outflow < np.inf).all())

    def _error_solver(self, name: str) -> PolicyIteration:
        by_jump = self._residual(name).value / self._passages.outflow
        scaled = by_jump / np.abs(by_jump).max()
        return self._passages.solver(
            scaled, self._correctors, CORRECTION_EPSILON, self._damping_time
        )

    @np.errstate(all="ignore")
    def _correct(self, name: str, best: Floats, last: Floats, share_left: float) -> None:
        old, (scale, before) = self._guesses[name], self._sizes(name)
        if name == "time":
            # Where the time is too long for float64, the last guess still says how long at least.
            least = self._passages.least_time(self._totals[name], old + last)
            self._least_time = np.fmax(self._least_time, least)
            self._enclosed.clear()
        self._enclosed.pop(name.removesuffix("_variance"), None)
        self._guesses[name] = old + best
        after, expected = self._sizes(name)[1], scale * share_left
        # Rounding rules once a correction does far less than the solver expected of it.
        if not after < min(before / 2, _DISAPPOINTMENT * expected):
            self._exhausted.append(name)
        elif f"{name}_variance" in self._exhausted:
            self._exhausted.remove(f"{name}_variance")
        if not after < 4 * before:
            self._guesses[name] = old

    def _residual(self, name: str) -> Rate:
        own = name.removesuffix("_variance")
        total = self._totals[own]
        rate = total.rate if name == own else self._passages.spread(total, self._guesses[own])
        return self._passages.residual(rate, self._guesses[name])

    @np.errstate(all="ignore")
    def _sizes(self, name: str) -> tuple[float, float]:
        """The largest residual of one jump, without its rounding error and with it."""
        residual, outflow = self._residual(name), self._passages.outflow
        bare, whole = np.abs(residual.value) / outflow, residual.size() / outflow
        return float(bare.max(initial=0.0)), float(whole.max(initial=0.0))
