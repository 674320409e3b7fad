"""The header of a DRN file: everything up to `@model`."""

from collections.abc import Iterator
from dataclasses import dataclass

from core.formats.checkers.numbered import index
from core.formats.json.parsing import parse_json
from core.formats.reading import Place, Reading, shown
from core.formats.unsupported import INTERVALS, PARAMETERS, refuse_model_type
from core.numerics.arrays import Json

OWN_COMMENT = "// gainbound "
"""Starts a line of JSON with what DRN cannot say: the objective and the names."""
EMPTY_LABEL = "%"
"""In a file with that line labels are percent-encoded, and this is the empty one."""

_KEYS = ("type", "value_type", "parameters", "placeholders", "reward_models", "nr_states")


@dataclass
class Header:
    kind: str
    states: int
    choices: int | None
    rewards: list[str]
    """Storm ends each name with a space and PRISM does not, so an empty last one may be none."""
    placeholders: dict[str, str]
    own: Json | None
    lines: int
    by_prism: bool


def read_header(lines: Iterator[str], file: str, reading: Reading) -> Header:
    values: dict[str, list[str]] = {}
    held: list[str] = []
    own, place, by_prism = None, Place(file), False
    for line, text in enumerate(lines, 1):
        if text.startswith(OWN_COMMENT + "{"):
            own = parse_json(text.removeprefix(OWN_COMMENT).encode(), reading.limits, file)
        elif text.lower().startswith("// exported by prism"):
            by_prism = True
        elif text.strip() == "@model":
            break
        elif text.startswith("@"):
            key, _, value = text[1:].strip().partition(":")
            if key not in (*_KEYS, "nr_choices") or key in values:
                raise Place(file, line).error(f"the key {shown('@' + key)} is unknown or repeated.")
            held = values[key] = [value] if value else []
        elif text.strip("\n") and not text.startswith("//"):
            held.append(text.strip("\n"))
    else:
        raise place.error("the line `@model` is missing.")

    def single(key: str) -> str:
        return "".join(values.get(key, [])).strip()

    refuse_model_type(single("type"), place)
    if "interval" in single("value_type").lower():
        raise place.error(INTERVALS)
    if single("parameters"):
        raise place.error(f"{PARAMETERS} This one has {shown(single('parameters'))}.")
    states = index(single("nr_states"), place, "@nr_states")
    choices = index(single("nr_choices"), place, "@nr_choices") if single("nr_choices") else None
    reading.limits.check_model(states, choices or 0)
    names = "".join(values.get("reward_models", [])[:1]).replace("\t", " ")
    rewards = names.split(" ") if names else []
    pairs = (text.partition(":") for text in values.get("placeholders", []))
    placeholders = {name.strip(): value for name, _, value in pairs}
    return Header(
        single("type").upper(), states, choices, rewards, placeholders, own, line, by_prism
    )
