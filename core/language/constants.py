"""The reading option `constants`: `N=3,K=2`, or the same as a JSON object."""

import json
import re
from typing import Any

from core.language.ir.places import Place

_PLACE = Place("constants")
_NO_PATHS = (
    "the service opens no path that it is sent. Use the command line or the client, or send the "
    "numbers as a list."
)
_SEPARATOR = re.compile(r",(?=\s*[^\W\d]\w*\s*(?:=|$))(?!\s*(?i:true|false)\s*$)")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_FRACTION = re.compile(rf"(?P<top>{_NUMBER.pattern}) */ *(?P<bottom>{_NUMBER.pattern})", re.ASCII)


def parse_constants(text: str) -> dict[str, Any]:
    if text.lstrip().startswith("{"):
        return {key: _checked(key, each) for key, each in _loaded("they", text).items()}
    found: dict[str, Any] = {}
    for part in filter(str.strip, _SEPARATOR.split(text.strip().removesuffix(","))):
        key, sign, value = (each.strip() for each in part.partition("="))
        if not sign or not key:
            raise _PLACE.error(f"write each as NAME=VALUE, not {part.strip()[:60]!r}.", part)
        if key in found:
            raise _PLACE.error(f"{key!r} is given twice.", key)
        if value.startswith("@"):
            raise _PLACE.error(f"{key!r}: {_NO_PATHS}", value)
        if _NUMBER.fullmatch(value) and len(value) < 400:
            found[key] = _checked(key, int(value) if value.lstrip("+-").isdigit() else float(value))
        elif fraction := _FRACTION.fullmatch(value):
            found[key] = _checked(key, _quotient(key, fraction["top"], fraction["bottom"]))
        else:
            found[key] = _checked(key, _loaded(repr(key), value.lower()))
    return found


def _quotient(key: str, top: str, bottom: str) -> float:
    if not float(bottom):
        raise _PLACE.error(f"{key!r} divides by zero.", f"{top}/{bottom}")
    return float(top) / float(bottom)


def _loaded(subject: str, text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        message = (
            f"{subject} must be a number, a fraction, true, false or a list, not {text[:60]!r}."
        )
        raise _PLACE.error(message, text) from None


def _checked(key: str, value: Any, depth: int = 0) -> Any:
    if isinstance(value, list) and depth < 4:
        return [_checked(f"{key}[{k}]", each, depth + 1) for k, each in enumerate(value)]
    if isinstance(value, str) and value.startswith("@"):
        raise _PLACE.error(f"{key!r}: {_NO_PATHS}", value)
    if not isinstance(value, int | float) or not abs(value) < (
        1e308 if type(value) is float else 2**63
    ):
        raise _PLACE.error(f"{key!r} must be a finite number, not {value!r:.60}.", value)
    return value
