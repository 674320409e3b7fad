"""A result as a data frame, with a typed column for each variable."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from gainbound.errors import InputError
from gainbound.names import ByState, Json, name_of
from gainbound.notebook import optional

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_ENDS = ("lower", "upper")


class ByStateTable(NamedTuple):
    frame: Any
    states: list[str]
    actions: list[str]
    """The columns that hold the variables of each."""


def by_state(result: Any) -> ByStateTable:
    variables: Json = result.variables or {}
    maps = {name: each for name, each in result if isinstance(each, ByState) and each}
    maps.pop("mixed", None)
    for time, chances in (getattr(result, "distribution", None) or {}).items():
        maps[f"at_{time!r}".removesuffix(".0")] = chances
    if not maps and result._arrays:
        return _from_arrays(result._arrays(), variables)
    if not maps:
        raise InputError(f"This result of the kind {result.kind} has nothing by state.")
    names = list(next(iter(maps.values())))
    states = _split(names, variables.get("state"), "state")
    policy = maps.pop("policy", None)
    actions = _split(list(policy.values()), variables.get("action"), "action") if policy else {}
    figures: Json = {}
    for name, each in maps.items():
        figures |= _figures(name.removesuffix("_by_state"), list(each.values()))
    if mixed := getattr(result, "mixed", None):
        figures["chance"] = [mixed.get(x, {}).get(a, 1.0) for x, a in result.policy.items()]
        figures["mixed"] = [mixed.get(x) for x in names]
    if changes := getattr(result, "policy_changes", None):
        later: dict[str, dict[int, str]] = {}
        for step, changed in changes.items():
            for state, action in changed.items():
                later.setdefault(state, {})[step] = action
        figures["policy_changes"] = [later.get(x) for x in names]
    return _table(states, actions, figures, names)


def sweep_frame(sweep: Any) -> Any:
    figures: Json = {"outcome": [row.outcome for row in sweep]}
    for name in sweep.figure_names:
        found = [row.figures.get(name) for row in sweep]
        figures[name] = [float(each or "nan") for each in found]
        figures |= _figures(name, found)
    figures["error"] = [row.error for row in sweep]
    constants = {name: [row.constants[name] for row in sweep] for name in sweep.vary}
    return _table(constants, {}, figures, None).frame


def _table(states: Json, actions: Json, figures: Json, index: list[str] | None) -> ByStateTable:
    """A column whose name is taken gets an underscore."""
    columns: Json = {}
    for name, values in (*states.items(), *actions.items(), *figures.items()):
        while name in columns:
            name += "_"
        columns[name] = values
    chosen = list(columns)[len(states) : len(states) + len(actions)]
    return ByStateTable(optional("pandas").DataFrame(columns, index), list(states), chosen)


def _from_arrays(arrays: Mapping[str, Any], variables: Json) -> ByStateTable:
    states, actions = (
        {v["name"]: _listed(arrays[f"{part}.{v['name']}"], v) for v in variables.get(part, [])}
        for part in ("state", "action")
    )
    wanted = ("bias", *(f"{figure}_{end}" for figure in ("gain", "value") for end in _ENDS))
    return _table(states, actions, {k: arrays[k] for k in wanted if k in arrays}, None)


def _figures(name: str, values: Sequence[Any]) -> Json:
    if all(isinstance(each, float) for each in values):
        return {name: values}
    return {f"{name}_{end}": [getattr(each, end, None) for each in values] for end in _ENDS}


def _split(names: list[str], variables: list[Json] | None, subject: str) -> Json:
    """Without variables, names such as "3,7" give the columns state_0 and state_1."""
    if variables == []:
        return {}
    parts = [name.split(",") for name in names]
    count = len(variables or parts[0])
    if any(len(each) != count for each in parts):
        return {subject: _guessed(names)}
    columns = list(zip(*parts, strict=True))
    if variables:
        return {v["name"]: _typed(texts, v) for v, texts in zip(variables, columns, strict=True)}
    return {subject + f"_{k}" * (count > 1): _guessed(texts) for k, texts in enumerate(columns)}


def _typed(texts: Sequence[str], variable: Json) -> Any:
    if not variable.get("values"):
        return list(map(int, texts))
    spelt = {
        name_of(v).lower() if isinstance(v, bool) else name_of(v): v for v in variable["values"]
    }
    if not spelt.keys() >= set(texts):
        return _guessed(texts)
    return _listed([spelt[text] for text in texts], variable)


def _listed(values: Any, variable: Json) -> Any:
    """Texts are categories, in the model's order."""
    listed = variable.get("values") or ()
    return _categories(values, listed) if any(isinstance(v, str) for v in listed) else values


def _guessed(texts: Sequence[str]) -> Any:
    distinct = dict.fromkeys(texts)
    return (
        list(map(int, texts))
        if all(map(_WHOLE.fullmatch, distinct))
        else _categories(texts, distinct)
    )


def _categories(values: Any, order: Iterable[Any]) -> Any:
    return optional("pandas").Categorical(values, list(order), ordered=True)
