"""The options class of each kind of job."""

from core.kinds.analysis.options import (
    ChainOptions,
    PassageOptions,
    SensitivityOptions,
    SteadyStateOptions,
)
from core.kinds.options import JobOptions, SolveOptions
from core.numerics.arrays import Json

OPTIONS: dict[str, type[JobOptions]] = {
    "solve": SolveOptions,
    "chain": ChainOptions,
    "passage": PassageOptions,
    "sensitivity": SensitivityOptions,
    "steady_state": SteadyStateOptions,
}


def parse_options(values: Json) -> JobOptions:
    return OPTIONS[values["kind"]].model_validate(values)
