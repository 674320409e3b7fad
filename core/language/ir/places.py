"""Where something stands in a model's text, so that a fault can point to it."""

from typing import Any, NamedTuple

from core.errors import Fault, InputError

_EXCERPT = 60
"""How many characters of a line a message quotes."""


class Place(NamedTuple):
    """A place in a model's text, or in an option."""

    path: str | None = None
    line: int | None = None
    column: int | None = None
    text: str = ""
    """The expression or the line in which `column` counts."""

    def __str__(self) -> str:
        parts = [self.path, self.line and f"line {self.line}"]
        if self.column:
            start = max(0, self.column - _EXCERPT // 2) if len(self.text) > _EXCERPT else 0
            excerpt = " ".join(self.text[start : start + _EXCERPT].split())
            parts.append(f"column {self.column}" + (f" of `{excerpt}`" if excerpt else ""))
        return ", ".join(part for part in parts if part)

    def fault(self, text: str, value: object = None, **where: Any) -> Fault:
        shown = None if value is None else str(value)[:200]
        message = f"{self}: {text}" if str(self) else text[0].upper() + text[1:]
        return Fault(message, path=self.path, line=self.line, value=shown, **where)

    def error(self, text: str, value: object = None) -> InputError:
        return InputError(self.fault(text, value))


NOWHERE = Place()
