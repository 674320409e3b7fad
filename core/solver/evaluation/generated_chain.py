"""The chain of a policy that is too large to list, whose sweeps are shards for the workers."""

import weakref
from collections.abc import Iterator
from math import frexp
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.engine import travel
from core.engine.collector import Steps
from core.engine.tasks import Batch, Task, Vectors, operation
from core.model.policy import Policy
from core.model.rows import Rows
from core.model.shards import in_shards, stretches
from core.numerics import smoothing
from core.numerics.arrays import Floats, largest, spread_states
from core.numerics.smoothing import Moves
from core.packets import Packet
from core.solver.evaluation.chain import Chain, GoesOn, ListedChain

_MOST_LISTED, _MOST_LISTED_IF_WANTED = 2**25, 10**8
"""The most entries of a chain that is listed, at 12 bytes each."""
_MOST_LISTED_IF_SHARED = 2**20
"""Rows that share their entries are generated faster than a longer list of them is read."""
_SAMPLE = 1000
_NOT_SWEPT: tuple[Floats, NDArray[Any], float] = np.empty(0), np.empty(0), 1.0
_KEPT: weakref.WeakKeyDictionary[Rows, dict[int, tuple[Any, Moves | None]]]
_KEPT = weakref.WeakKeyDictionary()
"""For each shard that this process has swept: the last policy, and its rows at 20 bytes a state."""


def chain_of(rows: Rows, policy: Policy, wants_list: bool = False) -> Chain:
    """Only a listed chain can be coarsened or factored, so one that `wants_list` gets more room."""
    if rows.is_listed:
        return ListedChain(rows.matrix(policy))
    sample = spread_states(rows.states, _SAMPLE)
    moves = Moves.of(rows.chosen(sample, policy[sample]))
    entries = int((moves.last - moves.first).mean() * rows.states)
    if wants_list:
        most = _MOST_LISTED_IF_WANTED
    else:
        most = _MOST_LISTED_IF_SHARED if len(moves.base) else _MOST_LISTED
    if entries <= most:
        return ListedChain(rows.matrix(policy))
    smoothing.outflows(moves, sample, outflow := np.empty(len(sample)))
    return GeneratedChain(rows, policy, entries, outflow)


class GeneratedChain(Chain):
    def __init__(self, rows: Rows, policy: Policy, entries: int, outflow: Floats) -> None:
        super().__init__(rows.states, entries, outflow)
        self.rows, self.policy = rows, policy
        self._swept = _NOT_SWEPT
        """The last correction, and the same as the workers hold it, with its scale."""

    def for_simulators(self) -> tuple[Any, Vectors]:
        return self.rows, {"policy": self.policy.astype(np.min_scalar_type(self.policy.max()))}

    def sweep(
        self, discount_rate: float, right: Floats, guess: Floats | None, count: int
    ) -> Steps[Floats]:
        kind = travel.correction_type(self.fastest, discount_rate)
        # Single precision has the digits, but maybe not the range.
        scale = 2.0 ** -frexp(largest(right))[1]
        own = {"right": _scaled(right, scale, kind)}
        hold = 1 / (self.mean_outflow + discount_rate)
        z = _scaled(right, scale * hold, kind) if guess is None else _scaled(guess, scale, kind)
        for turn in range(count):
            shared = {"discount_rate": discount_rate, "backwards": turn % 2 == 0}
            z, _ = yield from self._perform("sweep", shared, own, z, passed_on=turn < count - 1)
        self._swept = (correction := _scaled(z, 1 / scale, np.float64)), z, scale
        return correction

    def iterate(
        self, discount_rate: float, right: Floats, goal: float, goes_on: GoesOn
    ) -> Steps[Floats]:
        low, high = float(right.min()), float(right.max())
        unit, kind = travel.step_unit(high - low, goal)
        z = np.empty(self.states, kind)
        for part in (slice(*each) for each in stretches(0, self.states, True)):
            z[part] = np.rint((right[part] - (low + high) / 2) / unit)
        own, pace, going = {"right": z}, 1 / (self.fastest + discount_rate), True
        shared = {"discount_rate": discount_rate, "pace": pace}
        while True:  # The last step must be known beforehand, as only its values come back.
            z, batches = yield from self._perform("step", shared, own, z, going)
            if not going:
                return _scaled(z, unit * pace, np.float64)
            going = goes_on(float(np.ptp([each.sums["range"] for each in batches])) * unit)

    def left_side(self, discount_rate: float, correction: Floats) -> Steps[Floats]:
        (swept, z, scale), self._swept = self._swept, _NOT_SWEPT
        if swept is not correction:
            z, scale = correction, 1.0
        left, _ = yield from self._perform("left_side", {"discount_rate": discount_rate}, {}, z)
        return _scaled(left, 1 / scale, np.float64)

    def _perform(
        self, name: str, shared: Packet, own: Vectors, z: NDArray[Any], passed_on: bool = False
    ) -> Steps[tuple[NDArray[Any], list[Batch]]]:
        new = np.empty_like(z)
        batches = yield from in_shards(
            name, self.rows, self.sweep_work, shared, own | {"policy": self.policy}, {"z": z},
            {"new": new}, reused=("new",), passed_on=("new",) if passed_on else (),
        )  # fmt: skip
        return new, batches


def _scaled(values: NDArray[Any], scale: float, kind: type[np.floating]) -> NDArray[Any]:
    scaled = np.empty(len(values), kind)
    np.multiply(values, np.float64(scale), out=scaled, casting="same_kind")
    return scaled


def _moves(task: Task, part: int, start: int, stop: int) -> Iterator[tuple[Moves, int]]:
    """Some of a shard's rows. If they share their entries, they are kept for the next task."""
    assert task.shards is not None
    policy, (low, high) = task.shards.own["policy"], task.shards.states_of(part)
    kept = _KEPT.setdefault(task.resource, {})
    whose, moves = kept.get(part, (None, None))
    if whose is None or whose() is not policy:
        moves = _shared_moves(task.resource, policy, low, high)
        kept[part] = weakref.ref(policy), moves
    if moves is not None:
        yield moves.between(start - low, stop - low), start
        return
    for tile in task.resource.tiles(start, stop, policy):
        yield Moves.of(tile), start
        start += len(tile.state_ptr) - 1


def _shared_moves(rows: Rows, policy: Policy, low: int, high: int) -> Moves | None:
    (first, last), base = np.empty((2, high - low), np.int64), np.empty(high - low, np.uint32)
    done = 0
    for tile in rows.tiles(low, high, policy):
        if not len((moves := Moves.of(tile)).base):
            return None
        part = slice(done, done + len(moves.first))
        first[part], last[part], base[part] = moves[:3]
        done = part.stop
    return moves._replace(first=first, last=last, base=base)


@operation("step")
def _step_shard(task: Task, part: int) -> Batch:
    assert task.shards is not None
    s, new = task.shared, task.shards.out["new"]
    given = s["discount_rate"], s["pace"], task.shards.own["right"], task.shards.around["z"], new
    step: Any = smoothing.step_whole if new.dtype == np.float32 else smoothing.step
    ranges = [step(*each, *given) for each in _moves(task, part, *task.shards.states_of(part))]
    return Batch(sums={"range": [float(np.min(ranges)), float(np.max(ranges))]})


@operation("sweep")
def _sweep_shard(task: Task, part: int) -> Batch:
    assert task.shards is not None
    (low, high), s = task.shards.states_of(part), task.shared
    right, old, new = task.shards.own["right"], task.shards.around["z"], task.shards.out["new"]
    new[low:high] = old[low:high]
    sweep: Any = smoothing.sweep_single if new.dtype == np.float32 else smoothing.sweep
    for first, last in stretches(low, high, s["backwards"]):
        for moves, start in _moves(task, part, first, last):
            sweep(moves, start, s["backwards"], s["discount_rate"], right, new, old, low, high)
    return Batch()


@operation("left_side")
def _left_side_shard(task: Task, part: int) -> Batch:
    assert task.shards is not None
    z, left = task.shards.around["z"], task.shards.out["new"]
    left_side: Any = smoothing.left_side_single if z.dtype == np.float32 else smoothing.left_side
    for moves, start in _moves(task, part, *task.shards.states_of(part)):
        left_side(moves, start, task.shared["discount_rate"], z, left)
    return Batch()
