"""What the results of all kinds are made of. An unknown figure is null."""

from pydantic import BaseModel, ConfigDict


class Part(BaseModel):
    # An object inside a result or a request, which has no field but those that it declares.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class Bounds(Part):
    """An interval that always holds, rounding included."""

    lower: float | None
    upper: float | None
