"""Gymnasium's toy-text environments, which list their transitions in `env.unwrapped.P`."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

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


class _Outcome(NamedTuple):
    chance: float
    target: Hashable
    reward: float
    ended: bool


_Table = dict[Hashable, dict[Hashable, list[_Outcome]]]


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
    by_state = {name_of(state): chance for chance, state in starts}
    if terminal not in (None, *_CHOICES):
        raise InputError(f"terminal: {terminal!r} is not known. {_QUESTION}")
    if terminal == "restart" and not starts:
        raise InputError("'restart' needs the environment itself, with `initial_state_distrib`.")

    listed = {state: _outcomes(table, state) for state in table}
    if terminal is None and any(each.ended for each in _all_outcomes(listed.values())):
        if average:
            raise InputError(_QUESTION)
        episodic = True
    absorbs = episodic or terminal == "absorb"
    ends = _end_states(listed, [state for _, state in starts] or list(table)[:1]) if absorbs else {}
    final = set(ends.values())

    def moves(outcomes: list[_Outcome]) -> Iterator[tuple[float, Hashable, float]]:
        for chance, target, reward, ended in outcomes:
            if ended and terminal == "restart":
                yield from ((chance * share, start, reward) for share, start in starts)
            else:
                yield chance, ends[target] if ended and absorbs else target, reward

    def actions(state: Hashable) -> dict[Hashable, Any]:
        if state in final:
            return {action: [(1.0, state)] for action in listed.get(state, ["stay"])}
        if state not in listed:
            raise _malformed(state)
        return {action: list(moves(outcomes)) for action, outcomes in listed[state].items()}

    arrays = explore(actions, table, 3 * len(table) + 1, notes)
    if episodic:
        arrays["criterion"] = "total"
    if final:
        arrays[f"label.{_END}"] = sorted(map(name_of, final))
    if copied := [name_of(state) for state, end in ends.items() if state != end]:
        notes.append(
            f"Some states, such as {copied[0]!r}, are entered both during an episode and at its "
            f"end. An episode that ends there enters a state of its own, '{copied[0]} (ended)'."
        )
    if starts:
        arrays["initial_distribution"] = [by_state.get(name, 0.0) for name in arrays["state_names"]]
    if spec := getattr(model, "spec", None):
        arrays["name"] = spec.id
    if environment is not None:
        notes += [
            f"{part} is ignored: the model is the table `unwrapped.P`, which does not hold it."
            for part in _beyond_the_table(model, environment)
        ]
    return arrays


def _outcomes(table: Mapping[Any, Any], state: Hashable) -> dict[Hashable, list[_Outcome]]:
    try:
        return {action: [_Outcome(*each) for each in row] for action, row in table[state].items()}
    except (AttributeError, TypeError):
        raise _malformed(state) from None


def _malformed(state: Hashable) -> InputError:
    form = "{action: [(probability, next state, reward, terminated), ...]}"
    return InputError(f"P[{state!r}] must be {form}.")


def _all_outcomes(states: Iterable[dict[Hashable, list[_Outcome]]]) -> Iterator[_Outcome]:
    return (each for actions in states for row in actions.values() for each in row)


def _end_states(listed: _Table, starts: list[Any]) -> dict[Hashable, Hashable]:
    """For each state in which an episode can end, the state that then absorbs the process.

    That is the state itself, unless an episode can also go on from it.
    """
    during, waiting = set(starts), list(starts)
    while waiting:
        for each in _all_outcomes([listed.get(waiting.pop(), {})]):
            if each.chance and not each.ended and each.target not in during:
                during.add(each.target)
                waiting.append(each.target)
    ends = dict.fromkeys(each.target for each in _all_outcomes(listed.values()) if each.ended)
    return {state: f"{name_of(state)} (ended)" if state in during else state for state in ends}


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
