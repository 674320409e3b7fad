"""Word a fault of native code, by running its state again with every name written down."""

from typing import Any

import numpy as np

from core.errors import GainboundError, InputError, TooLargeError
from core.language.ir.actions import CHOICE, Actions
from core.language.ir.interpreter import Failure, Load, evaluate
from core.language.ir.nodes import Node, Value
from core.language.ir.statements import MOST_WORK, Loop, Step, Store, Tabulate
from core.language.ir.variables import Layout
from core.language.native import frame
from core.language.native.compiler import Compiled
from core.language.native.frame import Status
from core.language.native.functions import Cause
from core.language.native.generator import Generator
from core.numerics.arrays import Ints

_VIEWS: dict[str, Any] = {"bool": np.bool_, "float": np.float64}
_OUTSIDE_SCRATCH = "The compiled model reached outside its memory. This is a fault of gainbound."


def diagnose(step: Step, code: Ints, states: Layout, actions: Actions) -> InputError:
    """The error for the state with this code, in which the step is known to fail."""
    compiled = Compiled(step, traced=True)
    generator = Generator(compiled, lambda _: InputError(""), 1)
    generator.aim(code.reshape(1, -1))
    while (status := compiled.call(generator.frame.ctypes.data)) == Status.FULL:
        generator.grow()
    assert status == Status.FAILED
    site, buffers = compiled.sites[generator.frame[frame.FAULT]], generator.buffers
    names = {key: _read(buffers.trace, *where) for key, where in compiled.trace.items()}

    def load(node: Node, index: int) -> Value:
        if not 0 <= index < step.scratch:
            raise GainboundError(_OUTSIDE_SCRATCH)
        return _read(buffers.scratch, index, node.type)

    failure = _failure(site.cause, names, load)
    where, action = f"in state {states.describe(code)}", None
    if CHOICE in site.loops and actions.layout.variables:
        choice = np.array([names[CHOICE]])
        where += f", with action {actions.layout.describe(choice)}"
        action = actions.names(choice)[0]
    drawn = [key.removeprefix("@") for key in site.loops if not key.startswith("#")]
    if draws := [f"{key}={names[key]}" for key in drawn if key in names]:
        where += f", when the draw is {', '.join(draws)}"
    state = states.names(code[None])[0]
    fault = failure.place.fault(
        f"{failure.text}, {where}.", failure.value, state=state, action=action
    )
    return (TooLargeError if isinstance(site.cause, Loop) else InputError)(fault)


def _read(memory: Any, position: int, kind: str) -> Value:
    value: Value = memory[position : position + 1].view(_VIEWS.get(kind, np.int64))[0].item()
    return value


def _failure(cause: Cause, names: dict[str, Value], load: Load) -> Failure:
    match cause:
        case Loop():
            return Failure(cause.place, f"the actions have more than {MOST_WORK:,} outcomes in all")
        case Tabulate():
            return Failure(cause.place, "the tail of this law is too long to add up")
        case Store():
            raise GainboundError(_OUTSIDE_SCRATCH)
    failure = evaluate(cause, names, load)
    assert isinstance(failure, Failure)
    return failure
