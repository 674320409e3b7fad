"""Run the estimator that the criterion needs, and word what it finds."""

import numpy as np

from core.engine.collector import Collector, Steps, pausing
from core.kinds.analysis import estimates
from core.kinds.options import time_key
from core.kinds.simulate.schema import DEFAULT_QUANTILES, NEVER_ENDING, SimulateOptions
from core.kinds.simulate.setup import study_of
from core.kinds.simulate.tracing import trace_of
from core.kinds.sources import as_asked
from core.model.outline import Outline
from core.model.unlisted import AnyModel
from core.numerics.arrays import Json, finite
from core.packets import Packet
from core.simulation.episodes import Episodes
from core.simulation.estimator import Estimator, Goal
from core.simulation.long_run import PATHS, LongRun
from core.simulation.moments import Interval
from core.simulation.paths import FOR_EVER

_SHORT = "The job ended before the interval was as narrow as was asked."
_TOO_FEW = "No interval is given, since too few paths have ended."


class SimulateCollector(Collector):
    state = ("_trace", "_estimator")

    def __init__(self, model: AnyModel, options: SimulateOptions) -> None:
        self._model, self._options = model, options
        self._outline = as_asked(model.outline, options)
        self._measures = options.chosen_measures(self._outline)
        self._figure = "gain" if options.criterion == "average" else "value"
        self._estimator: Estimator | None = None
        self._trace: Json | None = None

    def round(self) -> Steps[None]:
        options = self._options
        if self._estimator is None:
            self._estimator = yield from pausing(self.rebuild, "_estimator")
        if self._trace is None:
            has_end = options.criterion in ("finite", "total", "reach")
            self._trace = yield from trace_of(
                self._estimator.study, self._outline, options.seed or 0,
                min(options.trace, options.paths or FOR_EVER),
                (options.horizon or FOR_EVER) if has_end else None, self._measures,
            )  # fmt: skip
        yield from self._estimator.round()
        self.outcome = self._estimator.outcome

    def rebuild(self, name: str) -> Estimator:
        options, study = self._options, study_of(self._model, self._options)
        goal = Goal(options.confidence, options.accuracy, options.epsilon, options.paths)
        if options.criterion not in NEVER_ENDING:
            return Episodes(study, goal, options.criterion or "", options.horizon)
        per = study.rule.quantities - 1 if options.per else None
        return LongRun(study, goal, options.seed or 0, per)

    def progress(self) -> Json:
        done = min(1.0, 1 / max(self._estimator.shortfall, 1e-9)) if self._estimator else 0.0
        return estimates.progress(f"estimated {self._figure}", self._figures()[0], done)

    def result(self, outcome: str) -> Packet:
        options, estimator, figures = self._options, self._estimator, self._figures()
        has_interval = figures[0]["lower"] is not None
        summary: Json = {
            "guarantee": "asymptotic" if has_interval else "none",
            "confidence": options.confidence,
            "objective": self._outline.objective,
            **({} if options.criterion == "average" else options.asked()),
            **({} if options.property is None else {"property": options.property}),
            self._figure: figures[0],
            "measures": dict(zip(self._measures, figures[1:], strict=False)),
        }
        if options.against is not None:
            summary |= {"against": figures[-2], "difference": figures[-1]}
        summary |= self._of_paths()
        warnings = list(estimator.warnings) if estimator else []
        if isinstance(estimator, LongRun):
            warnings += estimator.unsettled()
        if not warnings and not has_interval:
            warnings.append(_TOO_FEW)
        if not warnings and outcome == "limit_reached":
            warnings.append(_SHORT)
        if estimator and estimator.study.tops and len(estimator.tops):
            summary |= estimator.study.tops.fields(estimator.tops)
        summary["warnings"] = [*warnings, *summary.get("warnings", [])]
        return {"summary": summary, "trace": self._trace or {"columns": [], "rows": []}}

    def _figures(self) -> list[Json]:
        """The reward, the measures, and then any second policy and the difference."""
        found = self._estimator.intervals() if self._estimator else []
        found = found or [Interval()] * (3 + len(self._measures))
        return [estimates.estimate(each.estimate, each.below, each.above) for each in found]

    def _of_paths(self) -> Json:
        estimator, asked = self._estimator, self._options.quantiles
        if self._options.criterion in NEVER_ENDING:
            return {"paths": PATHS}
        levels = DEFAULT_QUANTILES if asked is None else asked
        if not (isinstance(estimator, Episodes) and estimator.moments and estimator.intervals()):
            unknown = dict.fromkeys(map(time_key, levels))
            return {"paths": 0, "standard_deviation": None, "quantiles": unknown}
        found = np.quantile(estimator.sample, levels, method="inverted_cdf").tolist()
        return {
            "paths": estimator.moments.size,
            "standard_deviation": finite(estimator.moments.deviation(0)),
            "quantiles": dict(zip(map(time_key, levels), found, strict=True)),
        }


start = SimulateCollector


def document(outline: Outline, result: Packet) -> Json:
    return {**result["summary"], "trace": result["trace"]}
