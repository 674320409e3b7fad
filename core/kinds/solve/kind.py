"""The `solve` kind: its collector, and the public form of its result."""

from core.kinds.solve.collector import SolveCollector
from core.model.outline import Outline
from core.numerics.arrays import Json, finite
from core.packets import Packet

start = SolveCollector


def document(outline: Outline, result: Packet) -> Json:
    states = outline.all_state_names()
    named: Json = {
        "policy": dict(zip(states, outline.names_of_actions(result["policy"]), strict=True)),
        "bias": dict(zip(states, result["bias"].tolist(), strict=True)),
    }
    if "gain_lower" in result:
        bounds = zip(
            states, result["gain_lower"].tolist(), result["gain_upper"].tolist(), strict=True
        )
        named["gain_by_state"] = {
            state: {"lower": finite(lower), "upper": finite(upper)}
            for state, lower, upper in bounds
        }
    return {**result["summary"], **named}
