"""Write a model as JSON, an entry to a line."""

import json
import re
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain
from typing import IO

import numpy as np

from core.formats.pairs import labels_of, pairs_of
from core.formats.question import fields_of
from core.model.listed import Model

_UNUSUAL = re.compile(r"[^\n -~]+")


def harmless_json(text: str) -> str:
    """The same JSON, with an escape for each character that could drive a terminal."""
    return _UNUSUAL.sub(
        lambda run: run[0] if run[0].isprintable() else json.dumps(run[0])[1:-1], text
    )


def _dumps(value: object) -> str:
    return harmless_json(json.dumps(value, ensure_ascii=False))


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

    def entries(key: str, texts: Iterable[str], before: str = ",") -> Iterator[str]:
        yield f"{before}\n {_dumps(key)}: ["
        yield from (f"{',' if k else ''}\n  {text}" for k, text in enumerate(texts))
        yield "\n ]"

    def measures() -> Iterator[str]:
        for k, (name, measure) in enumerate(model.measures.items()):
            pairs = np.flatnonzero(measure.reward)
            places = outline.owners_of(pairs).tolist(), outline.names_of_actions(pairs)
            texts = (
                f'{{"state": {states[x]}, "action": {action(a)}, "reward": {value}}}'
                for x, a, value in zip(*places, measure.reward[pairs].tolist(), strict=True)
            )
            yield from entries(name, texts, "," if k else ',\n "measures": {')
        yield "\n }" * bool(model.measures)

    heading = (
        f'{{\n "name": {_dumps(outline.name)},\n "objective": "{outline.objective}",\n'
        f' "initial": {_dumps(outline.named_start())}'
    )
    if outline.labels:
        heading += f',\n "labels": {_dumps(labels_of(model))}'
    for key, value in fields_of(outline.question).items():
        heading += f',\n "{key}": {_dumps(value)}'
    body = chain(entries("transitions", transitions()), entries("rewards", rewards()), measures())
    stream.writelines(map(str.encode, chain([heading], body, ["\n}\n"])))
