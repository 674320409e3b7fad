"""What a result says, checked for its form."""

from typing import Annotated, Any, Literal, NotRequired, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from typing_extensions import TypedDict  # Pydantic needs this one before Python 3.12.

from core.errors import Fault, InputError
from core.model.outline import Objective
from core.numerics.arrays import Floats

Finite = Annotated[float, Field(allow_inf_nan=False)]
Digits = Annotated[str, Field(max_length=4000, pattern=r"^-?[0-9]+(\.[0-9]+)?(E[-+]?[0-9]{1,4})?$")]
States = str | int | list[str | int] | None


def _vector(given: Any) -> Floats:
    try:
        vector = np.array(given, np.float64)
    except (TypeError, OverflowError) as error:
        raise ValueError(str(error)) from None
    if vector.ndim != 1:
        raise ValueError("it must be a list of numbers")
    return vector


def _plain(given: Any) -> Any:
    return given.tolist() if isinstance(given, np.ndarray) else given


Vector = Annotated[np.ndarray, BeforeValidator(_vector)]


class Interval(TypedDict):
    lower: Finite | None
    upper: Finite | None
    infinite: NotRequired[bool]
    negative: NotRequired[bool]


def ends_of(bounds: Interval, sign: float = 1.0) -> tuple[float, float]:
    """Those of `sign` times the value."""
    if bounds.get("infinite"):
        return (sign * (-np.inf if bounds.get("negative") else np.inf),) * 2
    lower = -np.inf if bounds["lower"] is None else bounds["lower"]
    upper = np.inf if bounds["upper"] is None else bounds["upper"]
    return (lower, upper) if sign > 0 else (-upper, -lower)


class _Part(BaseModel):
    model_config = ConfigDict(arbitrary_types_allowed=True)


class LongBounds(_Part):
    states: Annotated[list[Annotated[int, Field(ge=0)]], BeforeValidator(_plain)]
    lower: list[Digits]
    upper: list[Digits]


class Certificate(_Part):
    """For the reward that is maximised. The bounds have one entry, or one for each state."""

    bias: Vector | None = None
    upper_bias: Vector | None = None
    lower: Vector | None = None
    upper: Vector | None = None
    passage: Vector | None = None
    scale: Annotated[Finite, Field(gt=0)] = 1.0
    steps: Annotated[int, Field(ge=0)] = 0
    digits: LongBounds | None = None
    measures: dict[str, "Certificate"] = {}
    dual: "Certificate | None" = None
    """Of the Lagrangian, which has these weights on the reward and the measures."""
    reward: Literal[0, 1] = 1
    weights: dict[str, Finite] = {}
    excess: Annotated[Finite, Field(ge=0)] = 0.0


class Claim(_Part):
    kind: Literal["solve"] = "solve"
    outcome: str
    objective: Objective
    epsilon: Finite
    criterion: Literal["average", "discounted", "finite", "total", "reach", "ratio"] = "average"
    discount: Annotated[float, Field(ge=0, le=1)] | None = None
    horizon: Annotated[int, Field(ge=1)] | None = None
    terminal_reward: dict[str, Finite] | str | None = None
    property: str | None = None
    explored_until: list[str] = []
    target: States = None
    avoid: States = None
    per: str | None = None
    constraints: dict[str, dict[Literal["at_most", "at_least"], Finite | None]] = {}
    gain: Interval | None = None
    value: Interval | None = None
    gap: Finite | None
    policy: dict[str, str] | None = None
    policy_changes: dict[Annotated[int, Field(ge=1)], dict[str, str]] | None = None
    mixed: dict[str, dict[str, Annotated[Finite, Field(gt=0)]]] = {}
    multipliers: dict[str, Finite] = {}
    bias: dict[str, float | None] | None = None
    gain_by_state: dict[str, Interval] | None = None
    value_by_state: dict[str, Interval] | None = None
    measures: dict[str, Interval] | None = None
    certificate: Certificate | None = None
    arrays: dict[str, np.ndarray] = {}
    """Those of an .npz file, which stand for the maps by state."""

    @classmethod
    def of(cls, result: object) -> Self:
        try:
            claim = cls.model_validate(result)
        except ValidationError as error:
            places = ((".".join(map(str, e["loc"])) or "it", e["msg"]) for e in error.errors()[:5])
            texts = [f"This is not the result of a solve. {at}: {why}." for at, why in places]
            raise InputError([Fault(text) for text in texts]) from None
        needs = {"discounted": "discount", "finite": "horizon", "reach": "target", "ratio": "per"}
        figure = "gain" if claim.criterion == "average" else "value"
        for field in (needs.get(claim.criterion, figure), figure):
            if getattr(claim, field) is None:
                raise InputError(f"The result has no `{field}`.")
        return claim
