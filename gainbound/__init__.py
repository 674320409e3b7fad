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

if TYPE_CHECKING:
    from gainbound.client import Client
    from gainbound.exploring import Step
    from gainbound.jobs import Job
    from gainbound.results import (
        Bounds,
        ChainResult,
        Estimate,
        Evaluation,
        Model,
        PassageResult,
        Result,
        SensitivityResult,
        Simulation,
        Solution,
        SolveResult,
        SteadyStateResult,
        ValueResult,
    )
    from gainbound.sweeping import Sweep
    from gainbound.sweeps import SweepResult, SweepRow
else:
    _MODULES = {
        **dict.fromkeys(("Client", "Job", "Sweep"), "client"),
        **dict.fromkeys(("SweepResult", "SweepRow"), "sweeps"),
        "Step": "exploring",
    }

    def __getattr__(name: str) -> object:
        """The command line shares this package's summaries, and starts sooner without the rest."""
        if name in ("exploring", "results", "sweeps"):
            return import_module(f"gainbound.{name}")
        if name in __all__:
            return getattr(import_module(f"gainbound.{_MODULES.get(name, 'results')}"), name)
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
    "Simulation",
    "Solution",
    "SolveResult",
    "SteadyStateResult",
    "Step",
    "Sweep",
    "SweepResult",
    "SweepRow",
    "ValueResult",
]
