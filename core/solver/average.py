"""`simulation` and `linear`: find the model's structure, and then search as that requires."""

from core.engine.collector import Steps, interruptible
from core.kinds.solve.schema import SolveOptions
from core.model.listed import Model
from core.model.structure import end_components
from core.numerics.arrays import Json
from core.packets import Packet
from core.solver.answers import Answer, SolveCollector
from core.solver.evaluation import Means
from core.solver.multichain.search import Multichain
from core.solver.phi import phi_bounds
from core.solver.single_gain import SingleGain


class AverageCollector(SolveCollector):
    def __init__(self, model: Model, options: SolveOptions, means: Means) -> None:
        super().__init__(model, options)
        self._model, self._means = model, means
        self._search: SingleGain | Multichain | None = None
        counters = {"sweeps": 0, "fallbacks": 0}
        self._saved: Packet = {"best": vars(self.first_answer()), "counters": counters}
        """What stands until the search is set up, which can take long."""

    def round(self) -> Steps[None]:
        if self._search is None:
            self._search = yield from interruptible(self._model.transitions, self._set_up)
        yield from self._search.round()

    def answer(self) -> Answer:
        return self._search.answer() if self._search else Answer(**self._saved["best"])

    def counters(self) -> Json:
        return self._search.counters() if self._search else dict(self._saved["counters"])

    def tables(self) -> Packet:
        if isinstance(self._search, SingleGain):
            return self._search.tables()
        best = self.answer()
        return phi_bounds(self.dynamics, best.policy, best.bias, None).tables()

    def checkpoint(self) -> Packet:
        search = self._search.checkpoint() if self._search else self._saved.get("search")
        best, counters = vars(self.answer()), self.counters()
        return {"best": best, "counters": counters, "records": self.records, "search": search}

    def restore(self, checkpoint: Packet) -> None:
        self._saved, self.records = checkpoint, checkpoint["records"]

    def _set_up(self) -> SingleGain | Multichain:
        ends, best = end_components(self._model), self.answer()
        search: SingleGain | Multichain
        if ends.count > 1:
            search = Multichain(self, self._means, self._model, ends, best)
        else:
            search = SingleGain(self, self._means, best.policy)
        if saved := self._saved.get("search"):
            search.restore(saved)
        return search
