"""The results that have a policy: those of a solve and of an evaluation."""

from typing import Annotated, Any, Literal

from gainbound.names import ByState
from gainbound.results.parts import EMPTY_IF_NULL, Bounds, StateMap, TimeAtTop, Upper
from gainbound.results.result import Analysis, Result


class Solution(Result):
    """What the results of all solves share. Their bounds hold for every outcome."""

    method: str
    epsilon: float
    gap: Upper
    """The most that the policy falls short: from any state, or with constraints the initial one."""
    policy: Annotated[StateMap[str], EMPTY_IF_NULL]
    measures: Annotated[dict[str, Bounds], EMPTY_IF_NULL] = {}
    """Each chosen measure under the policy, from the initial state."""
    time_at_top: TimeAtTop | None = None
    constraints: dict[str, dict[str, float | None]] = {}
    mixed: StateMap[dict[str, float]] = {}
    """With constraints: the chance of each action, in the states that randomise."""
    multipliers: dict[str, float] = {}
    """The price of each constraint."""
    certificate: dict[str, Any] | None = None
    """What `gainbound verify` needs beside the other fields."""


class SolveResult(Solution):
    """Under the criterion `average`."""

    gain: Bounds
    """Holds the policy's gain and the optimal gain, from the initial state."""
    bias: Annotated[StateMap[float], EMPTY_IF_NULL]
    gain_by_state: StateMap[Bounds] | None = None


class ValueResult(Solution):
    """Under any other criterion."""

    criterion: Literal["discounted", "finite", "total", "reach", "ratio"]
    discount: float | None = None
    horizon: int | None = None
    terminal_reward: dict[str, float] | str | None = None
    target: str | int | list[str | int] | None = None
    avoid: str | int | list[str | int] | None = None
    per: str | None = None
    value: Bounds
    """Holds the policy's value and the optimal value, from the initial state."""
    value_by_state: StateMap[Bounds] | None = None
    policy_changes: dict[int, dict[str, str]] | None = None

    def policy_at(self, step: int) -> dict[Any, str]:
        """The policy of a step, where the first is step 0. It varies only under `finite`."""
        policy = dict(self.policy)
        for changed, actions in sorted((self.policy_changes or {}).items()):
            if changed <= step:
                policy |= actions
        return ByState(policy)


class Evaluation(Analysis):
    """What a given policy earns from the initial state: `gain` under `average`, else `value`."""

    method: str
    epsilon: float
    criterion: str | None = None
    discount: float | None = None
    horizon: int | None = None
    terminal_reward: dict[str, float] | str | None = None
    target: str | int | list[str | int] | None = None
    avoid: str | int | list[str | int] | None = None
    per: str | None = None
    gain: Bounds | None = None
    value: Bounds | None = None
    measures: Annotated[dict[str, Bounds], EMPTY_IF_NULL] = {}
    time_at_top: TimeAtTop | None = None
    optimum: Bounds | None = None
    shortfall: Bounds | None = None
    """With `compare`: how much worse the policy is than the `optimum`."""
    policy: Annotated[StateMap[str], EMPTY_IF_NULL]
    mixed: StateMap[dict[str, float]] | None = None
    policy_changes: dict[int, dict[str, str]] | None = None
    bias: Annotated[StateMap[float], EMPTY_IF_NULL] = {}
    gain_by_state: StateMap[Bounds] | None = None
    value_by_state: StateMap[Bounds] | None = None
