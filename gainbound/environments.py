"""Gymnasium's toy-text environments, which list their transitions in `env.unwrapped.P`."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

from gainbound.errors import InputError
from gainbound.exploring import explore
from gainbound.names import Json, name_of

_END = "terminal"
_CHOICES = ("restart", "absorb", "continue")
_QUESTION = (
    "The long-run average depends on what follows the end of an episode. Set `terminal` to "
    "'restart' (begin a new episode), 'absorb' (stay for ever, and earn 0) or 'continue' "
    "(go on from the next state as it is listed)."
)
_OBSERVERS = {
    *("OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics"),
    *("HumanRendering", "RecordVideo", "RenderCollection"),
}
"""Wrappers that leave states, actions, rewards and the ends of episodes as they are."""


def is_environment(model: object) -> bool:
    """An environment, or its table of transitions."""
    if isinstance(model, Mapping):
        return bool(model) and not any(isinstance(key, str) for key in model)
    return hasattr(model, "unwrapped")


def environment_arrays(model: Any, terminal: str | None, average: bool, notes: list[str]) -> Json:
    """Unless `terminal` says what follows an episode, the model asks for an episode's total.

    What the environment does beyond its table is added to `notes`.
    """
    episodic = False
    environment = getattr(model, "unwrapped", None)
    table = model if environment is None else getattr(environment, "P", None)
    if not isinstance(table, Mapping):
        raise InputError("This environment does not list its transitions in `unwrapped.P`.")
    chances = enumerate(getattr(environment, "initial_state_distrib", []))
    starts = [(chance, state) for state, chance in chances if chance > 0]
    if terminal not in (None, *_CHOICES):
        raise InputError(f"terminal: {terminal!r} is not known. {_QUESTION}")
    if terminal == "restart" and not starts:
        raise InputError("'restart' needs the environment itself, with `initial_state_distrib`.")

    def outcomes(listed: Any) -> Iterator[tuple[float, Hashable, float]]:
        nonlocal episodic
        for probability, target, reward, ended in listed:
            episodic |= ended and terminal is None
            if episodic and average:
                raise InputError(_QUESTION)
            if ended and terminal == "restart":
                yield from ((probability * chance, start, reward) for chance, start in starts)
            else:
                yield probability, _END if ended and terminal != "continue" else target, reward

    def actions(state: Hashable) -> Json:
        if state == _END and state not in table:
            return {"stay": [(1.0, _END)]}
        try:
            return {action: list(outcomes(listed)) for action, listed in table[state].items()}
        except (AttributeError, KeyError, TypeError, ValueError):
            form = "{action: [(probability, next state, reward, terminated), ...]}"
            raise InputError(f"P[{state!r}] must be {form}.") from None

    arrays = explore(actions, table, 2 * len(table) + 1, notes)
    if episodic:
        arrays["criterion"] = "total"
    if starts:
        arrays["initial"] = name_of(starts[0][1])
    if spec := getattr(model, "spec", None):
        arrays["name"] = spec.id
    if environment is not None:
        notes += [
            f"{part} is ignored: the model is the table `unwrapped.P`, which does not hold it."
            for part in _beyond_the_table(model, environment)
        ]
    return arrays


def _beyond_the_table(wrapper: Any, environment: Any) -> Iterator[str]:
    while wrapper is not environment:
        name = type(wrapper).__name__
        if name == "TimeLimit":
            yield f"The time limit of {wrapper._max_episode_steps} steps (TimeLimit)"
        elif name not in _OBSERVERS:
            yield f"What the wrapper {name} changes"
        wrapper = getattr(wrapper, "env", environment)
    if getattr(environment, "fickle_passenger", False):
        yield "The change of destination under `fickle_passenger`"
    for method in ("step", "reset"):
        owners = [each for each in type(environment).__mro__ if method in vars(each)]
        if any(each.__module__.startswith("gymnasium.envs.") for each in owners[1:]):
            yield f"What `{owners[0].__name__}.{method}` changes"
