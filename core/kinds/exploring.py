"""A job whose model has yet to be explored. That is its first round."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

from core.engine.collector import Collector, Steps
from core.errors import InputError
from core.kinds.options import JobOptions
from core.language.models import Unexplored
from core.language.outline import VariableOutline
from core.language.source import Budget, Source
from core.language.stored import open_model
from core.model.unlisted import AnyModel
from core.numerics.arrays import Json
from core.packets import Packet

_UNKNOWN = {"lower": None, "upper": None}


class Exploring(Collector):
    """Its result and its checkpoint hold what was explored, as the stored model does not."""

    def __init__(
        self,
        source: Source,
        budget: Budget,
        options: JobOptions,
        start: Callable[[AnyModel, JobOptions], Collector],
    ) -> None:
        model = Unexplored(source, budget)
        self._unexplored, self._options, self._start = model, options, start
        self._model: AnyModel = model
        self._job: Collector | None = None
        self._found = 0

    def round(self) -> Steps[None]:
        if self._job:
            yield from self._job.round()
            self.outcome = self._job.outcome
            return
        model, source = (yield from self._unexplored.explored()), self._unexplored.source
        try:
            self._begin(model)
        except InputError:
            if not source.ends:
                raise
            # The options may name states that lie past the ends.
            self._unexplored = Unexplored(replace(source, ends=[]), self._unexplored.budget)

    def progress(self) -> Json:
        if self._job:
            return self._job.progress()
        if explorer := self._unexplored.explorer:
            self._found = explorer.count
        return _UNKNOWN | {"gap": None, "states_found": self._found}

    def result(self, outcome: str) -> Packet:
        outline = self._model.outline
        if self._job:
            result = self._job.result(outcome)
            summary, source = result["summary"], cast(VariableOutline, outline).source
            summary["warnings"] = [*outline.notices, *summary["warnings"]]
            summary |= {} if source.property is None else {"property": source.property}
            summary |= {"explored_until": source.ends} if source.ends else {}
            return result | {"outline": outline.packet()}
        found = self.progress()["states_found"]
        warning = f"Nothing is bounded: the model was still being explored, at {found:,} states."
        asked = self._options.model_dump(include={"method", "epsilon"})
        empty = dict.fromkeys(("gain", "value"), _UNKNOWN) | dict.fromkeys(
            ("gap", "policy", "bias")
        )
        own = {"objective": outline.objective, "states_found": found, "warnings": [warning]}
        return {"summary": asked | empty | own}

    def checkpoint(self) -> Packet:
        return {"model": self._model.packet(), "job": self._job and self._job.checkpoint()}

    def restore(self, checkpoint: Packet) -> None:
        if checkpoint["job"]:
            self._begin(open_model(checkpoint["model"])).restore(checkpoint["job"])

    def tables(self) -> Packet:
        return self._job.tables() if self._job else {}

    def iterations(self) -> list[Json]:
        return self._job.iterations() if self._job else []

    def _begin(self, model: AnyModel) -> Collector:
        self._job = self._start(model, self._options.resolved(model.outline))
        self._model = model
        return self._job
