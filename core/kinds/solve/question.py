"""The options that say what is asked of a model, and the checks of how they are combined."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, StrictStr

from core.errors import Fault, suggestion
from core.kinds.options import JobOptions, Number, States, find_states, refuse, unknown_names
from core.kinds.results import Part
from core.model.outline import MOST_NAMED, Outline
from core.numerics.arrays import Json

CriterionName = Literal["average", "discounted", "finite", "total", "reach", "ratio"]

_TAKES: dict[str, tuple[str, ...]] = {
    "average": (),
    "discounted": ("discount",),
    "finite": ("horizon", "discount", "terminal_reward"),
    "total": ("target",),
    "reach": ("target", "avoid"),
    "ratio": ("per",),
}
_NEEDS = {"discounted": "discount", "finite": "horizon", "reach": "target", "ratio": "per"}
PARAMETERS = ("discount", "horizon", "terminal_reward", "target", "avoid", "per")


class Constraint(Part):
    """Limits on a measure. Give one of them, or both."""

    at_most: Number | None = None
    at_least: Number | None = None

    @property
    def is_empty(self) -> bool:
        return not (self.at_most is None or self.at_least is None or self.at_least <= self.at_most)


class Question(JobOptions):
    """What every kind takes that works under a criterion."""

    criterion: CriterionName | None = Field(
        default=None,
        description="What is optimised. By default `average`, unless `discount`, `horizon` or "
        "the model implies another.",
    )
    discount: Annotated[float, Field(strict=True, ge=0, le=1)] | None = Field(
        default=None,
        description="What a reward is worth one step later, or one unit of time later where steps "
        "take time. Below 1, except with a `horizon`.",
    )
    horizon: Annotated[StrictInt, Field(ge=1, le=10**9)] | None = Field(
        default=None, description="The number of steps of the criterion `finite`."
    )
    terminal_reward: dict[str, Number] | StrictStr | None = Field(
        default=None,
        description="What each state is worth after the horizon: a map by state, in which a state "
        "that is left out is worth 0, or an expression of the model's variables.",
    )
    target: States | None = Field(
        default=None,
        description="Where `reach` and `total` end: states, labels or a condition.",
    )
    avoid: States | None = Field(
        default=None, description="What `reach` must not enter before the target."
    )
    per: StrictStr | None = Field(
        default=None, description="The measure, never negative, by which `ratio` divides."
    )
    property: Annotated[StrictStr, Field(max_length=20_000)] | None = Field(
        default=None,
        description='For a PRISM model, the question as a property: `Pmax=? [ F "done" ]`.',
    )
    measures: list[StrictStr] | None = Field(
        default=None,
        description="The measures to bound under the policy. By default those under the model's "
        "own `measures` key, up to 2,000,000 states.",
    )

    def resolved(self, outline: Outline) -> Self:
        return super(Question, self.with_criterion(outline)).resolved(outline)

    def with_criterion(self, outline: Outline) -> Self:
        """The options with their criterion filled in and checked."""
        options = self.model_copy(update=self._implied(outline))
        refuse(options.faults(outline))
        for name in ("target", "avoid"):
            if (states := getattr(options, name)) is not None:
                find_states(outline, states, name)
        return options

    def chosen_measures(self, outline: Outline) -> list[str]:
        if self.measures is not None:
            return list(dict.fromkeys(self.measures))
        small = outline.states <= MOST_NAMED
        return outline.default_measures if small and self.criterion != "reach" else []

    def asked(self) -> Json:
        """The criterion and its options, as a result repeats them."""
        return self.model_dump(include={"criterion", *PARAMETERS}, exclude_none=True)

    def faults(self, outline: Outline) -> Iterator[Fault]:
        """Those of options whose criterion has been filled in."""
        criterion = self.criterion or "average"
        for name in PARAMETERS:
            if getattr(self, name) is not None and name not in _TAKES[criterion]:
                takers = " or ".join(f"{key!r}" for key, taken in _TAKES.items() if name in taken)
                text = (
                    f"the criterion {criterion!r} takes no `{name}`. Set `criterion` to {takers}."
                )
                yield fault(name, text, getattr(self, name))
        if (needed := _NEEDS.get(criterion)) and getattr(self, needed) is None:
            yield fault(needed, f"the criterion {criterion!r} needs `{needed}`.")
        yield from self._time_faults(outline, criterion)
        if criterion == "reach" and self.measures:
            text = "the criterion 'reach' bounds none. Use 'total', with the same `target`."
            yield fault("measures", text, self.measures[0])
        yield from unknown_measures(outline, self.measures or [], "measures")
        yield from unknown_measures(outline, [] if self.per is None else [self.per], "per")
        if self.per in outline.negative_measures:
            yield negative_per(self.per)
        if isinstance(self.terminal_reward, dict):
            yield from unknown_names(outline.find_state, self.terminal_reward, "terminal_reward")
        elif self.terminal_reward is not None:
            yield from unknown_names(outline.values_of, [self.terminal_reward], "terminal_reward")

    def _implied(self, outline: Outline) -> Json:
        """The criterion, and those of its options that only the model gives."""
        carried = outline.question
        implied = "finite" if self.horizon else None
        if self.discount is not None:
            implied = implied or ("finite" if "horizon" in carried else "discounted")
        criterion = self.criterion or implied or carried.get("criterion", "average")
        missing = [name for name in _TAKES[criterion] if getattr(self, name) is None]
        return {"criterion": criterion} | {k: carried[k] for k in missing if k in carried}

    def _time_faults(self, outline: Outline, criterion: str) -> Iterator[Fault]:
        if criterion == "discounted" and self.discount == 1:
            yield fault("discount", (
                "a discount of 1 discounts nothing, so the sum may have no limit. Use the "
                "criterion 'total' or 'average', give a `horizon`, or use a discount below 1."
            ), 1)  # fmt: skip
        if outline.time == "continuous" and criterion == "finite":
            yield fault("horizon", (
                "the criterion 'finite' counts steps, and a model in continuous time has none. "
                "Use `discount`, or the criterion 'total'."
            ), self.horizon)  # fmt: skip
        elif outline.time == "continuous" and self.discount == 0:
            text = "in continuous time a discount of 0 leaves nothing to earn. Use one above 0."
            yield fault("discount", text, 0)


def fault(path: str, text: str, value: object = None) -> Fault:
    return Fault(f"{path}: {text}", path=path, value=None if value is None else str(value)[:200])


def unknown_measures(outline: Outline, names: list[str], path: str) -> Iterator[Fault]:
    for name in names:
        if name not in outline.measures:
            known = ", ".join(map(repr, outline.measures[:10])) or "none"
            advice = suggestion(name, outline.measures) or f" It has {known}."
            yield fault(path, f"the model has no measure {name!r}.{advice}", name)


def negative_per(name: str) -> Fault:
    text = (
        f"the measure {name!r} is negative somewhere, and a ratio needs one that never is. "
        "Use another, or limit this one with `constraints`."
    )
    return fault("per", text, name)
