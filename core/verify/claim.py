"""What a result says. Every part must be one that the recheck reads, or the result is refused."""

from collections.abc import Iterator
from fractions import Fraction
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

_TAKES = {
    "average": ("gain", "gain_by_state", "bias", "constraints", "mixed", "multipliers", "measures"),
    "discounted": ("discount", "constraints", "mixed", "multipliers", "measures"),
    "finite": ("horizon", "discount", "terminal_reward", "policy_changes", "measures"),
    "total": ("target", "measures"),
    "reach": ("target", "avoid"),
    "ratio": ("per", "measures"),
}
"""The parts that a result may have under each criterion, beside its value."""
_NEEDS = {"discounted": "discount", "finite": "horizon", "reach": "target", "ratio": "per"}
_VALUES = ("value", "value_by_state")
_ARRAYS = {
    "gain_by_state": ("gain_lower", "gain_upper"),
    "value_by_state": ("value_lower", "value_upper"),
    "bias": ("bias",),
    "mixed": ("mixed/state",),
    "policy_changes": ("changes/state",),
}
"""The arrays of an .npz file that stand for each part."""
PARAMETERS = ("discount", "horizon", "terminal_reward", "target", "avoid", "per")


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


UNKNOWN = Interval(lower=None, upper=None)


def ends_of(bounds: Interval, sign: float = 1.0) -> tuple[float, float]:
    """The lower and the upper bound on `sign` times the value."""
    if bounds.get("infinite"):
        if bounds["lower"] is not None or bounds["upper"] is not None:
            raise InputError("The result has an interval that is both infinite and bounded.")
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
    """It is for the reward that is maximised. A vector has one entry, or one for each state."""

    bias: Vector | None = None
    upper_bias: Vector | None = None
    """If it is given, it proves the upper bounds, and `bias` only the lower ones."""
    lower: Vector | None = None
    upper: Vector | None = None
    passage: Vector | None = None
    scale: Annotated[Finite, Field(gt=0)] = 1.0
    steps: Annotated[int, Field(ge=0)] = 0
    digits: LongBounds | None = None
    measures: dict[str, "Certificate"] = {}
    dual: "Certificate | None" = None
    """The certificate of the Lagrangian, whose own `reward` and `weights` say what it sums."""
    reward: Literal[0, 1] = 1
    weights: dict[str, Finite] = {}
    excess: Annotated[Finite, Field(ge=0)] = 0.0
    """How far the policy may be beyond its limits."""


class Claim(_Part):
    model_config = ConfigDict(extra="allow")

    kind: Literal["solve"] = "solve"
    outcome: Literal[
        "optimal", "epsilon_optimal", "infeasible", "limit_reached", "stopped", "precision_limit",
        "running",
    ]  # fmt: skip
    method: str = "simulation"
    objective: Objective
    epsilon: Annotated[Finite, Field(gt=0)]
    criterion: Literal["average", "discounted", "finite", "total", "reach", "ratio"] = "average"
    discount: Annotated[float, Field(ge=0, le=1)] | None = None
    horizon: Annotated[int, Field(ge=1)] | None = None
    terminal_reward: dict[str, Finite] | str | None = None
    prism_property: str | None = Field(default=None, alias="property")
    explored_until: list[str] = []
    explored_steps: int | None = None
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
    def of(cls, result: object, arrays: dict[str, Any] | None = None) -> Self:
        try:
            claim = cls.model_validate(result)
        except ValidationError as error:
            places = ((".".join(map(str, e["loc"])) or "it", e["msg"]) for e in error.errors()[:5])
            texts = [f"This is not the result of a solve. {at}: {why}." for at, why in places]
            raise InputError([Fault(text) for text in texts]) from None
        claim.arrays = arrays or {}
        for fault in claim._faults():
            raise InputError(fault)
        return claim

    @property
    def sign(self) -> float:
        """What turns the result's numbers into those of the reward that is maximised."""
        return -1.0 if self.objective == "min" else 1.0

    @property
    def figure(self) -> str:
        return "gain" if self.criterion == "average" else "value"

    @property
    def headline(self) -> Interval:
        return self.gain or self.value or UNKNOWN

    def limits(self) -> Iterator[tuple[str, int, Fraction]]:
        """The measure, the side and the bound of each limit, as it is written in decimals."""
        for name, limits in self.constraints.items():
            for side, bound in ((-1, limits.get("at_least")), (1, limits.get("at_most"))):
                if bound is not None:
                    yield name, side, Fraction(repr(bound))

    def _has(self, part: str) -> bool:
        in_arrays = any(
            self.arrays[key].size for key in _ARRAYS.get(part, ()) if key in self.arrays
        )
        return in_arrays or getattr(self, part) not in (None, {})

    def _faults(self) -> Iterator[str]:
        for part in (_NEEDS.get(self.criterion, self.figure), self.figure):
            if getattr(self, part) is None:
                yield f"The result has no `{part}`."
        taken = [*_TAKES[self.criterion], *(_VALUES if self.figure == "value" else ())]
        for part in sorted({*_VALUES}.union(*_TAKES.values()).difference(taken)):
            if self._has(part):
                yield f"The result has `{part}`, which the criterion {self.criterion!r} has not."
        needs_limits = self._has("mixed") or self.multipliers or self.outcome == "infeasible"
        if (needs_limits and not self.constraints) or (self.criterion, self.discount) == (
            "discounted", 1,
        ):  # fmt: skip
            yield "The result's options do not go together."
        for part in ("policy", *_ARRAYS) if self.arrays else ():
            if getattr(self, part):
                yield f"The result has `{part}` in its summary, where the arrays should have it."
        for part, value in (self.model_extra or {}).items():
            if isinstance(value, dict) and value.keys() & {"lower", "upper"}:
                yield f"The result has bounds under {part[:60]!r}, which no solve gives."
