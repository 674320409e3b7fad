"""What a result says, checked for its form and put in the order of the model's states."""

from typing import Annotated, Any, Literal, NotRequired, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from typing_extensions import TypedDict  # Pydantic needs this one before Python 3.12.

from core.errors import Fault, InputError
from core.model.outline import Objective, Outline
from core.numerics.arrays import Flags, Floats, Ints32, Json, owners
from core.verify.process import Plan

Value = TypeVar("Value")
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
    states: list[Annotated[int, Field(ge=0)]]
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
    terminal_reward: dict[str, Finite] | None = None
    target: States = None
    avoid: States = None
    per: str | None = None
    constraints: dict[str, dict[Literal["at_most", "at_least"], Finite | None]] = {}
    gain: Interval | None = None
    value: Interval | None = None
    gap: Finite | None
    policy: dict[str, str]
    policy_changes: dict[Annotated[int, Field(ge=1)], dict[str, str]] | None = None
    mixed: dict[str, dict[str, Annotated[Finite, Field(gt=0)]]] = {}
    multipliers: dict[str, Finite] = {}
    bias: dict[str, float | None] | None = None
    gain_by_state: dict[str, Interval] | None = None
    value_by_state: dict[str, Interval] | None = None
    measures: dict[str, Interval] | None = None
    certificate: Certificate | None = None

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


class Names:
    """Turns the names in a result into the model's numbers."""

    def __init__(self, outline: Outline) -> None:
        self._outline, self._states = outline, outline.all_state_names()

    def ordered(self, by_state: dict[str, Value], path: str) -> list[Value]:
        if list(by_state) == self._states:
            return list(by_state.values())
        if by_state.keys() != set(self._states):
            name = min(by_state.keys() ^ set(self._states))
            raise InputError(f"{path}: only one of the result and the model has a state {name!r}.")
        return [by_state[name] for name in self._states]

    def flags(self, states: States, path: str) -> Flags:
        found = self._outline.find_states([] if states is None else states, path)
        return np.bincount(found, minlength=len(self._states)) > 0

    def values(self, by_state: dict[str, float] | None, path: str) -> Floats:
        return np.array(self.ordered(dict.fromkeys(self._states, 0.0) | (by_state or {}), path))

    def choices(self, policy: dict[str, str]) -> Ints32:
        outline, wanted = self._outline, np.array(self.ordered(policy, "policy"), object)
        actions = np.array(outline.names_of_actions(np.arange(outline.pairs)), object)
        found = np.flatnonzero(actions == wanted[owners(outline.state_ptr)])
        missing = np.bincount(outline.owners_of(found), minlength=outline.states) == 0
        for x in np.flatnonzero(missing)[:1].tolist():
            outline.find_pair(x, wanted[x], "policy")
        return found.astype(np.int32)

    def pair(self, state: str, action: str, path: str) -> tuple[int, int]:
        x = self._outline.find_state(state, path)
        return x, self._outline.find_pair(x, action, path)

    def plan(self, choices: Ints32, mixed: dict[str, dict[str, float]]) -> Plan:
        rows = [(*self.pair(x, a, "mixed"), p) for x, own in mixed.items() for a, p in own.items()]
        state, choice, chance = np.array(rows).reshape(-1, 3).T
        pure = np.delete(np.arange(len(choices)), state.astype(np.int64))
        order = np.argsort(state := np.r_[pure, state].astype(np.int64), kind="stable")
        choice, chance = (
            np.r_[choices[pure], choice].astype(np.int32),
            np.r_[1.0 + 0 * pure, chance],
        )
        return Plan(state[order], choice[order], chance[order])

    def vector(self, given: Floats | None, otherwise: float) -> Floats:
        """A vector of a certificate, for every state."""
        size = len(self._states)
        if given is None or not len(given):
            return np.full(size, otherwise)
        if len(given) not in (1, size):
            raise InputError(f"certificate: a vector has {len(given):,} entries, not {size:,}.")
        unusable = np.isnan(given) if np.isinf(otherwise) else ~np.isfinite(given)
        return np.resize(np.where(unusable, otherwise, given), size)

    def digits(self, given: LongBounds | None) -> Json:
        if given is None:
            return {}
        sizes = {len(set(given.states)), len(given.states), len(given.lower), len(given.upper)}
        if len(sizes) > 1 or max(given.states, default=np.inf) >= len(self._states):
            raise InputError("certificate: `digits` must have two bounds for each of its states.")
        return vars(given)
