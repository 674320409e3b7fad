"""Word a fault of native code, by running its state again with every name written down."""

from typing import Any

import numpy as np

from core.errors import InputError, TooLargeError
from core.language.actions import CHOICE, Actions
from core.language.interpreter import Failure, evaluate
from core.language.native import frame
from core.language.native.compiler import Compiled
from core.language.native.generator import Generator
from core.language.statements import MOST_WORK, Loop, Step, Tabulate
from core.language.tree import Node, Value
from core.language.variables import Layout
from core.numerics.arrays import Ints

_VIEWS: dict[str, Any] = {"bool": np.bool_, "float": np.float64}


def diagnose(step: Step, code: Ints, states: Layout, actions: Actions) -> InputError:
    compiled = Compiled(step, traced=True)
    generator = Generator(compiled, lambda _: InputError(""), 1)
    generator.aim(code.reshape(1, -1))
    while (status := compiled.call(generator.frame.ctypes.data)) == frame.FULL:
        generator.grow()
    assert status == frame.FAILED
    site, buffers = compiled.sites[generator.frame[frame.FAULT]], generator.buffers

    def read(memory: Any, position: int, kind: str) -> Value:
        value: Value = memory[position : position + 1].view(_VIEWS.get(kind, np.int64))[0].item()
        return value

    names = {key: read(buffers.trace, *where) for key, where in compiled.trace.items()}
    failure = _failure(site.cause, names, lambda node, at: read(buffers.scratch, at, node.type))
    where, action = f"in state {states.describe(code)}", None
    if CHOICE in site.loops and actions.layout.variables:
        choice = np.array([names[CHOICE]])
        where, action = (
            f"{where}, with action {actions.layout.describe(choice)}",
            actions.names(choice)[0],
        )
    if draws := [f"{key}={names[key]}" for key in site.loops if key[0] != "#"]:
        where += f", when the draw is {', '.join(draws)}"
    fault = failure.place.fault(
        f"{failure.text}, {where}.", failure.value, state=states.names(code[None])[0], action=action
    )
    return (TooLargeError if isinstance(site.cause, Loop) else InputError)(fault)


def _failure(cause: Node | Loop | Tabulate, names: dict[str, Value], load: Any) -> Failure:
    if isinstance(cause, Loop):
        return Failure(cause.place, f"the actions have more than {MOST_WORK:,} outcomes in all")
    if isinstance(cause, Tabulate):
        return Failure(cause.place, "the tail of this law is too long to add up")
    failure = evaluate(cause, names, load)
    assert isinstance(failure, Failure)
    return failure
