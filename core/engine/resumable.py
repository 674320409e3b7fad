"""Checkpoints that follow from a declaration of what an object's state is."""

import sys
from dataclasses import fields, is_dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from core.packets import Packet

_FORM = "#form"
"""The key under which a packet says what it stood for, if that was not a plain dict."""


class _Part(NamedTuple):
    """The checkpoint of a `Resumable` within another."""

    checkpoint: Packet


class Resumable:
    state: ClassVar[tuple[str, ...]] = ()
    """The attributes on which later work depends, in the order in which they are restored.

    Each holds numbers, text, arrays, lists, dicts, named tuples, dataclasses, or other
    `Resumable` objects. Whatever else the object has, its constructor must make the same again.
    """

    def checkpoint(self) -> Packet:
        """It shares arrays with the object, so pack it before the work goes on."""
        return {name: _encoded(getattr(self, name)) for name in self.state}

    def restore(self, checkpoint: Packet) -> None:
        """Continue, on a new object, exactly as the one that made the checkpoint would."""
        for name in self.state:
            saved = _decoded(checkpoint[name])
            if isinstance(saved, _Part):
                part = getattr(self, name) or self.rebuild(name)
                part.restore(saved.checkpoint)
                setattr(self, name, part)
            elif isinstance(saved, list) and saved and isinstance(saved[0], _Part):
                for part, each in zip(getattr(self, name), saved, strict=True):
                    part.restore(each.checkpoint)
            else:
                setattr(self, name, saved)

    def rebuild(self, name: str) -> "Resumable":
        """Make afresh a part that is made only once it is needed. Earlier names are restored."""
        raise NotImplementedError(name)


def _encoded(value: Any) -> Any:
    if isinstance(value, Resumable):
        return {_FORM: "resumable", "state": value.checkpoint()}
    if is_dataclass(value) or hasattr(value, "_fields"):
        names = [each.name for each in fields(value)] if is_dataclass(value) else value._fields
        parts = {name: _encoded(getattr(value, name)) for name in names}
        return {_FORM: f"{type(value).__module__}:{type(value).__name__}", "fields": parts}
    if isinstance(value, list | tuple):
        items = [_encoded(each) for each in value]
        if isinstance(value, list) and all(map(_is_plain, items)):
            return items
        return {_FORM: type(value).__name__, "items": {str(k): v for k, v in enumerate(items)}}
    if isinstance(value, dict):
        return {_FORM: "dict", "items": {key: _encoded(each) for key, each in value.items()}}
    return value


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | np.ndarray)


def _decoded(saved: Any) -> Any:
    if not isinstance(saved, dict):
        return saved
    form = saved[_FORM]
    if form == "resumable":
        return _Part(saved["state"])
    if form == "dict":
        return {key: _decoded(each) for key, each in saved["items"].items()}
    if form in ("list", "tuple"):
        items = [_decoded(saved["items"][str(k)]) for k in range(len(saved["items"]))]
        return items if form == "list" else tuple(items)
    module, _, name = form.partition(":")
    kind = getattr(sys.modules[module], name)
    # A checkpoint comes from Redis, and must not be able to call anything else.
    if not (module.startswith("core.") and (is_dataclass(kind) or hasattr(kind, "_fields"))):
        raise ValueError(f"A checkpoint cannot hold {form}.")
    return kind(**{name: _decoded(each) for name, each in saved["fields"].items()})
