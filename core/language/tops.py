"""Is the model large enough? The time that a policy spends at the limits of a rule model."""

import numpy as np

from core.language.ir.intervals import interval_of
from core.language.program import Program
from core.numerics.arrays import Floats, Ints, Json

_SMALL = 1e-3
_MOST_WARNINGS = 5


class TopCounter:
    def __init__(self, program: Program) -> None:
        self._variables = [*program.states.variables, *program.actions.layout.variables]
        self._ranged = [(k, v) for k, v in enumerate(program.states.variables) if v.values is None]
        self._ceilings = program.ceilings()

    def times(self, digits: Ints, times: Floats) -> Floats:
        """For a sample of states and actions: its size, all its time, and the time at each limit.

        `digits` has a column for each state variable and then for each action variable.
        """
        at_top = [times[digits[:, k] == each.size - 1].sum() for k, each in self._ranged]
        columns = zip(self._variables, digits.T.astype(float), strict=False)
        points = {each.name: (column, column) for each, column in columns}
        for _, condition in self._ceilings:
            is_reached = np.broadcast_to(interval_of(condition, points)[0] > 0, len(times))
            at_top.append(times[is_reached].sum())
        return np.array([len(times), times.sum(), *at_top])

    def fields(self, times: Floats) -> Json:
        """The result's `time_at_top` and its warnings, from a sum of what `times` gives."""
        shares = np.minimum(times[2:] / (times[1] or 1), 1.0).tolist()
        at_top = {each.name: share for (_, each), share in zip(self._ranged, shares, strict=False)}
        warnings = [
            f"By an estimate, {text}, {share:.1%} of the time. If that limit only cuts the model "
            "off, raise it. If it is real, declare the variable with `hard = true`."
            for (text, _), share in zip(self._ceilings, shares[len(at_top) :], strict=True)
            if share > _SMALL
        ]
        estimate = {"guarantee": "estimate", "steps": int(times[0]), "shares": at_top}
        return ({"time_at_top": estimate} if at_top else {}) | {
            "warnings": warnings[:_MOST_WARNINGS]
        }
