"""The header of a DRN file: everything up to `@model`."""

from collections.abc import Iterator

from core.formats.checkers.numbered import index
from core.formats.json.parsing import parse_json
from core.formats.reading import Place, Reading, shown
from core.formats.unsupported import INTERVALS, PARAMETERS, refuse_model_type
from core.numerics.arrays import Json

OWN_COMMENT = "// gainbound "
"""Starts a line of JSON with what DRN cannot say: the objective and the names."""
EMPTY_LABEL = "%"
"""In a file with that line labels are percent-encoded, and this is the empty one."""

_COUNTS = ("nr_states", "nr_choices")
_KEYS = ("type", "value_type", "parameters", "placeholders", "reward_models", *_COUNTS)


class Header:
    def __init__(self, lines: Iterator[str], file: str, reading: Reading) -> None:
        self.own: Json | None = None
        self.by_prism, self.lines = False, 0
        values, place = self._values(lines, file, reading), Place(file)
        one = {key: "".join(values.get(key, [])).strip() for key in _KEYS}
        refuse_model_type(one["type"], place)
        if "interval" in one["value_type"].lower():
            raise place.error(INTERVALS)
        if one["parameters"]:
            raise place.error(f"{PARAMETERS} This one has {shown(one['parameters'])}.")
        self.kind, self.states = one["type"].upper(), index(one["nr_states"], place, "@nr_states")
        self.choices = index(one["nr_choices"], place, "@nr_choices") if one["nr_choices"] else None
        reading.limits.check_model(self.states, self.choices or 0)
        names = "".join(values.get("reward_models", [])[:1]).replace("\t", " ")
        # Storm ends each name with a space and PRISM does not, so an empty last one may be none.
        self.rewards = names.split(" ") if names else []
        pairs = (text.partition(":") for text in values.get("placeholders", []))
        self.placeholders = {name.strip(): value for name, _, value in pairs}

    def _values(self, lines: Iterator[str], file: str, reading: Reading) -> dict[str, list[str]]:
        values: dict[str, list[str]] = {}
        held: list[str] = []
        for text in lines:
            self.lines += 1
            if text.startswith(OWN_COMMENT + "{"):
                self.own = parse_json(text.removeprefix(OWN_COMMENT).encode(), reading.limits, file)
            elif text.lower().startswith("// exported by prism"):
                self.by_prism = True
            elif text.strip() == "@model":
                return values
            elif text.startswith("@"):
                key, _, value = text[1:].strip().partition(":")
                if key not in _KEYS or key in values:
                    message = f"the key {shown('@' + key)} is unknown or repeated."
                    raise Place(file, self.lines).error(message)
                held = values[key] = [value] if value else []
            elif text.strip("\n") and not text.startswith("//"):
                held.append(text.strip("\n"))
        raise Place(file).error("the line `@model` is missing.")
