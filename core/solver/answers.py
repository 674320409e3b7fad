"""What all methods of a solve share: the best answer so far, and how it is reported."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from core.criteria.average import Certificate, certify, width
from core.engine.collector import Collector
from core.kinds.options import default_epsilon, find_pairs
from core.kinds.solve.schema import SolveOptions
from core.model.dynamics import Dynamics
from core.model.listed import Model
from core.numerics.arrays import Floats, Ints, Json, finite
from core.packets import Packet
from core.solver.phi import Phi

_ADVICE = {
    "limit_reached": "The budget ran out before the gap reached epsilon.",
    "precision_limit": "Rounding in float64 is too large, beside this model's bias, to certify "
    "this epsilon. Ask for a larger one.",
}


@dataclass(frozen=True, eq=False)
class Answer:
    """For the rewards that are maximised. The bounds have one entry, or one for each state."""

    policy: Ints
    bias: Floats
    lower: Floats
    upper: Floats
    gap: float

    @classmethod
    def of(cls, certificate: Certificate) -> "Answer":
        lower, upper = certificate.lower.min(keepdims=True), certificate.upper.max(keepdims=True)
        return cls(certificate.policy, certificate.bias, lower, upper, width(lower, upper))


class SolveCollector(Collector):
    def __init__(self, model: Model, options: SolveOptions) -> None:
        self.outline, self.options = model.outline, options
        self.dynamics = Dynamics.of(model)
        self.epsilon = options.epsilon or default_epsilon(self.outline)
        self.reference = self.outline.initial
        if options.reference_state is not None:
            self.reference = self.outline.find_state(options.reference_state, "reference_state")
        self.records: list[Json] = []
        self.warnings: list[str] = []

    @abstractmethod
    def answer(self) -> Answer: ...

    @abstractmethod
    def counters(self) -> Json:
        """`sweeps` and `fallbacks` so far."""

    def first_answer(self) -> Answer:
        """The caller's actions, and elsewhere the best immediate reward."""
        flat = np.zeros(self.dynamics.states)
        first = certify(self.dynamics, flat, self.dynamics.state_ptr[:-1], margin=0.0)
        if asked := find_pairs(self.outline, self.options.initial_policy or {}, "initial_policy"):
            first.policy[list(asked)] = list(asked.values())
            first = certify(self.dynamics, flat, first.policy)
        return Answer.of(first)

    def record(self, old: Ints, new: Ints, phi: Phi | None, fallback: bool = False) -> None:
        """Note a change of policy, and whether the φ bounds proved it."""
        self.records.append(
            {
                "policy": len(self.records) + 1,
                "changed": int(np.count_nonzero(old != new)),
                "m_lower": phi and finite(phi.m_lower),
                "m_upper": phi and finite(phi.m_upper),
                "proved": phi is not None and phi.proves(new),
                "fallback": fallback,
            }
        )

    def iterations(self) -> list[Json]:
        return self.records

    def progress(self) -> Json:
        answer = self.answer()
        return self._gain(answer) | {"gap": finite(answer.gap), "policies": len(self.records) + 1}

    def result(self, outcome: str) -> Packet:
        answer = self.answer()
        advice = (
            [_ADVICE[outcome]] if outcome in _ADVICE and self.outcome != "limit_reached" else []
        )
        summary = {
            "method": self.options.method,
            "objective": self.outline.objective,
            "epsilon": self.epsilon,
            "gain": self._gain(answer),
            "gap": finite(answer.gap),
            "warnings": self.warnings + advice,
            "work": {"policies": len(self.records) + 1} | self.counters(),
        }
        bias = 0.0 - answer.bias if self.outline.objective == "min" else answer.bias
        result = {"summary": summary, "policy": answer.policy, "bias": bias}
        if len(answer.lower) > 1:
            result["gain_lower"], result["gain_upper"] = self._signed(answer)
        return result

    def _signed(self, answer: Answer) -> tuple[Floats, Floats]:
        if self.outline.objective == "min":
            return -answer.upper, -answer.lower
        return answer.lower, answer.upper

    def _gain(self, answer: Answer) -> Json:
        lower, upper = self._signed(answer)
        start = self.outline.initial if len(lower) > 1 else 0
        return {"lower": finite(lower[start]), "upper": finite(upper[start])}
