"""A model as JSON, CSV, .npz or DRN. Each reads back the same, but for its `losses`."""

import codecs
import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import IO, Any
from urllib.parse import quote

import numpy as np

from core.errors import InputError
from core.formats.arrays.bundle import LABEL
from core.formats.checkers.drn_header import EMPTY_LABEL, OWN_COMMENT
from core.formats.named_rows import as_listed, csv_line, pairs_of
from core.formats.tables.cells import csv_cell
from core.model.listed import Model
from core.numerics.arrays import owners

_UNUSUAL = re.compile(r"[^\n -~]+")


def harmless_json(text: str) -> str:
    """The same JSON, with an escape for each character that could drive a terminal."""
    return _UNUSUAL.sub(
        lambda run: run[0] if run[0].isprintable() else json.dumps(run[0])[1:-1], text
    )


def _dumps(value: object) -> str:
    return harmless_json(json.dumps(value, ensure_ascii=False))


def losses(model: Model, kind: str) -> list[str]:
    """Warnings of what a format cannot hold."""
    lost = []
    if model.transition_rewards is not _fitted(model, kind).transition_rewards:
        lost.append("this model's rewards by transition. Their means keep the gain, not variances")
    if kind == "csv" and model.outline.labels:
        lost.append("labels")
    return [f"{kind.upper()} cannot hold {what}. JSON and .npz keep everything." for what in lost]


def _fitted(model: Model, kind: str) -> Model:
    """The model, with its rewards by transition left as their means if the format needs that."""
    listed, rates = model.transition_rewards, model.outline.time == "continuous"
    if listed is None or kind not in ("csv", "drn"):
        return model
    if kind == "csv":
        fits = not (rates and listed.fixed.any())
    else:
        fits = np.array_equal(listed.amounts, listed.amounts[listed.indptr[owners(listed.indptr)]])
    return model if fits else replace(model, transition_rewards=None)


def _labels(model: Model) -> dict[str, list[str]]:
    name = model.outline.state_name
    return {label: [*map(name, each.tolist())] for label, each in model.outline.labels.items()}


def write_json(model: Model, stream: IO[bytes]) -> None:
    outline, action = model.outline, cache(_dumps)
    states = [_dumps(name) for name in outline.all_state_names()]
    weight = "rate" if outline.time == "continuous" else "probability"

    def transitions() -> Iterator[str]:
        for pair in pairs_of(model):
            start = f'{{"state": {states[pair.state]}, "action": {action(pair.action)}, "next": '
            for to, value, amount in pair.moves:
                earned = f', "reward": {amount}' if amount else ""
                yield f'{start}{states[to]}, "{weight}": {value}{earned}}}'

    def rewards() -> Iterator[str]:
        for pair in pairs_of(model):
            start = f'{{"state": {states[pair.state]}, "action": {action(pair.action)}'
            duration = "" if pair.duration is None else f', "duration": {pair.duration}'
            yield f'{start}, "reward": {pair.reward}{duration}}}'

    def entries(key: str, texts: Iterable[str]) -> Iterator[str]:
        yield f',\n "{key}": ['
        yield from (f"{',' if k else ''}\n  {text}" for k, text in enumerate(texts))
        yield "\n ]"

    heading = (
        f'{{\n "name": {_dumps(outline.name)},\n "objective": "{outline.objective}",\n'
        f' "initial": {states[outline.initial]}'
    )
    if outline.labels:
        heading += f',\n "labels": {_dumps(_labels(model))}'
    body = chain(entries("transitions", transitions()), entries("rewards", rewards()))
    stream.writelines(map(str.encode, chain([heading], body, ["\n}\n"])))


def write_csv(model: Model, stream: IO[bytes]) -> None:
    """Each row has all that its transition earns. The initial state comes first."""
    model = _fitted(model, "csv")
    outline, action = model.outline, cache(csv_cell)
    states = [csv_cell(name) for name in outline.all_state_names()]
    payoff = "cost" if outline.objective == "min" else "reward"
    values = {
        "discrete": ["probability", payoff],
        "semi_markov": ["probability", payoff, "duration"],
        "continuous": [
            "rate",
            f"impulse_{payoff}" if model.transition_rewards else f"{payoff}_rate",
        ],
    }[outline.time]
    start = outline.initial
    # Without a byte-order mark, Excel takes UTF-8 for a legacy code page.
    if not all(map(str.isascii, chain(states, outline.action_names or []))):
        stream.write(codecs.BOM_UTF8)
    stream.write(csv_line(["state", "action", "next", *values]).encode())
    for span in ((start, start + 1), (0, start), (start + 1, None)):
        for pair in pairs_of(model, *span):
            head = f"{states[pair.state]},{action(pair.action)}"
            tail = "" if pair.duration is None else f",{pair.duration}"
            stream.writelines(
                f"{head},{states[to]},{value},{pair.reward + amount}{tail}\r\n".encode()
                for to, value, amount in pair.moves
            )


def write_npz(model: Model, stream: IO[bytes]) -> None:
    outline, listed = model.outline, as_listed(model)
    arrays: dict[str, Any] = {
        "state_ptr": outline.state_ptr,
        "indptr": listed.indptr,
        "indices": listed.indices,
        "rate" if outline.time == "continuous" else "data": listed.weights,
        "reward": listed.fixed,
        "transition_reward": model.transition_rewards and listed.amounts,
        "duration": model.duration,
        "state_names": outline.state_names,
        "action_names": outline.action_names,
        "action_ids": outline.action_ids,
        "name": outline.name or None,
        "objective": outline.objective if outline.objective == "min" else None,
        "initial": outline.state_name(outline.initial) if outline.initial else None,
    }
    for label, names in _labels(model).items():
        arrays[LABEL + quote(label, safe="").replace(".", "%2E")] = np.array(names, str)
    np.savez(stream, **{key: value for key, value in arrays.items() if value is not None})


def write_drn(model: Model, stream: IO[bytes]) -> None:
    outline = model.outline
    rates, decisions = outline.time == "continuous", outline.pairs > outline.states
    if outline.time == "semi_markov" or (rates and decisions):
        what = "decisions in continuous time" if rates else "durations"
        raise InputError(f"DRN cannot hold {what}. Write JSON, CSV or .npz.")
    own: dict[str, object] = {"name": outline.name, "objective": outline.objective}
    if outline.labels:
        own["labels"] = _labels(model)
    if outline.state_names is not None:
        own["state_names"] = outline.state_names
    header = (
        f"{OWN_COMMENT}{json.dumps(own)}\n"
        f"@type: {'CTMC' if rates else 'MDP' if decisions else 'DTMC'}\n@parameters\n\n"
        f"@reward_models\n{'cost' if outline.objective == 'min' else 'reward'}\n"
        f"@nr_states\n{outline.states}\n@nr_choices\n{outline.pairs}\n@model\n"
    )
    stream.writelines(map(str.encode, chain([header], _drn_lines(_fitted(model, "drn"), rates))))


def _drn_lines(model: Model, rates: bool) -> Iterator[str]:
    """A reward per unit time is the state's, and a reward per step the action's."""
    label = cache(lambda name: quote(name, safe="").replace("__", "%5F_") or EMPTY_LABEL)
    state, marks = -1, {model.outline.initial: " init"}
    for name, states in model.outline.labels.items():
        for each in states.tolist() if name != "init" else ():
            marks[each] = f"{marks.get(each, '')} {label(name)}"
    for pair in pairs_of(model):
        if pair.state != state:
            state = pair.state
            outflow = sum(value for _, value, _ in pair.moves)
            middle = f"!{outflow} [{pair.reward}]" if rates else "[0]"
            yield f"state {state} {middle}{marks.get(state, '')}\n"
        yield f"\taction {label(pair.action)} [{pair.moves[0][2] if rates else pair.reward}]\n"
        yield from (f"\t\t{to} : {value}\n" for to, value, _ in pair.moves)


WRITERS: dict[str, Callable[[Model, IO[bytes]], None]] = {
    "json": write_json,
    "csv": write_csv,
    "npz": write_npz,
    "drn": write_drn,
}
