"""Compile a step to machine code for this processor."""

import ctypes
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba

from core.errors import TooLargeError
from core.language import laws
from core.language.native.functions import Function
from core.language.statements import Step
from core.numerics.compiling import CACHE

_OPTIMISED_LINES = 3000
"""Longer code gets only the cheap passes, as the others would cost more than they save."""
_MOST_LINES = 400_000


class Compiled:
    """The code lasts as long as this object does."""

    def __init__(self, step: Step, traced: bool = False, quickly: bool = False) -> None:
        self.step, function = step, Function(step, traced)
        self.sites, self.trace, self.size = function.sites, function.trace, len(function.lines)
        if len(function.lines) > _MOST_LINES:
            raise TooLargeError(
                f"The model's expressions are too large: {len(function.lines):,} instructions, "
                f"and the limit is {_MOST_LINES:,}. Use tables in place of long expressions."
            )
        self.fill: int = compiled_fill().address if function.tabulates else 0
        quickly = quickly or traced or len(function.lines) > 10 * _OPTIMISED_LINES
        machine = _machine(0 if quickly else 2)
        module = llvm.parse_assembly(function.text())
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        if not quickly:
            _optimise(module, machine, len(function.lines) <= _OPTIMISED_LINES)
        self._engine = llvm.create_mcjit_compiler(module, machine)
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address("step")
        self.call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(self.address)


@cache
def compiled_fill() -> Any:
    whole, real = numba.int64, numba.float64
    signature = whole(whole, real, real, whole, numba.types.CPointer(real))
    return numba.cfunc(signature, cache=CACHE is not None, error_model="numpy")(laws.fill)


def _machine(level: int) -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    features = llvm.get_host_cpu_features().flatten()
    return target.create_target_machine(llvm.get_host_cpu_name(), features, level, jit=True)


def _optimise(module: Any, machine: Any, fully: bool) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, options)
    passes = builder.getModulePassManager() if fully else llvm.create_new_module_pass_manager()
    if not fully:
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
    passes.run(module, builder)
