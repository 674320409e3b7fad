"""The options that a run reads, whatever its kind."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StrictInt

Positive = Annotated[float, Field(gt=0, strict=True)]


class RunOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: Any
    seed: StrictInt | None = Field(
        default=None,
        ge=0,
        lt=2**63,
        description="The same seed gives the same result. Drawn and reported by default.",
    )
    simulators: StrictInt | None = Field(
        default=None, ge=1, le=1024, description="The most simulators to use at once."
    )
    time_limit: Positive = Field(default=600.0, le=1e9, description="Budget in seconds.")
    max_transitions: StrictInt | None = Field(
        default=None, ge=1, lt=2**63, description="Budget in simulated steps."
    )
