"""The keys of a rule model's document: their shapes, and the lines on which they stand."""

import json
import re
import tomllib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from core.errors import Fault, InputError, TooLargeError, first_names, suggestion
from core.language.ir.places import Place
from core.language.source import Source
from core.language.syntax import character_name
from core.numerics.arrays import Json

KEYS = ("name", "objective", "constants", "state", "action", "allowed", "random", "let", "next",
        "reward", "duration", "events", "measures", "labels", "initial", "within")  # fmt: skip
_MOST_FAULTS = 20
MOST_NAMES = 2000
"""The most keys of one table, and the most variables under one key of the document."""
_TOML_KEY = re.compile(r"""\s*(?:\[+(?P<table>[^\]]+)\]+\s*(?:#.*)?$|(?P<key>[\w."' -]+?)\s*=)""")
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n.]*+"|'[^'\n.]*+')[ \t]*+){64}""")
_JSON_TOKEN = re.compile(r'("(?:[^"\\]|\\.)*")(\s*:)?|[{}\n]')


class Document:
    """It gathers the faults of its parts, so that they are reported together."""

    def __init__(self, source: Source) -> None:
        self.content: Json = _loaded(source)
        self._lines = (_toml_lines if source.language == "toml" else _json_lines)(source.text)
        self._faults: list[Fault] = []
        self.known_keys(self.content, KEYS, "")

    def place(self, path: str) -> Place:
        known = path
        while known and known not in self._lines:
            known = known.rpartition(".")[0]
        return Place(path, self._lines.get(known))

    def table(self, path: str, value: Any = None) -> Json:
        """The table at a key of the document, or else `value`, which stands at `path`."""
        value = self.content.get(path, {}) if value is None else value
        if isinstance(value, dict) and len(value) <= MOST_NAMES:
            return value
        text = f"this must be a table of up to {MOST_NAMES:,} names, not {shown(value)}."
        self._add([self.place(path).fault(text, shown(value))])
        return {}

    def known_keys(self, table: Json, known: Collection[str], path: str) -> None:
        for key in table:
            if key not in known:
                advice = suggestion(key, known) or f" There are {first_names(known)}."
                if path and key in KEYS:
                    advice = f" In TOML, `{key}` must stand above the first [table]."
                where = self.place(f"{path}.{key}" if path else key)
                self._add([where.fault(f"{key!r} is not known here.{advice}", key)])

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except TooLargeError:
            raise
        except InputError as error:
            self._add(error.faults)

    def raise_faults(self) -> None:
        if self._faults:
            raise InputError(self._faults[:_MOST_FAULTS])

    def _add(self, faults: list[Fault]) -> None:
        """Reading stops at the last fault that is shown, since advice on a name is slow to find."""
        self._faults += [each for each in faults if each not in self._faults]
        if len(self._faults) >= _MOST_FAULTS:
            self.raise_faults()


def shown(value: object) -> str:
    text = json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _loaded(source: Source) -> Json:
    # The time that tomllib takes grows with the square of a key's length.
    if source.language == "toml" and _LONG_KEY.search(source.text):
        raise InputError("The rule model is nested too deeply.")
    try:
        content: Json = (tomllib if source.language == "toml" else json).loads(source.text)
    except RecursionError:
        raise InputError("The rule model is nested too deeply.") from None
    except ValueError as error:
        line = re.search(r"line (\d+)", str(error))
        text = f"This is not valid {source.language.upper()}: {error}."
        if stray := _stray_character(source.text, str(error)):
            text += f" The character there is {stray}. Type it again as a plain one."
        elif "Invalid value" in text:
            text += " An expression needs quotes around it."
        raise InputError(Fault(text, line=int(line[1]) if line else None)) from None
    return content


def _stray_character(text: str, message: str) -> str | None:
    """The name of the character at a syntax error, if it is one that a word processor puts in."""
    place = re.search(r"line (\d+),? column (\d+)", message)
    lines = text.split("\n")
    if not place or int(place[1]) > len(lines):
        return None
    found = lines[int(place[1]) - 1][int(place[2]) - 1 :][:1]
    return None if found.isascii() or found.isalnum() else character_name(found)


def _toml_lines(text: str) -> dict[str, int]:
    lines: dict[str, int] = {}
    table = ""
    for number, line in enumerate(text.split("\n"), 1):
        if found := _TOML_KEY.match(line[:200]):
            key = re.sub(r"""["'\s]""", "", found["table"] or found["key"])
            table = f"{key}." if found["table"] else table
            lines.setdefault(key if found["table"] else table + key, number)
    return lines


def _json_lines(text: str) -> dict[str, int]:
    lines: dict[str, int] = {}
    keys: list[str] = []
    number = 1
    for found in _JSON_TOKEN.finditer(text if "\n" in text else ""):
        number += found[0].count("\n")
        if found[0] in "{}":
            keys = [*keys, ""] if found[0] == "{" else keys[:-1]
        elif found[2] and keys:
            keys[-1] = found[1][1:-1]
            lines.setdefault(".".join(keys), number)
    return lines
