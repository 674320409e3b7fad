"""A solve: run the search that the question needs, and then bound the policy's measures."""

import numpy as np

from core.criteria.average import AVERAGE
from core.criteria.criterion import Answer
from core.criteria.residuals import certify
from core.engine.collector import Collector, Steps, complete
from core.kinds.solve import report
from core.kinds.solve.posing import criterion_of, measured, sign_of
from core.kinds.solve.schema import SolveOptions
from core.model.dynamics import Dynamics, rows_of
from core.model.unlisted import AnyModel
from core.numerics.arrays import Json, finite
from core.packets import Packet
from core.solver.appraisal import Appraisal
from core.solver.classic.search import Classic
from core.solver.constraints.limits import Limit
from core.solver.constraints.search import Constrained
from core.solver.phi import phi_bounds
from core.solver.search import Correctors, Journal, Problem, Search
from core.solver.searches import Deferred, new_search

_ADVICE = {
    "limit_reached": "The budget ran out before the gap reached epsilon.",
    "precision_limit": "Rounding in float64 is too large, beside this model's bias, to certify "
    "this epsilon. Ask for a larger one.",
    "infeasible": "No policy meets the constraints. `multipliers` weights the measures of a sum "
    "that every policy takes beyond the same sum of the limits.",
}


class SolveCollector(Collector):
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
        )
        self._limits = [
            Limit(name, sign, bound)
            for name, each in (options.constraints or {}).items()
            for sign, bound in ((1.0, each.at_most), (-1.0, each.at_least))
            if bound is not None
        ]
        first = Answer.unbounded(problem.first.policy)
        first = first if self._limits else criterion.answer(problem.first)
        self._search = Deferred(self._new_search, 10 * rows.transitions, first)
        self._measures = options.chosen_measures(outline)
        self._appraisal: Appraisal | None = None

    def round(self) -> Steps[None]:
        if not self._search.outcome:
            yield from self._search.round()
        else:
            self._appraisal = self._appraisal or self._new_appraisal()
            yield from self._appraisal.round()
        measured = self._appraisal.ended if self._appraisal else not self._left_to_measure()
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
        listed = isinstance(self.problem.rows, Dynamics) and self._outline.names_every_state
        if self.problem.criterion is not AVERAGE or self._limits or not listed:
            return {}
        best, passage = self.answer(), self._search.passage_bound()
        return phi_bounds(self.problem.rows.listed(), best.policy, best.bias, passage).tables()

    def checkpoint(self) -> Packet:
        appraisal = self._appraisal and self._appraisal.checkpoint()
        return self._search.checkpoint() | {"journal": vars(self.journal), "measures": appraisal}

    def restore(self, checkpoint: Packet) -> None:
        self._search.restore(checkpoint)
        vars(self.journal).update(checkpoint["journal"])
        if checkpoint["measures"]:
            self._appraisal = self._new_appraisal()
            self._appraisal.restore(checkpoint["measures"])

    def _new_search(self) -> Search:
        if self._options.method == "classic":
            return Classic(self.problem)
        if self._limits:
            return Constrained(self.problem, self._limits)
        return new_search(self.problem)

    def _left_to_measure(self) -> list[str]:
        """A search within limits has bounded the measures of those already."""
        wanted = dict.fromkeys([*self._measures, *(limit.measure for limit in self._limits)])
        known = self.answer().proof.get("measures", {}) if self._limits else {}
        return [name for name in wanted if name not in known]

    def _new_appraisal(self) -> Appraisal:
        p, names = self.problem, self._left_to_measure()
        quantities = [measured(p.rows, p.criterion, name, p.epsilon) for name in names]
        return Appraisal(p, self.answer(), quantities)

    def _measured(self, answer: Answer) -> dict[str, Answer]:
        names = self._left_to_measure()
        unknown = [Answer.unbounded(answer.policy)] * len(names)
        found = self._appraisal.answers() if self._appraisal else unknown
        known = {name: Answer(**each) for name, each in answer.proof.get("measures", {}).items()}
        return known | dict(zip(names, found, strict=True))
