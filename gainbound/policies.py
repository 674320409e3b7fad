"""A policy as the service takes it, from any of the forms in which a caller may hold one."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from gainbound.names import Json, by_state, name_of

_PLAN = ("mixed", "policy_changes")


def policy_options(policy: Any) -> Json:
    """`policy`, and with it `mixed` and `policy_changes` where the policy has them."""
    if hasattr(policy, "job_id"):
        return _of_result(vars(policy))
    if isinstance(policy, Mapping) and isinstance(policy.get("policy"), Mapping):
        return _of_result(policy)
    if hasattr(policy, "columns") and hasattr(policy, "to_dict"):
        policy = policy.to_dict("index")
    actions, mixed = {}, {}
    for state, given in by_state(policy).items():
        chances = _chances(given, in_a_table=not isinstance(policy, Mapping))
        actions[state] = given if chances is None else max(chances, key=chances.__getitem__)
        if chances is not None and [each for each in chances.values() if each] != [1]:
            mixed[state] = chances
    return {"policy": actions} | ({"mixed": mixed} if mixed else {})


def _of_result(result: Mapping[str, Any]) -> Json:
    if not result.get("policy"):  # It is too large for JSON.
        return {"policy": None, "policy_job": result.get("job_id")}
    return {"policy": result["policy"]} | {key: result[key] for key in _PLAN if result.get(key)}


def _chances(given: Any, in_a_table: bool) -> dict[str, float] | None:
    """The chance of each action, if that is what a state's entry holds. A tuple is one action."""
    is_row = isinstance(given, list) or getattr(given, "ndim", 0) == 1
    if not (isinstance(given, Mapping) or is_row):
        return None
    chances = by_state(given)
    values: Iterable[Any] = chances.values()
    if not chances or not all(isinstance(each, Real) for each in values):
        return None
    if is_row and not in_a_table and all(isinstance(each, int) for each in values):
        return None
    return {name_of(action): float(chance) for action, chance in chances.items()}
