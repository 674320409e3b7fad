"""Intervals that always hold for a chain's gain and passages, with its classes and distribution.

The solver does the simulating: first on the chain itself, which bounds the gain, and then on the
error of one passage equation after another. The passages' bounds are those of `enclosures`.
"""

import numpy as np

from core.engine.collector import Collector, Steps
from core.errors import Fault, InputError
from core.kinds.analysis import estimates
from core.kinds.analysis.enclosures import Interval, Passages
from core.kinds.analysis.markov import Process, best_of_each_class
from core.kinds.analysis.pausing import pausing
from core.kinds.analysis.stationary import class_probabilities, stationary
from core.kinds.chain.document import MOMENTS, chain_document
from core.kinds.chain.refinement import EQUATIONS, TOTALS, Refinement
from core.kinds.chain.schema import ChainOptions
from core.kinds.chain.transient import Chances, Transient
from core.kinds.options import find_states, time_key
from core.kinds.solve.collector import SolveCollector
from core.kinds.solve.schema import SolveOptions
from core.model.listed import Model
from core.numerics.arrays import Flags, Json
from core.packets import Packet
from core.solver.problem import Correctors


class ChainCollector(Collector):
    def __init__(self, model: Model, options: ChainOptions) -> None:
        self._model, self._options = model, options
        epsilon = options.epsilon or 0.0
        self._epsilons = {"reward": epsilon, "time": options.time_epsilon or epsilon}
        self._gain: SolveCollector | None = None
        self._refinement: Refinement | None = None
        self._transient: Transient | None = None
        self._saved: Packet = {}
        self._known: Packet = {
            "gain": {"lower": None, "upper": None},
            "intervals": {},
            "distributions": {},
            "fallbacks": 0,
            "done": 0.0,
            "warnings": [],
        }
        """All that a result reads. It is replaced, never changed."""

    def round(self) -> Steps[None]:
        return pausing(self._model, self._round())

    def progress(self) -> Json:
        return estimates.progress("gain", self._known["gain"], self._known["done"])

    def result(self, outcome: str) -> Packet:
        known = dict(self._known)
        del known["done"]
        warnings = known.pop("warnings")
        if "stationary_distribution" not in known and outcome != "running":
            reason = "no solution passed its check" if self.outcome else "the job ended too soon"
            warnings = [*warnings, f"The stationary distribution is withheld, as {reason}."]
        found = known.get("distributions", {})
        if len(found) < len(self._options.at) and outcome != "running":
            warnings = [*warnings, "The job ended before it reached every time in `at`."]
        summary = {
            "guarantee": "always",
            "epsilon": self._options.epsilon,
            "gain": known.pop("gain"),
            "work": {"fallbacks": known.pop("fallbacks")},
            "warnings": warnings,
        }
        if found:
            summary["distribution_error"] = max(each["error"] for each in found.values())
        return known | {"summary": summary}

    def checkpoint(self) -> Packet:
        if self._gain is None:
            return self._saved
        return {
            "known": self._known,
            "gain": self._gain.checkpoint(),
            "gain_outcome": self._gain.outcome,
            "refinement": self._refinement and self._refinement.checkpoint(),
        }

    def restore(self, checkpoint: Packet) -> None:
        self._saved = checkpoint
        self._known = checkpoint.get("known", self._known)

    def _round(self) -> Steps[None]:
        gain = self._gain = self._gain or (yield from self._set_up())
        if len(self._known.get("distributions", {})) < len(self._options.at):
            yield from self._advance()
            return
        if gain.outcome is None:
            yield from gain.round()
            self._publish_gain(gain)
            return
        if self._refinement is None:
            if "target" not in self._known:
                yield from self._distribute(thorough=True)
            self._refinement = self._start_refinement()
            self._publish_passages(gain, self._refinement)
        if (yield from self._refinement.round()):
            self._publish_passages(gain, self._refinement)
        if self._refinement.equation is None:
            if self._options.target is not None:
                yield from self._distribute(thorough=True)
            self._finish(gain, self._refinement)

    def _publish(self, *warnings: str, **figures: object) -> None:
        said = list(dict.fromkeys([*self._known["warnings"], *warnings]))
        self._known = self._known | figures | {"warnings": said}

    def _set_up(self) -> Steps[SolveCollector]:
        options, outline = self._options, self._model.outline
        self._own = options.under_policy(self._model)
        self._process = process = Process.of(self._own)
        yield None
        if options.target is not None:
            target = process.flags(find_states(outline, options.target, "target"))
            _check_reachable(process, target)
            self._publish(target=target)
        self._publish(classes=process.classes, periods=process.periods())
        # From the other states, every class that can be reached earns nothing.
        earning = (process.classes >= 0) & (process.reward_error + np.abs(process.reward) > 0)
        self._earns = process.distances_to(earning) >= 0
        shared = options.model_dump(include={"epsilon", "method", "fallback", "seed"})
        gain = SolveCollector(self._own, SolveOptions(**shared, measures=[]))
        if self._saved:
            gain.restore(self._saved["gain"])
            gain.outcome = self._saved["gain_outcome"]
        else:
            self._publish_gain(gain)
            yield from self._distribute(thorough=False)
        return gain

    def _distribute(self, thorough: bool) -> Steps[None]:
        """A slow search for the distribution waits until what does not need it is done."""
        if "stationary_distribution" in self._known:
            return
        process = self._process
        chances = yield from class_probabilities(process, process.outline.start, thorough)
        if chances.trusted:
            self._publish(class_probabilities=chances.values)
        shares = yield from stationary(process, thorough)
        if shares.trusted and chances.trusted:
            self._publish(stationary_distribution=shares.values * chances.values[process.classes])
        if "target" not in self._known and (thorough or "stationary_distribution" in self._known):
            # Of states that only rounding sets apart, the first is taken.
            busiest = best_of_each_class(process.classes, shares.values.round(12))
            self._publish(target=process.flags(busiest))

    def _advance(self) -> Steps[None]:
        """Find the distribution at the next time of `at`."""
        found, process = self._known["distributions"], self._process
        times = [0.0, *self._options.at][len(found) :]
        start = process.outline.start
        first = Chances(start.by_state(process.size), start.error)
        known = Chances(**found[time_key(times[0])]) if found else first
        self._transient = self._transient or Transient(process)
        reached = yield from self._transient.at(times[1], times[0], known)
        self._publish(distributions=found | {time_key(times[1]): reached._asdict()})

    def _start_refinement(self) -> Refinement:
        process, target, options = self._process, self._known["target"], self._options
        missing = process.may_miss(target)
        if missing.any():
            self._publish(
                f"From {missing.sum()} of the states, such as {process.name(missing.argmax())!r}, "
                "the target is or can become unreachable. Their mean passage times are infinite, "
                "and their rewards and variances are null.",
                infinite=missing,
            )
        if process.outline.time == "semi_markov":
            self._publish(
                "A semi-Markov model gives only the mean duration of each step, so the variance "
                "and the second moment of a passage time are null."
            )
        if not self._own.knows_transition_rewards:
            self._publish(
                "This model was stored with only the mean of its rewards on transitions, so the "
                "variance and the second moment of a passage's reward are null. Upload it again."
            )
        passages = Passages(process, np.flatnonzero(~missing), target)
        self._rows = passages.rows
        totals = {"time": passages.time(), "reward": passages.reward(self._own)}
        correctors = Correctors.of(options.method, options.fallback)
        return Refinement(
            passages, totals, self._epsilons, correctors, self._saved.get("refinement")
        )

    def _intervals(self, refinement: Refinement) -> dict[str, Interval]:
        varies = {
            "time": self._process.outline.time != "semi_markov",
            "reward": self._own.knows_transition_rewards,
        }
        return {
            f"passage_{total}{moment}": interval
            for total in TOTALS
            for moment, interval in zip(MOMENTS, refinement.moments(total), strict=True)
            if varies[total] or not moment
        }

    def _publish_gain(self, gain: SolveCollector) -> None:
        result, intervals = gain.result("running"), self._known["intervals"]
        if "gain_lower" in result:
            by_state = np.where(self._earns, [result["gain_lower"], result["gain_upper"]], 0.0)
            intervals = intervals | {"gain_by_state": by_state}
        earns = self._earns[self._own.outline.start.states].any()
        bounds = result["summary"]["gain"] if earns else {"lower": 0.0, "upper": 0.0}
        self._publish(gain=bounds, intervals=intervals, fallbacks=gain.journal.fallbacks)

    def _publish_passages(self, gain: SolveCollector, refinement: Refinement) -> None:
        intervals, stages = dict(self._known["intervals"]), [*EQUATIONS, None]
        for name, interval in self._intervals(refinement).items():
            intervals[name] = np.full((2, self._process.size), np.nan)
            intervals[name][:, self._rows] = interval
        self._publish(
            intervals=intervals,
            fallbacks=gain.journal.fallbacks + refinement.fallbacks,
            done=(1 + stages.index(refinement.equation)) / len(stages),
        )

    def _finish(self, gain: SolveCollector, refinement: Refinement) -> None:
        solved = gain.outcome in ("optimal", "epsilon_optimal") or not self._earns.any()
        beyond = [] if solved else ["gain"]
        found = self._known.get("distributions", {}).values()
        if any(each["error"] > self._epsilons["time"] for each in found):
            beyond.append("distribution")
        large: list[str] = []
        for name, interval in self._intervals(refinement).items():
            if not interval.within(epsilon := self._epsilons[name.split("_")[1]]):
                # Times have no scale of reward, so their epsilon is also the relative one.
                (large if interval.within(epsilon, self._epsilons["time"]) else beyond).append(name)
        if beyond:
            self._publish(f"float64 cannot narrow {', '.join(beyond)} to epsilon.")
        if large:
            self._publish(
                f"For {', '.join(large)}, epsilon is relative to the value: float64 cannot "
                "bound numbers of this size more closely."
            )
        self.outcome = "precision_limit" if beyond else estimates.COMPLETED


def _check_reachable(process: Process, target: Flags) -> None:
    if not target.all() and process.distances_to(target).max() <= 0:
        name = process.name(target.argmax())
        message = f"target: state {name!r} is unreachable from every state outside the target."
        raise InputError(Fault(message, state=name, path="target", value=name))


start = ChainCollector
document = chain_document
