"""The criterion that a file carries: its discount, its horizon and its terminal reward."""

import re
from collections.abc import Mapping
from typing import Any

from core.formats.draft import LARGEST, Draft
from core.formats.reading import Place, Reading, as_json, clipped, shown
from core.numerics.arrays import Json

_FIELDS = {
    **dict.fromkeys(("discount", "discountfactor", "gamma", "beta", "γ", "β"), "discount"),
    "horizon": "horizon",
    "terminalreward": "terminal_reward",
    "criterion": "criterion",
}
_TOOLBOX_FIELDS = {"N": "horizon", "h": "terminal_reward"}
_LONGEST_HORIZON = 10**9


def field_of(key: str, toolbox: bool = False) -> str | None:
    """The option for which a file's field stands. A toolbox has two names of its own."""
    own = _TOOLBOX_FIELDS.get(key) if toolbox else None
    return own or _FIELDS.get(re.sub(r"[\W_]", "", key.casefold()))


def read_question(fields: Mapping[str, Any], draft: Draft, place: Place, reading: Reading) -> None:
    """`fields` are those that have a `field_of`, with plain values. The states must be named."""
    given: dict[str, tuple[Any, Place]] = {}
    for key, value in fields.items():
        field, own = str(field_of(key, toolbox=True)), place._replace(path=clipped(key))
        if field in given:
            reading.add(own.fault(f"`{field}` is given twice. Keep one."))
        elif value is not None:
            given[field] = value, own
    if reading.options.ignore_discount:
        for field in given:
            reading.ignore(field.replace("_", " ").replace("discount", "discount factor"))
        return
    question: Json = {}
    for field, (value, own) in given.items():
        try:
            question[field] = _READERS[field](value, draft)
        except ValueError as error:
            reading.add(own.fault(str(error), as_json(value)))
    if "terminal_reward" in question and "horizon" not in given:
        reading.add(given["terminal_reward"][1].fault("a terminal reward needs a `horizon`."))
    if "criterion" in question and len(given) > 1:
        reading.add(given["criterion"][1].fault("a discount or a horizon implies it. Remove it."))
    if question.get("discount") == 1:
        del question["discount"]
        if not question:
            reading.warn("A discount of 1 was left out. For the sum, use the criterion 'total'.")
    if question:
        implied = "finite" if "horizon" in question else "discounted"
        draft.question = {"criterion": implied} | {k: v for k, v in question.items() if v != {}}


def _discount(value: Any, draft: Draft) -> float:
    if type(value) not in (int, float) or not 0 <= value <= 1:
        raise ValueError(f"a discount is one number from 0 to 1, not {as_json(value)}.")
    return float(value)


def _horizon(value: Any, draft: Draft) -> int:
    if type(value) not in (int, float) or not 1 <= value <= _LONGEST_HORIZON or value % 1:
        raise ValueError(
            f"a horizon is a whole number from 1 to {_LONGEST_HORIZON:,}, not {as_json(value)}."
        )
    return int(value)


def _terminal_reward(value: Any, draft: Draft) -> dict[str, float]:
    names = draft.outline().all_state_names()
    value = [value] if type(value) in (int, float) else value
    if isinstance(value, list) and len(value) == len(names):
        value = dict(zip(names, value, strict=True))
    if not isinstance(value, dict):
        raise ValueError(f"it must be a map by state, or a list of {len(names):,} numbers.")
    if unknown := value.keys() - set(names):
        raise ValueError(f"the model has no state {shown(min(unknown))}.")
    for name, each in value.items():
        if type(each) not in (int, float) or not abs(each) <= LARGEST:
            raise ValueError(f"state {shown(name)} has {as_json(each)}, not a finite number.")
    return {name: float(each) for name, each in value.items() if each}


def _criterion(value: Any, draft: Draft) -> str:
    if value not in ("average", "total"):
        raise ValueError(f'a file may name "average" or "total", not {as_json(value)}.')
    return str(value)


_READERS = {
    "discount": _discount,
    "horizon": _horizon,
    "terminal_reward": _terminal_reward,
    "criterion": _criterion,
}


def fields_of(question: Json) -> Json:
    """What a file must say to carry this question."""
    return {key: each for key, each in question.items() if key != "criterion"} or question
