"""The service's answers as typed objects. A bound that is not known is infinite."""

from typing import Any

from gainbound.results.chains import (
    ChainResult,
    Comparison,
    Derivative,
    PassageResult,
    RecurrentClass,
    SensitivityResult,
    Shadow,
    SteadyStateResult,
    SurvivalPoint,
    TracePoint,
)
from gainbound.results.model import Model, Structure
from gainbound.results.parts import (
    Bounds,
    Estimate,
    Lower,
    Record,
    StateMap,
    TimeAtTop,
    Upper,
    Work,
)
from gainbound.results.policies import Evaluation, Solution, SolveResult, ValueResult
from gainbound.results.result import Result
from gainbound.results.simulations import Simulation

__all__ = [
    "Bounds",
    "ChainResult",
    "Comparison",
    "Derivative",
    "Estimate",
    "Evaluation",
    "Lower",
    "Model",
    "PassageResult",
    "Record",
    "RecurrentClass",
    "Result",
    "SensitivityResult",
    "Shadow",
    "Simulation",
    "Solution",
    "SolveResult",
    "StateMap",
    "SteadyStateResult",
    "Structure",
    "SurvivalPoint",
    "TimeAtTop",
    "TracePoint",
    "Upper",
    "ValueResult",
    "Work",
]

RESULTS: dict[str, type[Result]] = {
    "solve": SolveResult,
    "evaluate": Evaluation,
    "simulate": Simulation,
    "chain": ChainResult,
    "passage": PassageResult,
    "sensitivity": SensitivityResult,
    "steady_state": SteadyStateResult,
}


def result_type(document: dict[str, Any]) -> type[Result]:
    if "states_found" in document:
        return Result
    if document["kind"] == "solve" and "criterion" in document:
        return ValueResult
    return RESULTS.get(document["kind"], Result)
