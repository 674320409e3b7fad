"""The Python client of gainbound. `Client(url).solve(model)` is the place to start."""

from importlib import import_module
from typing import TYPE_CHECKING

from gainbound.errors import (
    AuthenticationError,
    ConflictError,
    EndedShortWarning,
    Fault,
    GainboundError,
    GainboundWarning,
    InputError,
    JobFailedError,
    NotFoundError,
    ServiceError,
)
from gainbound.exploring import Step
from gainbound.results import (
    Bounds,
    ChainResult,
    Estimate,
    Evaluation,
    Model,
    PassageResult,
    Result,
    SensitivityResult,
    Solution,
    SolveResult,
    SteadyStateResult,
    ValueResult,
)
from gainbound.sweeps import SweepResult, SweepRow

if TYPE_CHECKING:
    from gainbound.client import Client
    from gainbound.jobs import Job
    from gainbound.sweeping import Sweep
else:

    def __getattr__(name: str) -> type:
        """The command line shares this package's summaries, and starts sooner without httpx."""
        if name in ("Client", "Job", "Sweep"):
            return getattr(import_module("gainbound.client"), name)
        raise AttributeError(f"module 'gainbound' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "AuthenticationError",
    "Bounds",
    "ChainResult",
    "Client",
    "ConflictError",
    "EndedShortWarning",
    "Estimate",
    "Evaluation",
    "Fault",
    "GainboundError",
    "GainboundWarning",
    "InputError",
    "Job",
    "JobFailedError",
    "Model",
    "NotFoundError",
    "PassageResult",
    "Result",
    "SensitivityResult",
    "ServiceError",
    "Solution",
    "SolveResult",
    "SteadyStateResult",
    "Step",
    "Sweep",
    "SweepResult",
    "SweepRow",
    "ValueResult",
]
