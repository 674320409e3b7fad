"""The kinds of job. Each has a folder, with its `KIND` in schema.py and its work in kind.py."""

from collections.abc import Callable
from importlib import import_module

from core.engine.collector import Collector
from core.engine.run import Run
from core.kinds.analysis.schema import AnalysisOptions
from core.kinds.definition import Kind
from core.kinds.options import JobOptions, refuse
from core.kinds.sources import as_asked, require_explorable, require_reward, source_for
from core.language.stored import open_outline
from core.model.listed import Model
from core.model.outline import Outline
from core.model.unlisted import AnyModel
from core.numerics.arrays import Json
from core.packets import Packet

DEFAULT_KIND = "solve"
KINDS: dict[str, Kind] = {
    name: import_module(f"core.kinds.{name}.schema").KIND
    for name in ("solve", "evaluate", "simulate", "chain", "passage", "sensitivity", "steady_state")
}


def parse_options(values: Json) -> JobOptions:
    return KINDS[values["kind"]].options.model_validate(values)


def resolve(options: JobOptions, outline: Outline) -> JobOptions:
    """The options in force. Until a model is explored they are only checked, and get a seed."""
    if not KINDS[options.kind].explores:
        require_reward(outline := as_asked(outline, options), options)
        return options.resolved(outline)
    if (source := source_for(outline, options)) is None:
        require_reward(outline, options)
        return options.resolved(outline)
    from core.language.states.outline import UnexploredOutline

    require_explorable(outline, options)
    require_reward(outline := UnexploredOutline.of_source(source), options)
    if KINDS[options.kind].gives_policy:
        options.resolved(outline)
    elif isinstance(options, AnalysisOptions):
        refuse(options.unfollowed_parts())
    return JobOptions.resolved(options, outline)


def new_run(model: AnyModel, options: JobOptions, checkpoint: Packet | None = None) -> Run:
    """A run of the collector that `options` ask for. They must be resolved for this model."""
    return Run(lambda: start(model, options), options, checkpoint)


def start(model: AnyModel, options: JobOptions) -> Collector:
    work = KINDS[options.kind].load()
    if not KINDS[options.kind].explores:
        return work.start(model, options)
    source = source_for(model.outline, options)
    if source is None and isinstance(model, Model):
        return work.start(model, options)
    from core.kinds.exploring import Exploring

    return Exploring(model, source, options, work.start)


def outline_of(result: Packet, stored: Callable[[], Outline]) -> Outline:
    """That of the model which the job explored for itself, or else the stored one."""
    return open_outline(result["outline"]) if "outline" in result else stored()


def document(outline: Outline, result: Packet, lazily: bool = False) -> Json:
    """A stored result in its public form. `lazily` leaves a policy's maps to be built in pieces."""
    summary: Json = result["summary"]
    if "states_found" in summary:
        return summary
    if lazily and KINDS[summary["kind"]].gives_policy:
        from core.kinds.solve.kind import lazy_document

        return lazy_document(outline, result)
    return KINDS[summary["kind"]].load().document(outline, result)
