"""The kinds of job. Each loads on first use, so that a command starts quickly."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from core.engine.collector import Collector
from core.engine.run import Run
from core.kinds.options import JobOptions
from core.model.listed import Model
from core.model.outline import Outline
from core.numerics.arrays import Json
from core.packets import Packet

_MODULES = {
    "solve": "core.kinds.solve.kind",
    "chain": "core.kinds.chain.kind",
    "passage": "core.kinds.passage.kind",
    "sensitivity": "core.kinds.sensitivity.kind",
    "steady_state": "core.kinds.steady_state.kind",
}
KIND_NAMES = tuple(_MODULES)


@dataclass(frozen=True)
class Kind:
    """What a kind's module offers as `KIND`. Importing it registers its simulators and kernels."""

    start: Callable[[Model, Any], Collector]
    """Makes the collector from resolved options, or raises InputError."""
    document: Callable[[Outline, Packet], Json]
    """Turns a stored result into its public JSON form, with states and actions by name."""


def find_kind(name: str) -> Kind:
    kind: Kind = import_module(_MODULES[name]).KIND
    return kind


def new_run(model: Model, options: JobOptions, checkpoint: Packet | None = None) -> Run:
    """A run of the collector that `options` ask for. They must be resolved for this model."""
    return Run(lambda: find_kind(options.kind).start(model, options), options, checkpoint)
