"""A job on a model that is not listed. It may have to explore it, and is slow to set up."""

from collections.abc import Callable
from dataclasses import replace

from core.engine.collector import Collector, Steps, interruptible
from core.errors import InputError, TooLargeError, in_digits
from core.kinds.options import JobOptions
from core.kinds.sources import cut_short, with_advice
from core.language.front_ends import program_of
from core.language.source import Source
from core.language.states.exploring import too_many
from core.language.states.models import Unexplored, budget_of
from core.language.stored import open_model
from core.model.unlisted import AnyModel
from core.numerics.arrays import Json
from core.packets import Packet

_UNKNOWN = {"lower": None, "upper": None}
_EFFORT_BEFORE_A_PROBE = 1e9
"""Nanoseconds of exploring. A probe of the model's size takes about as long."""
_GROWING = 1 / 16
"""A model is still growing fast if this share of its states have yet to be expanded."""

Start = Callable[[AnyModel, JobOptions], Collector]


class Exploring(Collector):
    """It explores `source`, if there is one. Its result and checkpoint then hold what it found."""

    def __init__(
        self, model: AnyModel, source: Source | None, options: JobOptions, start: Start
    ) -> None:
        self._model = Unexplored(source, budget_of(model)) if source else model
        self._source, self._options, self._start = source, options, start
        self._job: Collector | None = None
        self._found = 0

    def round(self) -> Steps[None]:
        while self._job is None:
            if isinstance(self._model, Unexplored):
                self._model = yield from self._explored(self._model)
            try:
                self._job = yield from interruptible(self._model.transitions, self._new_job)
            except InputError:
                if not (self._source and self._source.ends and self._source.language == "prism"):
                    raise
                # The options may name states that lie past the ends.
                self._source = replace(self._source, ends=[])
                self._model = Unexplored(self._source, budget_of(self._model))
        yield from self._job.round()
        self.outcome = self._job.outcome

    def progress(self) -> Json:
        if self._job:
            return self._job.progress()
        if not isinstance(self._model, Unexplored):
            self._found = self._model.outline.states
        elif self._model.explorer:
            self._found = self._model.explorer.count
        return _UNKNOWN | {"gap": None, "states_found": self._found}

    def result(self, outcome: str) -> Packet:
        outline, source = self._model.outline, self._source
        if self._job is None:
            return {"summary": self._unbounded()}
        result = self._job.result(outcome)
        if source is None:
            return result
        summary = result["summary"]
        summary["warnings"] = [*outline.notices, *summary["warnings"]]
        summary |= {} if source.property is None else {"property": source.property}
        summary |= {"explored_until": source.ends} if source.ends else {}
        summary |= {"explored_steps": source.steps} if source.steps else {}
        return result | {"outline": outline.packet()}

    def checkpoint(self) -> Packet:
        assert self._job is not None
        return {"model": self._source and self._model.packet(), "job": self._job.checkpoint()}

    def restore(self, checkpoint: Packet) -> None:
        if checkpoint["model"]:
            self._model = open_model(checkpoint["model"])
            self._source = Source(**checkpoint["model"]["outline"]["source"])
        self._job = self._new_job()
        self._job.restore(checkpoint["job"])

    def outcome_at_limit(self) -> str:
        return self._job.outcome_at_limit() if self._job else super().outcome_at_limit()

    def tables(self) -> Packet:
        return self._job.tables() if self._job else {}

    def iterations(self) -> list[Json]:
        return self._job.iterations() if self._job else []

    def _explored(self, model: Unexplored) -> Steps[AnyModel]:
        try:
            return (yield from _unless_hopeless(model))
        except TooLargeError as error:
            raise with_advice(error) from None
        except InputError:
            if (shorter := cut_short(model.source, self._options)) is None:
                raise
        self._source, self._model = shorter, Unexplored(shorter, model.budget)
        return (yield from self._explored(self._model))

    def _new_job(self) -> Collector:
        options = self._options.resolved(self._model.outline) if self._source else self._options
        return self._start(self._model, options)

    def _unbounded(self) -> Json:
        found = self.progress()["states_found"]
        warning = f"Nothing is bounded: the job had no policy yet, with {found:,} states explored."
        summary = self._options.model_dump(include={"method", "epsilon"})
        summary |= {"gain": _UNKNOWN, "value": _UNKNOWN, "gap": None, "policy": None, "bias": None}
        own = {"objective": self._model.outline.objective, "states_found": found}
        return summary | own | {"warnings": [warning]}


def _unless_hopeless(model: Unexplored) -> Steps[AnyModel]:
    """Explore the model. If that takes long, first see whether it is plainly too large."""
    program, steps, limit = program_of(model.source), model.explored(), model.budget.states
    # A probe knows nothing of where a question ends.
    is_cut = model.source.ends or model.source.steps or model.source.property
    may_be_large = program.states.box > limit and not is_cut
    while True:
        try:
            yield next(steps)
        except StopIteration as end:
            explored: AnyModel = end.value
            return explored
        if not may_be_large or (explorer := model.explorer) is None or not explorer.count:
            continue
        is_long = explorer.effort > _EFFORT_BEFORE_A_PROBE
        if program.has_heavy_rows or (is_long and explorer.waiting > _GROWING * explorer.count):
            from core.simulation.size import fewest_states

            may_be_large, box = False, program.states.box
            least = yield from fewest_states(model.source, explorer.first, limit)
            if least > limit:
                states = f"more than {least:,} and at most {in_digits(box)}"
                raise too_many(states, box, limit, "up to")
