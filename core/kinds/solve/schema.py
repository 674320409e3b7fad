"""The options and the result of `solve`."""

from collections.abc import Iterator
from typing import Literal, Self

from pydantic import Field

from core.engine.options import Positive
from core.errors import Fault
from core.kinds.definition import Kind
from core.kinds.options import Name, Policy, default_epsilon
from core.kinds.solve.question import Constraint, Question, fault, unknown_measures
from core.kinds.solve.results import RESULTS
from core.model.outline import Outline


class SolveOptions(Question):
    """Find a policy whose gain, or value under another criterion, is within epsilon of the best."""

    kind: Literal["solve"] = "solve"
    epsilon: Positive | None = Field(
        default=None,
        description="The largest shortfall in gain or value, in the reward's units. By default "
        "1e-4, times the range of the rewards where that is between 0 and 1.",
    )
    method: Literal["simulation", "classic", "linear"] = Field(
        default="simulation",
        description="How policies are evaluated. All give true bounds. `classic` is the published "
        "algorithm, for small models in which every state recurs.",
    )
    fallback: bool = Field(
        default=True,
        strict=True,
        description="Whether `simulation` may solve equations for a policy it cannot evaluate.",
    )
    initial_policy: Policy | None = Field(
        default=None,
        description="The action to start with, for some or all states, or for a rule model an "
        "expression for each action variable.",
    )
    reference_state: Name | None = Field(
        default=None,
        description="Where cycles regenerate. Unless the model is multichain, the bias is 0 there.",
    )
    constraints: dict[str, Constraint] | None = Field(
        default=None,
        max_length=32,
        description='Limits on measures, as {"power": {"at_most": 1.5}}, under the criteria '
        "`average` and `discounted`. They hold from the initial state.",
    )

    def resolved(self, outline: Outline) -> Self:
        if self.initial_policy and not outline.defers_policy(self.initial_policy, "initial_policy"):
            self.find_policy(outline, self.initial_policy, "initial_policy")
        if self.reference_state is not None:
            outline.find_state(self.reference_state, "reference_state")
        options = super().resolved(outline)
        return options.model_copy(update={"epsilon": options.tolerance(outline)})

    def tolerance(self, outline: Outline) -> float:
        return self.epsilon or (1e-4 if self.criterion == "reach" else default_epsilon(outline))

    def faults(self, outline: Outline) -> Iterator[Fault]:
        yield from super().faults(outline)
        constraints = self.constraints or {}
        if self.method == "classic" and (self.criterion != "average" or constraints):
            text = "'classic' is for the criterion 'average' without constraints. Use 'simulation'."
            yield fault("method", text, self.method)
        if constraints and self.criterion not in ("average", "discounted"):
            text = f"they need the criterion 'average' or 'discounted', not {self.criterion!r}."
            yield fault("constraints", text)
        yield from unknown_measures(outline, list(constraints), "constraints")
        for name, each in constraints.items():
            if each.at_most is None and each.at_least is None:
                yield fault("constraints", f"give {name!r} a limit: `at_most` or `at_least`.", name)
            elif each.is_empty:
                text = f"{name!r} cannot be at least {each.at_least} and at most {each.at_most}."
                yield fault("constraints", text, name)


KIND = Kind(
    SolveOptions,
    RESULTS,
    example={"epsilon": 1e-6},
    form={"epsilon": "Tolerance ε", "method": "Method", "criterion": "Criterion"},
)
