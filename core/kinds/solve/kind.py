"""The `solve` kind: which collector runs, and the public form of its result."""

from core.kinds.solve.schema import SolveOptions
from core.model.listed import Model
from core.model.outline import Outline
from core.numerics.arrays import Json, finite
from core.packets import Packet
from core.solver.answers import SolveCollector
from core.solver.average import AverageCollector
from core.solver.classic.search import ClassicCollector
from core.solver.evaluation import Means


def start(model: Model, options: SolveOptions) -> SolveCollector:
    if options.method == "classic":
        return ClassicCollector(model, options)
    simulating = options.method == "simulation"
    means = Means(walks=simulating, elimination=options.fallback or not simulating)
    return AverageCollector(model, options, means)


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
