"""Write a model as a CSV table of transitions."""

import codecs
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import IO

from core.formats.pairs import MEANS_ONLY, SEVERAL_STARTS, cannot_hold, pairs_of
from core.formats.tables.cells import csv_cell, csv_line
from core.formats.tables.headers import MEASURE
from core.model.listed import Model


def csv_losses(model: Model) -> list[str]:
    lost = {MEANS_ONLY: _needs_means(model), "labels": bool(model.outline.labels)}
    lost[SEVERAL_STARTS] = model.outline.start_chances is not None
    lost["a criterion"] = bool(model.outline.question)
    return [cannot_hold("CSV", what) for what in lost if lost[what]]


def _needs_means(model: Model) -> bool:
    """With rates, the one column holds rewards per unit time or by transition, not both."""
    listed = model.transition_rewards
    return listed is not None and model.outline.time == "continuous" and bool(listed.fixed.any())


def write_csv(model: Model, stream: IO[bytes]) -> None:
    """Each row has all that its transition earns. The initial state comes first."""
    model = replace(model, transition_rewards=None) if _needs_means(model) else model
    outline, action = model.outline, cache(csv_cell)
    states = [csv_cell(name) for name in outline.all_state_names()]
    payoff = "cost" if outline.objective == "min" else "reward"
    values = ["probability", payoff] + ["duration"] * (outline.time == "semi_markov")
    if outline.time == "continuous":
        values = ["rate", f"impulse_{payoff}" if model.transition_rewards else f"{payoff}_rate"]
    values += [csv_cell(MEASURE + name) for name in model.measures]
    start = outline.initial
    # Without a byte-order mark, Excel takes UTF-8 for a legacy code page.
    if not all(map(str.isascii, chain(states, outline.action_names or [], values))):
        stream.write(codecs.BOM_UTF8)
    stream.write(csv_line(["state", "action", "next", *values]).encode())
    for span in ((start, start + 1), (0, start), (start + 1, None)):
        for pair in pairs_of(model, *span):
            head = f"{states[pair.state]},{action(pair.action)}"
            tail = "" if pair.duration is None else f",{pair.duration}"
            tail += "".join(f",{each}" for each in pair.measures)
            stream.writelines(
                f"{head},{states[to]},{value},{pair.reward + amount}{tail}\r\n".encode()
                for to, value, amount in pair.moves
            )
