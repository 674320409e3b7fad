"""Read a model for a sweep although some constants get their only values from that sweep."""

import json
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from gainbound.names import encode

T = TypeVar("T")


def with_first_values(read: Callable[[Any], T], constants: Any, vary: Mapping[str, Any]) -> T:
    """`read(constants)`, where each varied constant that is found to lack a value has its first."""
    left = dict(vary)
    while True:
        try:
            return read(constants)
        except Exception as error:  # The client's error or the command line's; both have faults.
            lacking = [f.value for f in getattr(error, "faults", ()) if f.option == "constants"]
            if not lacking or (first := _first(left.pop(lacking[0], ()))) is None:
                raise
        constants = _adding(constants, lacking[0], first)


def _first(values: Any) -> str | None:
    if isinstance(values, str):
        return re.split("[,:]", values)[0]
    return next((encode(each).decode() for each in values), None)


def _adding(constants: Any, name: str, value: str) -> Any:
    if isinstance(constants, str) and constants.lstrip().startswith("{"):
        return json.dumps(_adding(json.loads(constants), name, value))
    if isinstance(constants, Mapping):
        return {name: int(value) if value.strip("+- ").isdigit() else float(value), **constants}
    return ",".join(filter(None, [f"{name}={value}", constants]))
