"""The stored result of a solve: its figures, its arrays by state, and its certificate."""

from typing import TypeVar

import numpy as np

from core.criteria.criterion import Answer
from core.kinds.solve.posing import sign_of
from core.kinds.solve.schema import SolveOptions
from core.model.outline import Outline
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


def certificate_of(answer: Answer) -> Packet:
    """All that proves an answer which the result does not show. It is for maximised rewards."""
    follow_from_the_bias = {"scale", "steps"} & answer.proof.keys()
    bounds = {} if follow_from_the_bias else {"lower": answer.lower, "upper": answer.upper}
    return {"bias": answer.bias} | bounds | answer.proof


def result(
    outline: Outline, options: SolveOptions, answer: Answer, measures: dict[str, Answer]
) -> Packet:
    sign, start = sign_of(outline), outline.start
    average = (options.criterion or "average") == "average"
    figure = "gain" if average else "value"
    summary = {} if average else options.asked()
    summary |= {figure: interval(*signed(sign, *answer.at(start))), "gap": finite(answer.gap)}
    stored: Packet = {"summary": summary, "policy": answer.policy}
    proof, shown = answer.proof, answer
    if options.constraints:
        summary["constraints"] = options.model_dump(exclude_none=True)["constraints"]
        weights = proof.get("dual", {}).get("weights", dict.fromkeys(options.constraints, 0.0))
        summary["multipliers"] = {name: abs(weight) for name, weight in weights.items()}
        shown = Answer(**proof["own"]) if "own" in proof else answer
        proof, mixed = shown.proof | _of_constraints(proof), answer.plan.get("mixed")
        stored["mixed"] = mixed and {key: mixed[key] for key in ("state", "choice", "chance")}
    if average:
        bias = shown.bias if len(shown.bias) else np.zeros(outline.states)
        stored["bias"] = 0.0 - bias if sign < 0 else bias
    elif len(shown.bias):
        proof = proof | {"bias": shown.bias}
    if len(shown.lower) > 1 or not average:
        lower, upper = (
            np.broadcast_to(each, outline.states) for each in (shown.lower, shown.upper)
        )
        stored[f"{figure}_lower"], stored[f"{figure}_upper"] = signed(sign, lower, upper)
    if options.criterion == "finite":
        changes = answer.plan.get("changes")
        empty = np.zeros(0, np.int32)
        stored["changes"] = {
            k: changes[k] if changes else empty for k in ("step", "state", "choice")
        }
    if measures:
        summary["measures"] = {name: interval(*each.at(start)) for name, each in measures.items()}
        proof = proof | {"measures": {k: certificate_of(each) for k, each in measures.items()}}
    return stored | ({"certificate": proof} if proof else {})


def _of_constraints(proof: Packet) -> Packet:
    if "dual" not in proof:
        return {}
    dual = proof["dual"]
    own = {"reward": dual["own"], "weights": dual["weights"], "upper": dual["answer"]["upper"]}
    return {
        "dual": own | certificate_of(Answer(**dual["answer"])),
        "excess": proof.get("excess", 0),
    }
