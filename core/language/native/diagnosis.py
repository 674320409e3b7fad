"""Word a fault of native code, by running its state again with every name written down."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from core.errors import Fault, GainboundError, InputError, TooLargeError, in_digits
from core.language.ir.actions import CHOICE, Actions
from core.language.ir.interpreter import Failure, evaluate
from core.language.ir.nodes import Node, Value
from core.language.ir.places import NOWHERE
from core.language.ir.statements import MOST_WORK, Step, Store, Tabulate
from core.language.ir.variables import Layout
from core.language.native import frame
from core.language.native.body import Site
from core.language.native.compiler import Compiled
from core.language.native.frame import Status
from core.language.native.generator import Generator
from core.numerics.arrays import Floats, Ints

_VIEWS: dict[str, Any] = {"bool": np.bool_, "float": np.float64}
_OUTSIDE_SCRATCH = "The compiled model reached outside its memory. This is a fault of gainbound."


def diagnose(step: Step, code: Ints, states: Layout, actions: Actions) -> InputError:
    """The error for the state with this code, in which the step is known to fail."""
    compiled = Compiled(step, traced=True)
    generator = Generator(compiled, lambda *_: InputError(""), 1)
    generator.aim(code.reshape(1, -1))
    while (status := compiled.call(generator.frame.ctypes.data)) == Status.FULL:
        generator.grow()
    assert status == Status.FAILED
    site, buffers = compiled.sites[generator.frame[frame.FAULT]], generator.buffers
    failure, names = failure_at(site, compiled, buffers.trace, buffers.scratch)
    action = np.array([names[CHOICE]]) if CHOICE in site.loops else None
    drawn = [key.removeprefix("@") for key in site.loops if not key.startswith("#")]
    draws = {key: names[key] for key in drawn if key in names}
    return InputError(placed(failure, states, code, actions.layout, action, draws))


def too_much_work(code: Ints, states: Layout) -> TooLargeError:
    text = (
        f"the model is too large: it has up to {in_digits(states.box)} states, and the actions "
        f"have more than {MOST_WORK:,} outcomes in all"
    )
    return TooLargeError(placed(Failure(NOWHERE, text), states, code, Layout([]), None, {}))


def placed(
    failure: Failure, states: Layout, code: Ints, actions: Layout, action: Ints | None,
    draws: Mapping[str, Value],
) -> Fault:  # fmt: skip
    """A failure with the state, the action and the draws at which it happened."""
    where, action_name = f"in state {states.describe(code)}", None
    if action is not None and actions.variables:
        where += f", with action {actions.describe(action)}"
        action_name = actions.names(action.reshape(1, -1))[0]
    if draws:
        where += f", when the draw is {', '.join(f'{key}={v}' for key, v in draws.items())}"
    state = states.names(code.reshape(1, -1))[0]
    text = f"{failure.text}, {where}."
    return failure.place.fault(text, failure.value, state=state, action=action_name)


def failure_at(
    site: Site, compiled: Compiled, trace: Ints, scratch: Floats
) -> tuple[Failure, dict[str, Value]]:
    """What went wrong in a traced run, and the value that each name then had."""
    names = {key: _read(trace, *where) for key, where in compiled.trace.items()}

    def load(node: Node, index: int) -> Value:
        if not 0 <= index < compiled.step.scratch:
            raise GainboundError(_OUTSIDE_SCRATCH)
        return _read(scratch, index, node.type)

    match site.cause:
        case Tabulate():
            return Failure(site.cause.place, "the tail of this law is too long to add up"), names
        case Store():
            raise GainboundError(_OUTSIDE_SCRATCH)
    failure = evaluate(site.cause, names, load)
    assert isinstance(failure, Failure)
    return failure, names


def _read(memory: Any, position: int, kind: str) -> Value:
    value: Value = memory[position : position + 1].view(_VIEWS.get(kind, np.int64))[0].item()
    return value
