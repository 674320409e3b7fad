"""Write a model in Storm's direct encoding, DRN."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import IO
from urllib.parse import quote

from core.errors import InputError
from core.formats.checkers.drn_header import EMPTY_LABEL, OWN_COMMENT
from core.formats.pairs import MEANS_ONLY, SEVERAL_STARTS, cannot_hold, labels_of, pairs_of
from core.formats.question import fields_of
from core.model.listed import Model
from core.numerics.arrays import owners


def drn_losses(model: Model) -> list[str]:
    lost = {MEANS_ONLY: _needs_means(model)}
    lost[SEVERAL_STARTS] = model.outline.start_chances is not None
    return [cannot_hold("DRN", what) for what in lost if lost[what]]


def _needs_means(model: Model) -> bool:
    """All transitions of an action earn the same in DRN."""
    rows = model.transition_rewards
    if rows is None:
        return False
    return bool((rows.amounts != rows.amounts[rows.indptr[owners(rows.indptr)]]).any())


def write_drn(model: Model, stream: IO[bytes]) -> None:
    model = replace(model, transition_rewards=None) if _needs_means(model) else model
    outline = model.outline
    rates, decisions = outline.time == "continuous", outline.pairs > outline.states
    if outline.time == "semi_markov" or (rates and decisions):
        what = "decisions in continuous time" if rates else "durations"
        raise InputError(f"DRN cannot hold {what}. Write JSON, CSV or .npz.")
    own: dict[str, object] = {"name": outline.name, "objective": outline.objective}
    if outline.labels:
        own["labels"] = labels_of(model)
    if outline.state_names is not None:
        own["state_names"] = outline.state_names
    own |= fields_of(outline.question) | ({"measures": True} if model.measures else {})
    rewards = ["cost" if outline.objective == "min" else "reward"]
    rewards += [quote(name, safe="") for name in model.measures]
    header = (
        f"{OWN_COMMENT}{json.dumps(own)}\n"
        f"@type: {'CTMC' if rates else 'MDP' if decisions else 'DTMC'}\n@parameters\n\n"
        f"@reward_models\n{' '.join(rewards)}\n"
        f"@nr_states\n{outline.states}\n@nr_choices\n{outline.pairs}\n@model\n"
    )
    stream.writelines(map(str.encode, chain([header], _drn_lines(model, rates))))


def _drn_lines(model: Model, rates: bool) -> Iterator[str]:
    """A reward per unit time is the state's, and a reward per step the action's."""
    label = cache(lambda name: quote(name, safe="").replace("__", "%5F_") or EMPTY_LABEL)
    state, marks = -1, {model.outline.initial: " init"}
    for name, states in model.outline.labels.items():
        for each in states.tolist() if name != "init" else ():
            marks[each] = f"{marks.get(each, '')} {label(name)}"
    for pair in pairs_of(model):
        own, none = ", ".join(map(str, [pair.reward, *pair.measures])), ", 0" * len(pair.measures)
        if pair.state != state:
            state = pair.state
            outflow = sum(value for _, value, _ in pair.moves)
            middle = f"!{outflow} [{own}]" if rates else f"[0{none}]"
            yield f"state {state} {middle}{marks.get(state, '')}\n"
        by_step = f"{pair.moves[0][2]}{none}" if rates else own
        yield f"\taction {label(pair.action)} [{by_step}]\n"
        yield from (f"\t\t{to} : {value}\n" for to, value, _ in pair.moves)
