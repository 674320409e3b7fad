"""Write expressions and statements as text, to see what a front end has made of a model.

print(step_text(program.step(program.quantities(REWARD))))
"""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from core.language.ir.nodes import Node, Op, Table, arguments_first
from core.language.ir.statements import Block, Step

_SHOWN_ENTRIES = 6


def step_text(step: Step) -> str:
    """One line for each statement, after one for each node that it is the first to use."""
    return "\n".join(_lines(step.body, {}, ""))


def _lines(block: Block, labels: dict[Node, str], indent: str) -> Iterator[str]:
    for statement in block:
        parts = {each.name: getattr(statement, each.name) for each in fields(statement)}
        body = parts.pop("body", [])
        parts.pop("place", None)
        for root in _nodes_in(list(parts.values())):
            for node in arguments_first(root, labels):
                if node.op in (Op.CONSTANT, Op.NAME):
                    labels[node] = str(node.value)
                else:
                    labels[node] = f"%{len(labels)}"
                    yield f"{indent}{labels[node]} = {_operation(node, labels)}"
        shown = (f"{key}={_shown(each, labels)}" for key, each in parts.items() if each is not None)
        yield f"{indent}{type(statement).__name__} {', '.join(shown)}"
        yield from _lines(body, labels, indent + "  ")


def _nodes_in(part: Any) -> Iterator[Node]:
    if isinstance(part, Node):
        yield part
    elif isinstance(part, list | tuple):
        for each in part:
            yield from _nodes_in(each)


def _operation(node: Node, labels: dict[Node, str]) -> str:
    text = f"{node.type} {node.op.name.lower()}({', '.join(labels[each] for each in node.args)})"
    if isinstance(node.value, Table):
        more = ", ..." if len(node.value.values) > _SHOWN_ENTRIES else ""
        return f"{text} in [{', '.join(map(str, node.value.values[:_SHOWN_ENTRIES]))}{more}]"
    return f"{text} with {node.value}" if isinstance(node.value, tuple) else text


def _shown(part: Any, labels: dict[Node, str]) -> str:
    if isinstance(part, list | tuple):
        return f"[{', '.join(_shown(each, labels) for each in part)}]"
    return labels[part] if isinstance(part, Node) else str(part)
