"""The typed expression tree, which both languages are parsed to.

It has few operations, and `operations` builds all others from them. Nodes may be shared.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from core.errors import Fault, InputError

Type = Literal["bool", "int", "float", "text"]
"""A text is one of a variable's listed values. At run time it is that value's number."""
Value = bool | int | float

_EXCERPT = 60


@dataclass(frozen=True)
class Place:
    """Where something stands in a model's source, or in an option."""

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


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    op: str
    type: Type
    args: tuple["Node", ...] = ()
    value: Any = None
    """What the operation needs beside its arguments: a constant, a name, a table."""
    place: Place = NOWHERE
    reads: frozenset[str] = field(init=False)
    """The names on which it depends. One that starts with `$` may change while it is in scope."""

    def __post_init__(self) -> None:
        own = {"name": [self.value], "load": ["$"]}.get(self.op, [])
        object.__setattr__(self, "reads", frozenset(own).union(*(a.reads for a in self.args)))

    @property
    def is_constant(self) -> bool:
        return self.op == "constant"


def constant(value: Value) -> Node:
    kind: Type = "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "float"
    return Node("constant", kind, value=value)


def name(identifier: str, kind: Type = "int") -> Node:
    return Node("name", kind, value=identifier)


def arguments_first(root: Node, known: Mapping[Any, Any]) -> Iterator[Node]:
    """The nodes of a tree that are not `known`. The caller makes each known before the next."""
    stack = [root]
    while stack:
        if stack[-1] in known:
            stack.pop()
        elif missing := [each for each in stack[-1].args if each not in known]:
            stack += reversed(missing)
        else:
            yield stack.pop()


TRUE, FALSE, ZERO, ONE = constant(True), constant(False), constant(0), constant(1)
