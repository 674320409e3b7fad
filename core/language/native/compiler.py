"""Compile a step to machine code for this processor."""

import ctypes
import weakref
from collections.abc import Callable
from enum import Enum, auto
from typing import Any

import llvmlite.binding as llvm

from core.language.ir.allowance import limited_work
from core.language.ir.statements import Step
from core.language.native.body import Body
from core.language.native.functions import Function

_MOST_OPTIMISED, _MOST_INLINED, _MOST_ALLOCATED = 3000, 8000, 8000
"""Numbers of instructions. LLVM's better passes take more than linear time, and at these sizes
each effort takes up to about a second."""


class Effort(Enum):
    NONE = auto()
    """Keep every value in memory. This takes linear time."""
    REGISTERS = auto()
    """Keep values in registers, but call the routines."""
    INLINING = auto()
    FULL = auto()


class Compiled:
    """The machine code lasts as long as this object does."""

    def __init__(
        self, step: Step, traced: bool = False, quickly: bool = False,
        kind: Callable[[Step, bool], Body] = Function,
    ) -> None:  # fmt: skip
        """Compile `quickly` what will run only a few times."""
        with limited_work():
            function = kind(step, traced)
        self.step, self.sites, self.trace = step, function.sites, function.trace
        self.size = function.inlined_size
        effort = Effort.NONE if quickly or traced else _affordable(function)
        # Constants and types are freed only with their context, so each module gets its own.
        context = llvm.create_context()
        engine = _engine(function.text(), effort, context)
        weakref.finalize(self, _release, engine, context).atexit = False
        self.address: int = engine.get_function_address("step")
        self.call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(self.address)


def _affordable(function: Body) -> Effort:
    if function.inlined_size <= _MOST_OPTIMISED:
        return Effort.FULL
    if function.inlined_size <= _MOST_INLINED:
        return Effort.INLINING
    return Effort.REGISTERS if len(function.lines) <= _MOST_ALLOCATED else Effort.NONE


def _release(engine: Any, context: Any) -> None:
    """The engine must go before its context, and the garbage collector would not keep to that."""
    engine.close()
    context.close()


def _engine(text: str, effort: Effort, context: Any) -> Any:
    machine = _machine(0 if effort is Effort.NONE else 2)
    module = llvm.parse_assembly(text, context)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    if effort is not Effort.NONE:
        _optimise(module, machine, effort)
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine


def _machine(level: int) -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    features = llvm.get_host_cpu_features().flatten()
    return target.create_target_machine(llvm.get_host_cpu_name(), features, level, jit=True)


def _optimise(module: Any, machine: Any, effort: Effort) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, options)
    if effort is Effort.FULL:
        passes = builder.getModulePassManager()
    else:
        passes = llvm.create_new_module_pass_manager()
        if effort is Effort.INLINING:
            passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
    passes.run(module, builder)
    # In llvmlite 0.50 a pass manager inherits a `_dispose` that does nothing, and so it leaks.
    llvm.newpassmanagers.NewPassManager._dispose(passes)
    passes.detach()
