"""Constants that come from data: a column of a file, a Series or an array."""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gainbound.names import encode

ReadColumn = Callable[[Path, str | None], list[Any]]
"""Gives the numbers of a file's column, by its header."""

_REFERENCE = re.compile(r"(?<==)\s*@(.+?)(?=,\s*[^\W\d]\w*\s*=|,?\s*$)")


def constants_text(constants: Any, read: ReadColumn) -> str:
    """The reading option `constants` as text, with the numbers in place of each `@FILE:COLUMN`."""
    if isinstance(constants, str) and constants.lstrip().startswith("{") and "@" in constants:
        with suppress(ValueError, RecursionError):
            constants = json.loads(constants)
    if not isinstance(constants, Mapping):
        return _REFERENCE.sub(lambda found: json.dumps(_column(found[1], read)), str(constants))
    values = {
        name: _column(value[1:], read) if isinstance(value, str) and value[:1] == "@" else value
        for name, value in constants.items()
    }
    return encode({name: _plain(value) for name, value in values.items()}).decode()


def _column(reference: str, read: ReadColumn) -> list[Any]:
    """A file's name and a column's may both hold a colon, so the longest that exists is the
    file."""
    parts = reference.strip().split(":")
    for count in range(len(parts), 0, -1):
        with suppress(OSError):
            if (path := Path(":".join(parts[:count])).expanduser()).is_file():
                return read(path, ":".join(parts[count:]) or None)
    return read(Path(parts[0]), ":".join(parts[1:]) or None)


def _plain(value: Any) -> Any:
    """A Series or a frame counts by its values, in their order. A gap becomes null, and is
    refused."""
    if hasattr(value, "to_numpy"):
        value = value.to_numpy(dtype=object, na_value=None)
    value = value.tolist() if hasattr(value, "tolist") else value
    return [_plain(each) for each in value] if isinstance(value, list | tuple | range) else value
