"""What a simulation's simulators hold, and the part of a task that each of them runs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.engine.tasks import Batch, Task, operation, resource
from core.errors import Fault, InputError
from core.language.ir import lanes
from core.language.ir import operations as ops
from core.language.ir.places import Place
from core.language.tops import TopCounter
from core.numerics.arrays import Floats, Ints
from core.packets import Packet
from core.simulation.dynamics import Dynamics, ProgramDynamics, dynamics_from
from core.simulation.moments import Moments
from core.simulation.paths import Lanes, Starts, Visited, Walker, code_set
from core.simulation.policies import Actor
from core.simulation.seam import Rule


class Terminal(NamedTuple):
    """What each state is worth after a horizon: an expression, or a value for some states."""

    expression: str | None = None
    codes: Ints = np.empty((0, 1), np.int64)
    values: Floats = np.empty(0)


@resource("study")
class Study:
    """One or two policies on one model. The second runs on the random numbers of the first."""

    def __init__(
        self, dynamics: Dynamics, actors: Sequence[Actor], rule: Rule, starts: Starts,
        terminal: Terminal, counts_targets: bool,
    ) -> None:  # fmt: skip
        """With `counts_targets`, a path is worth 1 if it ends at a target, and otherwise 0."""
        self.dynamics, self.rule, self.starts = dynamics, rule, starts
        self.walkers = [Walker(dynamics, each, rule) for each in actors]
        self._terminal, self._counts_targets = terminal, counts_targets
        self._terminal_values = dict(zip(map(bytes, terminal.codes), terminal.values, strict=True))
        self.tops, self._worth = None, None
        if isinstance(dynamics, ProgramDynamics):
            program, path = dynamics.program, "terminal_reward"
            self.tops = TopCounter(program) if program.source.language != "prism" else None
            if terminal.expression is not None:
                node = ops.real(program.expression(terminal.expression, path), Place(path))
                self._worth = dynamics.writing(values=[(lanes.PACE, node)])

    def outcomes(self, paths: Sequence[Lanes]) -> Floats:
        """For each ended path: the first policy's quantities, the second's, and their
        difference."""
        first, *others = map(self._outcome, self.walkers, paths)
        return np.hstack([first, *(np.c_[v[:, 0], first[:, 0] - v[:, 0]] for v in others)])

    def time_at_tops(self, visited: Visited) -> Floats:
        if self.tops is None:
            return np.zeros(0)
        return self.tops.times(visited.words[:, lanes.FIRST_DIGIT :], visited.times)

    def _outcome(self, walker: Walker, paths: Lanes) -> Floats:
        if self._counts_targets:
            return np.where(paths.words[:, [lanes.END]] == lanes.AT_TARGET, 1.0, 0.0)
        sums, weights = paths.sums(self.rule.quantities), paths.values[:, lanes.WEIGHT]
        if self._worth is not None:
            walker.apply(self._worth, paths)
            sums[:, 0] += weights * paths.values[:, lanes.PACE]
        elif self._terminal_values:
            codes = map(bytes, self.dynamics.codes_of(paths.words))
            sums[:, 0] += weights * [self._terminal_values.get(each, 0.0) for each in codes]
        return sums

    def packet(self) -> Packet:
        return {
            "dynamics": self.dynamics.packet(),
            "actors": {str(k): each.actor.packet() for k, each in enumerate(self.walkers)},
            "rule": self.rule,
            "starts": self.starts._asdict(),
            "terminal": self._terminal._asdict(),
            "counts_targets": self._counts_targets,
        }

    @classmethod
    def from_packet(cls, packet: Packet) -> "Study":
        return cls(
            dynamics_from(packet["dynamics"]),
            [Actor.from_packet(each) for each in packet["actors"].values()],
            Rule(*packet["rule"]), Starts(**packet["starts"]), Terminal(**packet["terminal"]),
            packet["counts_targets"],
        )  # fmt: skip


@operation("sample_paths")
def _simulate(task: Task, part: int) -> Batch:
    """Start the paths `first:last`, or go on with those that are `held`, for a share of steps.

    Paths that have all ended come back as their moments. Others come back whole, to be held.
    """
    study: Study = task.resource
    shared, order = task.shared, task.shared["parts"][str(part)]
    if "held" in order:
        paths = [Lanes(**each).copy() for each in order["held"].values()]
    else:
        numbers = np.arange(order["first"], order["last"])
        paths = [
            v.started(task.seed, numbers, study.starts, shared["length"]) for v in study.walkers
        ]
    going = sum(len(each.going) for each in paths)
    most_steps, steps, tops = task.max_steps // max(going, 1), 0, []
    try:
        for number, (walker, each) in enumerate(zip(study.walkers, paths, strict=True)):
            expected = None if number or not study.tops else min(most_steps, shared["expected"])
            at_rest = code_set(shared["at_rest"][str(number)])
            taken, visited = walker.advance(each, most_steps, at_rest, expected)
            steps += taken
            tops.append(study.time_at_tops(visited))
        if not shared["ends"] or any(len(each.going) for each in paths):
            held = {str(k): each.packet() for k, each in enumerate(paths)}
            return Batch(0, steps, {"held": held, "tops": tops[0]})
        outcomes = study.outcomes(paths)
    except InputError as error:
        # The collector raises it, so that the first fault is the same with any workers.
        return Batch(0, steps, {"faults": [each.document() for each in error.faults]})
    sums = {
        "moments": Moments.of(outcomes)._asdict(),
        "sample": outcomes[: order["kept"], 0].copy(),
    }
    return Batch(len(outcomes), steps, sums | {"tops": tops[0]})


def raise_faults(batches: Sequence[Batch]) -> None:
    for batch in batches:
        if "faults" in batch.sums:
            raise InputError([Fault(**each) for each in batch.sums["faults"]])
