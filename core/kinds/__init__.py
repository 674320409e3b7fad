"""The kinds of job. Each has a folder, with its `KIND` in schema.py and its work in kind.py."""

from importlib import import_module

from core.engine.run import Run
from core.kinds.definition import Kind
from core.kinds.options import JobOptions
from core.model.listed import Model
from core.numerics.arrays import Json
from core.packets import Packet

DEFAULT_KIND = "solve"
KINDS: dict[str, Kind] = {
    name: import_module(f"core.kinds.{name}.schema").KIND
    for name in ("solve", "evaluate", "chain", "passage", "sensitivity", "steady_state")
}


def parse_options(values: Json) -> JobOptions:
    return KINDS[values["kind"]].options.model_validate(values)


def new_run(model: Model, options: JobOptions, checkpoint: Packet | None = None) -> Run:
    """A run of the collector that `options` ask for. They must be resolved for this model."""
    return Run(lambda: KINDS[options.kind].load().start(model, options), options, checkpoint)
