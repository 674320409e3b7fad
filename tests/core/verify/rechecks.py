"""`verify` must prove a true result, and must not prove one that has been made false."""

import json
from copy import deepcopy

import pytest

from core.model.rows import ListedRows
from core.verify.check import verify
from core.verify.claim import Claim
from core.verify.process import NotProvedError


def recheck(model, result):
    verify(model.outline, ListedRows.of(model), Claim.of(json.loads(json.dumps(result))))


def is_proved(model, result):
    try:
        recheck(model, result)
    except NotProvedError:
        return False
    return True


def shifted(result, direction):
    """All its bounds moved alike, until those of the initial state have left their old place."""
    result, figure = deepcopy(result), "gain" if "gain" in result else "value"
    lower, upper = result[figure]["lower"], result[figure]["upper"]
    shift = direction * (1.5 * (upper - lower) + 1e-12 * max(abs(lower), abs(upper)) + 1e-200)
    for bounds in (result[figure], *(result.get(f"{figure}_by_state") or {}).values()):
        for end in ("lower", "upper"):
            bounds[end] = None if bounds[end] is None else bounds[end] + shift
    return result | {"gap": None, "outcome": "stopped"}


def assert_verified(model, result):
    recheck(model, result)
    bounds = result.get("gain") or result["value"]
    if None not in (bounds["lower"], bounds["upper"]):
        for direction in (-1, 1):
            with pytest.raises(NotProvedError):
                recheck(model, shifted(result, direction))


def forged(draw, model, result):
    """With other actions, and with bounds that are copied, whole, infinite or unknown."""
    if "constraints" in result:
        return result
    result = deepcopy(result) | {"gap": None, "outcome": "stopped"}
    figure, states = "gain" if "gain" in result else "value", list(result["policy"])
    by_state = result.setdefault(f"{figure}_by_state", dict.fromkeys(states, result[figure]))
    for x in draw.sample(range(len(states)), min(len(states), draw.choice([0, 0, 1, 2]))):
        result["policy"][states[x]] = draw.choice(model.outline.actions_of(x))
    unknown, number = {"lower": None, "upper": None}, draw.randint(-2, 2)
    new = draw.choice([
        {}, by_state[draw.choice(states)], unknown | {"lower": number}, unknown | {"upper": number},
        unknown | {"infinite": True}, unknown | {"infinite": True, "negative": True},
    ])  # fmt: skip
    changed, dropped = draw.sample(states, draw.randint(1, len(states))), draw.choice([*unknown, 0])
    for state in states:
        bounds = new if new and state in changed else by_state[state]
        by_state[state] = bounds | ({dropped: None} if dropped else {})
    return result | {figure: by_state[states[0]]}
