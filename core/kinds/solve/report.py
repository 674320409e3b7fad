"""The stored result of a solve: its figures, its arrays by state, and its certificate."""

from typing import TypeVar

import numpy as np

from core.criteria.answer import Answer, Proof
from core.kinds.solve.criteria import sign_of
from core.kinds.solve.schema import SolveOptions
from core.model.outline import Outline
from core.model.policy import Changes
from core.numerics.arrays import Floats, Json, finite
from core.packets import Packet

Bound = TypeVar("Bound", float, Floats)


def signed(sign: float, lower: Bound, upper: Bound) -> tuple[Bound, Bound]:
    return (0.0 - upper, 0.0 - lower) if sign < 0 else (lower, upper)


def interval(lower: float, upper: float) -> Json:
    bounds: Json = {"lower": finite(lower), "upper": finite(upper)}
    if lower == np.inf or upper == -np.inf:
        bounds |= {"infinite": True} | ({"negative": True} if upper < 0 else {})
    return bounds


def result(
    outline: Outline, options: SolveOptions, answer: Answer, measures: dict[str, Answer]
) -> Packet:
    sign, start = sign_of(outline), outline.start
    average = (options.criterion or "average") == "average"
    figure = "gain" if average else "value"
    summary = {} if average else options.asked()
    summary |= {figure: interval(*signed(sign, *answer.at(start))), "gap": finite(answer.gap)}
    stored: Packet = {"summary": summary, "policy": answer.policy}
    # Within limits, the bounds by state and their proof are those of the policy itself.
    shown = answer.proof.limited.reward if answer.proof.limited else answer
    certificate = _stored_proof(shown.proof)
    if options.constraints:
        summary["constraints"] = options.model_dump(exclude_none=True)["constraints"]
        dual = answer.proof.dual
        weights = dual.weights if dual else dict.fromkeys(options.constraints, 0.0)
        summary["multipliers"] = {name: abs(weight) for name, weight in weights.items()}
        certificate |= _stored_dual(answer.proof)
    if options.constraints or answer.plan.mixed:
        mixed = answer.plan.mixed
        stored["mixed"] = mixed and {k: getattr(mixed, k) for k in ("state", "choice", "chance")}
    if average:
        bias = shown.bias if len(shown.bias) else np.zeros(outline.states)
        stored["bias"] = 0.0 - bias if sign < 0 else bias
    elif len(shown.bias):
        certificate["bias"] = shown.bias
    if len(shown.lower) > 1 or not average:
        lower, upper = (
            np.broadcast_to(each, outline.states) for each in (shown.lower, shown.upper)
        )
        if (unknown := outline.overruns) is not None:
            lower, upper = np.where(unknown, -np.inf, lower), np.where(unknown, np.inf, upper)
        stored[f"{figure}_lower"], stored[f"{figure}_upper"] = signed(sign, lower, upper)
    if options.criterion == "finite":
        changes = answer.plan.changes or Changes.of_columns(np.zeros(0, np.int32))
        stored["changes"] = {k: getattr(changes, k) for k in ("step", "state", "choice")}
    if measures:
        summary["measures"] = {name: interval(*each.at(start)) for name, each in measures.items()}
        certificate["measures"] = {name: _certificate_of(each) for name, each in measures.items()}
    return stored | ({"certificate": certificate} if certificate else {})


def _certificate_of(answer: Answer) -> Packet:
    """All that proves an answer which the result does not show. It is for maximised rewards."""
    follow_from_the_bias = answer.proof.scale is not None or answer.proof.steps is not None
    bounds = {} if follow_from_the_bias else {"lower": answer.lower, "upper": answer.upper}
    return {"bias": answer.bias} | bounds | _stored_proof(answer.proof)


def _stored_proof(proof: Proof) -> Packet:
    parts = {k: getattr(proof, k) for k in ("scale", "steps", "passage", "upper_bias")}
    parts["digits"] = proof.digits and proof.digits._asdict()
    return {name: part for name, part in parts.items() if part is not None}


def _stored_dual(proof: Proof) -> Packet:
    if (dual := proof.dual) is None:
        return {}
    terms = {"reward": dual.reward_weight, "weights": dual.weights, "upper": dual.answer.upper}
    excess = proof.limited.excess if proof.limited else 0
    return {"dual": terms | _certificate_of(dual.answer), "excess": excess}
