"""A solve: choose the search that the model needs, run it, and report its best answer."""

import numpy as np

from core.criteria.average import AVERAGE
from core.criteria.criterion import Answer
from core.criteria.residuals import Certificate, certify
from core.engine.collector import Collector, Steps, complete, interruptible
from core.kinds.options import default_epsilon, find_pairs
from core.kinds.solve.schema import SolveOptions
from core.model.dynamics import Dynamics
from core.model.listed import Model
from core.model.rows import Rows
from core.model.structure import end_components
from core.numerics.arrays import Floats, Json, finite
from core.packets import Packet
from core.solver.classic.search import Classic
from core.solver.multichain.search import Multichain
from core.solver.phi import phi_bounds
from core.solver.search import Correctors, Journal, Problem, Search
from core.solver.single_gain import SingleGain

_ADVICE = {
    "limit_reached": "The budget ran out before the gap reached epsilon.",
    "precision_limit": "Rounding in float64 is too large, beside this model's bias, to certify "
    "this epsilon. Ask for a larger one.",
}


class SolveCollector(Collector):
    def __init__(
        self, model: Model, options: SolveOptions, correctors: Correctors | None = None
    ) -> None:
        self._outline, self._options, self.journal = model.outline, options, Journal()
        rows, reference, asked = Dynamics.of(model), model.outline.initial, options.reference_state
        self._problem = Problem(
            model,
            rows,
            AVERAGE,
            options.epsilon or default_epsilon(model.outline),
            correctors or Correctors.of(options.method, options.fallback),
            self._first_policy(rows),
            reference if asked is None else model.outline.find_state(asked, "reference_state"),
            asked is not None,
            self.journal,
        )
        self._search: Search | None = None
        self._saved: Packet = {"best": vars(AVERAGE.answer(self._problem.first)), "search": None}
        """What stands until the search is set up, which can take long."""

    def round(self) -> Steps[None]:
        if self._search is None:
            work = 10 * self._problem.rows.transitions
            self._search, self._saved = (yield from interruptible(work, self._set_up)), {}
        yield from self._search.round()
        self.outcome = self._search.outcome

    def answer(self) -> Answer:
        return self._search.answer() if self._search else Answer(**self._saved["best"])

    def progress(self) -> Json:
        answer, policies = self.answer(), len(self.journal.changes) + 1
        return self._gain(answer) | {"gap": finite(answer.gap), "policies": policies}

    def result(self, outcome: str) -> Packet:
        answer, journal = self.answer(), self.journal
        explained = outcome not in _ADVICE or self.outcome == "limit_reached"
        work = {"policies": len(journal.changes) + 1, "sweeps": journal.sweeps}
        summary = {
            "method": self._options.method,
            "objective": self._outline.objective,
            "epsilon": self._problem.epsilon,
            "gain": self._gain(answer),
            "gap": finite(answer.gap),
            "warnings": journal.warnings + ([] if explained else [_ADVICE[outcome]]),
            "work": work | {"fallbacks": journal.fallbacks},
        }
        bias = 0.0 - answer.bias if self._outline.objective == "min" else answer.bias
        result = {"summary": summary, "policy": answer.policy, "bias": bias}
        if len(answer.lower) > 1:
            result["gain_lower"], result["gain_upper"] = self._signed(answer.lower, answer.upper)
        return result

    def iterations(self) -> list[Json]:
        return self.journal.changes

    def tables(self) -> Packet:
        best, passage = self.answer(), self._search.passage_bound() if self._search else None
        return phi_bounds(self._problem.rows.listed(), best.policy, best.bias, passage).tables()

    def checkpoint(self) -> Packet:
        search = self._search.checkpoint() if self._search else self._saved["search"]
        return {"best": vars(self.answer()), "journal": vars(self.journal), "search": search}

    def restore(self, checkpoint: Packet) -> None:
        self._saved = checkpoint
        vars(self.journal).update(checkpoint["journal"])

    def _first_policy(self, rows: Rows) -> Certificate:
        """The caller's actions, and elsewhere the best immediate reward."""
        asked = find_pairs(self._outline, self._options.initial_policy or {}, "initial_policy")
        policy = np.full(rows.states, -1, np.int32)
        policy[list(asked)] = list(asked.values())
        return complete(certify(rows, np.zeros(rows.states), policy))

    def _set_up(self) -> Search:
        problem = self._problem
        search: Search
        if self._options.method == "classic":
            search = Classic(problem)
        elif (ends := end_components(problem.model)).count > 1:
            search = Multichain(problem, ends)
        else:
            search = SingleGain(problem)
        if self._saved["search"]:
            search.restore(self._saved["search"])
        return search

    def _signed(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        return (-upper, -lower) if self._outline.objective == "min" else (lower, upper)

    def _gain(self, answer: Answer) -> Json:
        start = self._outline.initial if len(answer.lower) > 1 else 0
        lower, upper = self._signed(answer.lower[start], answer.upper[start])
        return {"lower": finite(float(lower)), "upper": finite(float(upper))}
