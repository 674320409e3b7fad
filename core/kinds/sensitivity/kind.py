"""The gradient of the gain, and the gain's uncertainty by the delta method (Glynn).

With Q the derivative of P, the gain's derivative is πr' + πQh: (3.9), solved for the bias h so that
one solve serves all parameters. The estimator (4.8) replaces h by the next `lag` centred rewards,
and so misses exactly πQP^lag h. The lag makes that small, and the intervals are widened by it.
"""

from math import isnan, nan, sqrt

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from core.engine.collector import Collector, Steps
from core.engine.collector import pausing as in_pauses
from core.engine.tasks import Task
from core.kinds.analysis import estimates
from core.kinds.analysis.estimates import BATCH_STEPS, BATCHES, SANITY_CONFIDENCE
from core.kinds.analysis.markov import Process
from core.kinds.analysis.pausing import cost_of_a_step, pausing
from core.kinds.analysis.stationary import poisson
from core.kinds.sensitivity.derivatives import Derivatives
from core.kinds.sensitivity.gradient_runs import run_setup
from core.kinds.sensitivity.schema import SensitivityOptions
from core.model.listed import Model
from core.numerics import intervals
from core.numerics.arrays import Floats, Json, finite
from core.packets import Packet

_LONGEST_LAG = 2**17
_MOST_LAG_WORK = 2e9
_MOST_RUN_WORK = 2**25
_SHORTEST_RUN = 128
_FIRST_RUNS = 32
_ROUNDING = 1e-12


class SensitivityCollector(Collector):
    state = ("_lag", "_truncation", "_runs", "_powers", "_gain", "_exact", "_rounding")

    def __init__(self, model: Model, options: SensitivityOptions) -> None:
        self._model, self._options = model, options
        self._names = [parameter.name for parameter in options.parameters]
        self._setup: Packet = {}
        self._gain = nan
        self._exact, self._rounding = np.full((2, len(self._names)), nan)
        self._lag = 0
        self._truncation = np.zeros(len(self._names))
        self._runs = 0
        self._powers = np.zeros((3, len(self._names)))

    def round(self) -> Steps[None]:
        if not self._setup:
            self._gain, self._exact, self._rounding = yield from pausing(self._model, self._solve())
        if not self._lag:
            self._lag, self._truncation = yield from pausing(self._model, self._choose_lag())
        if np.isnan(self._exact).all():
            self.outcome = "precision_limit"
            return
        inputs = {"lag": self._lag, "length": self._run_steps - self._lag, "centre": self._exact}
        steps = self._next_runs() * self._run_steps
        batches = yield Task("gradient_runs", self._setup, inputs, BATCHES, steps)
        self._runs += sum(batch.cycles for batch in batches)
        self._powers = self._powers + sum(batch.sums["powers"] for batch in batches)
        if not self._inaccurate() or self._runs * self._run_steps >= self._options.steps:
            self.outcome = estimates.COMPLETED
        elif not batches[0].cycles:
            self.outcome = "limit_reached"

    def progress(self) -> Json:
        shortfalls = self._shortfalls()
        worst = int(shortfalls.argmax())
        spent = self._runs * self._run_steps / self._options.steps
        done = min(1.0, max(spent, max(shortfalls[worst], 1.0) ** -2.0))
        return estimates.progress(
            f"derivative by {self._names[worst]}", self._simulated(worst), done
        )

    def result(self, outcome: str) -> Packet:
        gain, shares = self._delta_method()
        gradient = {
            name: {"exact": finite(exact), "simulated": self._simulated(k), "share": finite(share)}
            for k, (name, exact, share) in enumerate(
                zip(self._names, self._exact, shares, strict=True)
            )
        }
        summary = {
            "guarantee": "asymptotic",
            "confidence": self._options.confidence,
            "gain": gain,
            "gradient": gradient,
            "measure_next": self._names[shares.argmax()] if gain["variance"] else None,
            "lag": self._lag or None,
            "warnings": [] if outcome == "running" else self._warnings(),
        }
        return {"summary": summary}

    def _solve(self) -> Steps[tuple[float, Floats, Floats]]:
        """The gain, its derivatives, and what rounding may have done to each."""
        model = self._options.under_policy(self._model)
        whole = Process.of(model)
        derivatives = Derivatives.checked(whole, self._options.parameters, model.transition_rewards)
        for number, parameter in enumerate(self._options.parameters):
            if parameter.is_by_name:
                change = yield from in_pauses(self._by_constant, number, model)
                derivatives = derivatives.plus(number, whole, *change)
        process = whole.recurrent_part("sensitivity")
        derivatives = derivatives.within(process)
        if model.outline.time != "discrete" or process.periods()[0] > 1:
            process, derivatives = process.uniformised(), derivatives.uniformised(process)
        shares, gain, bias = yield from poisson(process)
        self._process, self._derivatives = process, derivatives
        self._shares, self._bias = shares, bias
        self._setup = setup = run_setup(process, derivatives, shares, gain)
        terms = sum(np.diff(setup[name]).max() for name in ("score_ptr", "slope_ptr"))
        self._step_cost = cost_of_a_step(model) + float(terms) / 4
        exact = derivatives.effect(shares, bias) + shares @ derivatives.rewards
        rounding = _ROUNDING * derivatives.magnitude(shares, bias)
        # Inside a well whose bias is huge, the differences between neighbours are lost.
        scale = derivatives.magnitude(shares, np.full(len(bias), np.ptp(process.reward)))
        return gain, np.where(rounding <= np.abs(exact) + scale, exact, nan), rounding

    def _by_constant(self, number: int, chain: Model) -> tuple[csr_array, Floats]:
        from core.kinds.sensitivity.constants import derivative_by
        from core.language.states.outline import VariableOutline

        outline = chain.outline
        assert isinstance(outline, VariableOutline) and outline.action_ids is not None
        name, path = self._names[number], f"parameters[{number}]"
        return derivative_by(name, outline, outline.action_ids, path)

    @property
    def _run_steps(self) -> int:
        return self._lag + max(_SHORTEST_RUN, 7 * self._lag)

    def _choose_lag(self) -> Steps[tuple[int, Floats]]:
        matrix = self._process.matrix
        allowed = (
            0.1 * self._options.accuracy * np.maximum(np.abs(self._exact), 1e9 * self._rounding)
        )
        longest = min(
            _LONGEST_LAG, _MOST_LAG_WORK / matrix.nnz, _MOST_RUN_WORK / (32 * self._step_cost)
        )
        lag, unseen = 0, self._bias
        while True:
            for _ in range(min(1 + lag // 8, 1 + 2**23 // matrix.nnz)):
                lag, unseen = lag + 1, matrix @ unseen
            truncation = np.abs(self._derivatives.effect(self._shares, unseen))
            if lag >= longest or not (truncation > allowed).any():
                break
            yield None
        return lag, truncation

    def _next_runs(self) -> int:
        """Runs for each batch: enough to double the sample, if they are quick and wanted."""
        run_cost = self._step_cost * self._run_steps + len(self._names)
        quick = int(BATCH_STEPS / run_cost)
        wanted = -(self._runs * self._run_steps - self._options.steps) // (
            BATCHES * self._run_steps
        )
        return max(1, min(max(_FIRST_RUNS, self._runs // BATCHES), quick, wanted))

    def _margins(self, k: int, confidence: float) -> tuple[float, float]:
        mean, square, cube = (self._powers[:, k] / max(self._runs, 1)).tolist()
        variance = max(square - mean * mean, 0.0)
        third = cube - 3 * mean * variance - mean * mean * mean
        below, above = intervals.margins(self._runs, variance, third, confidence)
        allowance = float(self._truncation[k] + self._rounding[k])
        return below + allowance, above + allowance

    def _undersampled(self, k: int) -> bool:
        """Whether the exact value shows that the runs missed events that matter."""
        return bool(abs(self._powers[0, k]) > self._runs * max(self._margins(k, SANITY_CONFIDENCE)))

    def _simulated(self, k: int) -> Json:
        if not self._runs:
            return estimates.estimate()
        value = self._exact[k] + self._powers[0, k] / self._runs
        if self._undersampled(k):
            return estimates.estimate(value)
        return estimates.estimate(value, *self._margins(k, self._options.confidence))

    def _shortfalls(self) -> Floats:
        """How many times too wide each interval is."""
        confidence, count = self._options.confidence, len(self._names)
        reach = [
            nan if self._undersampled(k) else max(self._margins(k, confidence))
            for k in range(count)
        ]
        wanted = self._options.accuracy * np.abs(self._exact) + 2 * self._rounding + 1e-150
        shortfalls: Floats = np.nan_to_num(reach / wanted, nan=np.inf)
        return shortfalls

    def _inaccurate(self) -> list[int]:
        return [int(k) for k in np.flatnonzero((self._shortfalls() > 1) & ~np.isnan(self._exact))]

    def _warnings(self) -> list[str]:
        inaccurate, accuracy = self._inaccurate(), self._options.accuracy
        rare = [k for k in inaccurate if self._undersampled(k)]
        groups = {
            "depends on events too rare for this many steps, so it has no interval": rare,
            f"is short of the accuracy {accuracy:g}": sorted({*inaccurate} - {*rare}),
        }
        warnings = [
            f"The simulated derivative by {', '.join(repr(self._names[k]) for k in group)} {text}. "
            "The exact derivative does not depend on it."
            for text, group in groups.items()
            if group
        ]
        if lost := [repr(self._names[k]) for k in np.flatnonzero(np.isnan(self._exact))]:
            reason = "the job ended too soon" if isnan(self._gain) else "rounding may exceed it"
            warnings.append(f"The derivative by {', '.join(lost)} is withheld, as {reason}.")
        by_hand = any(each.transitions for each in self._options.parameters)
        if by_hand and not self._model.knows_transition_rewards:
            warnings.append(
                "This model was stored with only the mean of its rewards on transitions, so the "
                "derivatives hold that mean fixed. Upload it again."
            )
        return warnings

    def _delta_method(self) -> tuple[Json, Floats]:
        """The gain's interval (2.7), and each parameter's share of the variance (2.6)."""
        options, gradient = self._options, self._exact
        variances = [parameter.variance for parameter in options.parameters]
        if options.covariance is not None:
            parts = gradient * (np.array(options.covariance) @ gradient)
        elif any(variance is not None for variance in variances):
            parts = gradient**2 * np.array([variance or 0.0 for variance in variances])
        else:
            parts = np.full(len(gradient), nan)
        variance = max(float(parts.sum()), 0.0)
        margin = -float(ndtri((1 - options.confidence) / 2)) * sqrt(variance)
        gain = estimates.estimate(self._gain, margin) | {"variance": finite(variance)}
        return gain, parts / (variance or nan)


start, document = SensitivityCollector, estimates.summary_document
