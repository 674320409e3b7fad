"""A solve: run the search that the question needs, and then bound the policy's measures."""

from functools import partial

import numpy as np

from core.criteria.answer import Answer
from core.criteria.average import AVERAGE
from core.criteria.residuals import certify
from core.engine.collector import Collector, Steps, complete
from core.kinds.solve import report
from core.kinds.solve.criteria import criterion_of, measured, sign_of
from core.kinds.solve.schema import SolveOptions
from core.model.unlisted import AnyModel, rows_of
from core.numerics.arrays import Json, finite
from core.packets import Packet
from core.solver.iteration.phi import phi_bounds
from core.solver.problem import Correctors, Journal, Limit, Problem
from core.solver.searches.policy_values import PolicyValues
from core.solver.searches.search import Deferred
from core.solver.searches.table import new_search

_ADVICE = {
    "limit_reached": "The budget ran out before the gap reached epsilon.",
    "precision_limit": "Rounding in float64 is too large, beside this model's bias, to certify "
    "this epsilon. Ask for a larger one.",
    "infeasible": "No policy meets the constraints. `multipliers` weights the measures of a sum "
    "that every policy takes beyond the same sum of the limits.",
}


class SolveCollector(Collector):
    state = ("journal", "_search", "_values")

    def __init__(
        self, model: AnyModel, options: SolveOptions, correctors: Correctors | None = None
    ) -> None:
        self._outline = outline = model.outline
        self._options, self.journal = options, Journal()
        rows, asked = rows_of(model), options.reference_state
        criterion = criterion_of(outline, rows, options)
        prepared = criterion.prepared(rows)
        # The caller's actions, and elsewhere the best immediate reward.
        policy = options.find_policy(outline, options.initial_policy, "initial_policy")
        self.problem = problem = Problem(
            outline,
            prepared,
            criterion,
            options.tolerance(outline),
            correctors or Correctors.of(options.method, options.fallback),
            complete(certify(prepared, np.zeros(rows.states), policy)),
            outline.initial if asked is None else outline.find_state(asked, "reference_state"),
            asked is not None,
            self.journal,
            classic=options.method == "classic",
            limits=_limits_of(options),
        )
        first = Answer.unbounded(problem.first.policy)
        first = first if problem.limits else criterion.answer(problem.first)
        self._search = Deferred(partial(new_search, problem), 10 * rows.transitions, first)
        self._measures = options.chosen_measures(outline)
        self._values: PolicyValues | None = None

    def round(self) -> Steps[None]:
        if not self._search.outcome:
            yield from self._search.round()
        else:
            self._values = self._values or self.rebuild("_values")
            yield from self._values.round()
        measured = self._values.ended if self._values else not self._left_to_measure()
        self.outcome = self._search.outcome if measured else None

    def answer(self) -> Answer:
        return self._search.answer()

    def progress(self) -> Json:
        answer, policies = self.answer(), len(self.journal.changes) + 1
        lower, upper = report.signed(sign_of(self._outline), *answer.at(self._outline.start))
        bounds = {"lower": finite(lower), "upper": finite(upper), "gap": finite(answer.gap)}
        quantity = {} if self.problem.criterion is AVERAGE else {"quantity": "value"}
        return bounds | {"policies": policies} | quantity

    def result(self, outcome: str) -> Packet:
        answer, journal, epsilon = self.answer(), self.journal, self.problem.epsilon
        measures = self._measured(answer)
        result = report.result(self._outline, self._options, answer, measures)
        warnings = journal.warnings + [
            f"The measure {name!r} was not bounded to within epsilon. Its bounds are true."
            for name, found in measures.items()
            if found.gap > epsilon and self._search.outcome
        ]
        # A search that gives up by itself says why, and one that has ended needs no more budget.
        if outcome in _ADVICE and not (outcome == "limit_reached" and self._search.outcome):
            warnings.append(_ADVICE[outcome])
        work = {"policies": len(journal.changes) + 1, "sweeps": journal.sweeps}
        head = {"method": self._options.method, "objective": self._outline.objective}
        tail = {"warnings": warnings, "work": work | {"fallbacks": journal.fallbacks}}
        return result | {"summary": head | {"epsilon": epsilon} | result["summary"] | tail}

    def outcome_at_limit(self) -> str:
        if not self.answer().gap <= self.problem.epsilon or self._left_to_measure():
            return self.outcome or "limit_reached"
        return self._search.outcome or "epsilon_optimal"

    def iterations(self) -> list[Json]:
        return self.journal.changes

    def tables(self) -> Packet:
        listed = self.problem.rows.is_listed and self._outline.names_every_state
        if self.problem.criterion is not AVERAGE or self.problem.limits or not listed:
            return {}
        best, passage = self.answer(), self._search.passage_bound()
        return phi_bounds(self.problem.rows.listed(), best.policy, best.bias, passage).tables()

    def rebuild(self, name: str) -> PolicyValues:
        problem, epsilon = self.problem, self.problem.epsilon
        names = self._left_to_measure()
        quantities = [measured(problem.rows, problem.criterion, name, epsilon) for name in names]
        return PolicyValues(problem, self.answer().plan, quantities, new_search)

    def _already_measured(self) -> dict[str, Answer]:
        """A search within limits has bounded the measures that have limits."""
        limited = self.answer().proof.limited if self.problem.limits else None
        return limited.measures if limited else {}

    def _left_to_measure(self) -> list[str]:
        wanted = dict.fromkeys([*self._measures, *(limit.measure for limit in self.problem.limits)])
        known = self._already_measured()
        return [name for name in wanted if name not in known]

    def _measured(self, answer: Answer) -> dict[str, Answer]:
        names = self._left_to_measure()
        found = (
            self._values.answers()
            if self._values
            else [Answer.unbounded(answer.policy)] * len(names)
        )
        return self._already_measured() | dict(zip(names, found, strict=True))


def _limits_of(options: SolveOptions) -> list[Limit]:
    return [
        Limit(name, sign, bound)
        for name, each in (options.constraints or {}).items()
        for sign, bound in ((1.0, each.at_most), (-1.0, each.at_least))
        if bound is not None
    ]
