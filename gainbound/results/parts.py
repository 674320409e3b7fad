"""What results are made of: intervals, estimates, and maps by state."""

import math
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, model_validator

from gainbound import text
from gainbound.names import ByState

Value = TypeVar("Value")
StateMap = Annotated[dict[Any, Value], AfterValidator(ByState)]
EMPTY_IF_NULL = BeforeValidator(lambda value: value or {})
Lower = Annotated[float, BeforeValidator(lambda value: -math.inf if value is None else value)]
Upper = Annotated[float, BeforeValidator(lambda value: math.inf if value is None else value)]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, protected_namespaces=())


class _Interval(Record):
    lower: Lower
    upper: Upper

    def __contains__(self, value: float) -> bool:
        return self.lower <= value <= self.upper

    def __float__(self) -> float:
        """The middle, or NaN where only one end is known."""
        bounded = math.isfinite(self.lower) and math.isfinite(self.upper)
        if self.lower == self.upper or not bounded:
            return self.lower if self.lower == self.upper else math.nan
        return self.lower / 2 + self.upper / 2

    def __format__(self, form: str) -> str:
        return format(float(self), form) if form else str(self)

    def __repr__(self) -> str:
        return text.interval(self.lower, self.upper)

    def __str__(self) -> str:
        return repr(self)


class Bounds(_Interval):
    """An interval that always holds, rounding included. `value in bounds` tests it."""

    @model_validator(mode="before")
    @classmethod
    def _read_infinite(cls, given: Any) -> Any:
        infinite = isinstance(given, dict) and given.get("infinite")
        if not infinite:
            return given
        return dict.fromkeys(("lower", "upper"), -math.inf if given.get("negative") else math.inf)


class Estimate(_Interval):
    """An estimate, with an interval that holds at the job's confidence."""

    estimate: float | None
    variance: float | None = None

    def __float__(self) -> float:
        return math.nan if self.estimate is None else self.estimate

    def __repr__(self) -> str:
        return "unknown" if self.estimate is None else f"{self.estimate:.6g} {super().__repr__()}"


class Work(Record):
    seconds: float
    rounds: int
    cycles: int
    transitions: int
    simulators: int
    fallbacks: int = 0
    policies: int | None = None
    sweeps: int | None = None


class TimeAtTop(Record):
    """An estimate of the share of time that each state variable spends at the top of its range."""

    guarantee: Literal["estimate"]
    steps: int
    shares: dict[str, float]
