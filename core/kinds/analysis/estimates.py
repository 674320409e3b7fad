"""What the analyses share: confidence intervals, and the form of results and progress."""

from math import nan

from core.kinds.analysis.schema import AnalysisOptions
from core.model.outline import Outline
from core.numerics.arrays import Json, finite
from core.packets import Packet

COMPLETED = "completed"
BATCHES = 8
BATCH_STEPS = 2**22
SANITY_CONFIDENCE = 1 - 1e-7
"""A sample whose interval at this level misses the exact value has missed rare events."""

_STEPS_PER_SECOND = 2e8


def step_budget(options: AnalysisOptions) -> float:
    """The most steps that one path could take within the job's budgets, on a fast machine."""
    return min(options.max_transitions or float("inf"), options.time_limit * _STEPS_PER_SECOND)


def estimate(value: float = nan, below: float = nan, above: float | None = None) -> Json:
    """An estimate whose interval reaches this far below and above it."""
    upper = value + (below if above is None else above)
    return {"estimate": finite(value), "lower": finite(value - below), "upper": finite(upper)}


def progress(quantity: str, interval: Json, done: float | None) -> Json:
    lower, upper = interval["lower"], interval["upper"]
    return {
        "quantity": quantity,
        "estimate": interval.get("estimate"),
        "lower": lower,
        "upper": upper,
        "gap": None if lower is None or upper is None else finite(upper - lower),
        "done": done,
    }


def summary_document(outline: Outline, result: Packet) -> Json:
    """The public form of a result that has nothing by state."""
    return {**result["summary"], "objective": outline.objective}
