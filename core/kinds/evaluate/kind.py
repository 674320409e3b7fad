"""Bound the policy's own reward, then its measures, and with `compare` solve the model too."""

from dataclasses import replace
from math import inf, nextafter

from core.criteria.answer import Answer
from core.engine.collector import Collector, Steps
from core.kinds.analysis import estimates
from core.kinds.evaluate.plans import given_plan
from core.kinds.evaluate.schema import EvaluateOptions
from core.kinds.solve import kind as solve
from core.kinds.solve import report
from core.kinds.solve.collector import SolveCollector
from core.kinds.solve.criteria import measured, sign_of
from core.kinds.solve.time_at_top import time_at_top, with_fields
from core.model.unlisted import AnyModel
from core.numerics.arrays import Json
from core.packets import Packet
from core.solver.searches.policy_values import PolicyValues, Quantity
from core.solver.searches.table import new_search

_ADVICE = {
    "limit_reached": "The job ended before every interval was as narrow as epsilon.",
    "precision_limit": "float64 cannot narrow every interval to epsilon. Ask for a larger one.",
}


class EvaluateCollector(Collector):
    state = ("_values", "_solve")

    def __init__(self, model: AnyModel, options: EvaluateOptions) -> None:
        self._outline, self._options = model.outline, options
        self._epsilon = epsilon = options.epsilon or 0.0
        # The shortfall is as wide as the two intervals together.
        share = epsilon * 0.499 if options.compare else epsilon
        self._asked = options.as_solve().model_copy(update={"epsilon": share, "measures": []})
        pairs = options.find_policy(model.outline, options.policy, "policy")
        self._solve = SolveCollector(model, self._asked.inheriting(pairs))
        self._tops: Json = {}
        problem, self._names = self._solve.problem, options.chosen_measures(model.outline)
        self._given = given_plan(problem, options)
        quantities = [Quantity(problem.criterion, share, reward_weight=1)]
        quantities += [measured(problem.rows, problem.criterion, k, epsilon) for k in self._names]
        self._values = PolicyValues(problem, self._given, quantities, new_search)

    def round(self) -> Steps[None]:
        yield from (self._solve if self._values.ended else self._values).round()
        outcomes = self._values.outcomes() + [self._solve.outcome] * self._options.compare
        if all(outcomes):
            self._tops = yield from time_at_top(
                self._solve.problem, self._given, self._options.seed
            )
            self.outcome = next((each for each in _ADVICE if each in outcomes), estimates.COMPLETED)

    def progress(self) -> Json:
        earned = self._values.answers()[0].at(self._outline.start)
        quantity = "gain" if self._options.criterion == "average" else "value"
        ended = [*self._values.outcomes(), *[self._solve.outcome] * self._options.compare]
        done = sum(map(bool, ended)) / len(ended)
        return estimates.progress(quantity, self._shown(*earned), done)

    def result(self, outcome: str) -> Packet:
        earned, *others = self._values.answers()
        earned = replace(earned, plan=self._given)
        measures = dict(zip(self._names, others, strict=True))
        stored = report.result(self._outline, self._asked, earned, measures)
        summary, journals = stored["summary"], (self._values.journal, self._solve.journal)
        # Both would be taken for claims about the optimum.
        del summary["gap"]
        stored.pop("certificate", None)
        warnings = list(dict.fromkeys(text for each in journals for text in each.warnings))
        warnings += [_ADVICE[outcome]] if outcome in _ADVICE else []
        head = {"guarantee": "always", "objective": self._outline.objective}
        head |= self._options.model_dump(include={"method", "epsilon"})
        tail = {"work": {"fallbacks": sum(j.fallbacks for j in journals)}, "warnings": warnings}
        summary = head | summary | self._comparison(earned) | tail
        return stored | {"summary": with_fields(summary, self._tops)}

    def _shown(self, lower: float, upper: float) -> Json:
        return report.interval(*report.signed(sign_of(self._outline), lower, upper))

    def _comparison(self, earned: Answer) -> Json:
        if not self._options.compare:
            return {}
        start = self._outline.start
        (lower, upper), (least, most) = earned.at(start), self._solve.answer().at(start)
        shortfall = max(_difference(least, upper, -inf), 0.0), _difference(most, lower, inf)
        return {"optimum": self._shown(least, most), "shortfall": report.interval(*shortfall)}


def _difference(first: float, second: float, towards: float) -> float:
    """Rounded outwards. A policy that shares an infinite optimum falls short by nothing."""
    if first == second:
        return 0.0
    return (
        first - second if inf in (abs(first), abs(second)) else nextafter(first - second, towards)
    )


start = EvaluateCollector
document = solve.document
