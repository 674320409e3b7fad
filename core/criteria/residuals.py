"""The pass from which every bound comes. It finds the residual of each row under any vector h,

    d(x, a) = r(x, a) + Σ q(y | x, a) (h(y) − h(x)) − λ h(x),

where λ is the criterion's discount rate. Each d is widened by a bound on its rounding error, and
on the error with which the model's numbers were stored. `rounding.py` derives that bound.
"""

import math
from dataclasses import dataclass

import numpy as np

from core.criteria.rounding import (
    RESIDUAL_UNDERFLOW,
    relative_allowance,
    reward_allowance,
)
from core.engine.collector import Steps, complete
from core.engine.tasks import Batch, Task, Vectors, operation
from core.model.policy import Policy
from core.model.rows import ListedRows, Rows, Tile
from core.model.shards import in_shards
from core.numerics.arrays import Floats, Ints, largest
from core.numerics.compiling import inline, kernel
from core.numerics.csr import Index, entries, shifted, span
from core.numerics.windows import window
from core.packets import Packet

_OVERFLOW = 1e307


@dataclass(frozen=True, eq=False)
class Certificate:
    """What one pass over the model proves about a policy, in each closed block of states."""

    policy: Policy
    bias: Floats
    residual: Floats
    """d(x, f(x)) as computed, by state."""
    lower: Floats
    """At most the exact d(x, f(x)) of every state in the block."""
    upper: Floats
    """At least the exact d(x, a) of every pair in the block."""
    error: float
    """The widest allowance for rounding among the policy's rows."""
    rise: float
    """The most that a change of action added to a residual; 0 if no action changed."""

    @property
    def width(self) -> float:
        return width(self.lower, self.upper)


def width(lower: Floats | float, upper: Floats | float) -> float:
    """The largest of upper − lower, rounded up. What is not a number is infinitely wide."""
    widest = float(np.max(np.subtract(upper, lower)))
    return math.nextafter(widest, math.inf) if widest > -math.inf else math.inf


def certify(
    rows: Rows, bias: Floats, policy: Policy | None = None, margin: float = np.inf,
    discount_rate: float = 0.0, blocks: Ints | None = None,
) -> Steps[Certificate]:  # fmt: skip
    """Certify `policy`, after switching each action that another beats by more than `margin`.

    With no policy, each state takes its best action. No rate may leave a block of states
    `blocks[k]:blocks[k + 1]`; by default there is one.
    """
    blocks = np.array([0, rows.states]) if blocks is None else blocks
    shared: Packet = _terms(rows, bias, discount_rate) | {"margin": margin, "blocks": blocks}
    held = {} if policy is None else {"policy": policy}
    chosen, residual = np.empty(rows.states, np.int32), np.empty(rows.states)
    out: Vectors = {"chosen": chosen, "residual": residual}
    work = rows.transitions
    if shared["least"] == RESIDUAL_UNDERFLOW:
        # The bias is 0 throughout, so the pass reads only the rewards.
        work = max(rows.states, work // 8)
    batches = yield from in_shards(
        "certify", rows, work, shared, held, {"bias": bias}, out, reused=("chosen",)
    )
    lower, upper, error, rise = ([each.sums[name] for each in batches] for name in _FIGURES)
    return Certificate(
        chosen, bias, residual, np.min(lower, axis=0), np.max(upper, axis=0), max(error), max(rise)
    )


def pair_residuals(
    rows: ListedRows, bias: Floats, discount_rate: float = 0.0
) -> tuple[Floats, Floats]:
    """d(x, a) for every pair of a listed model, and a bound on the error of each."""
    values, errors = np.empty((2, len(rows.reward)))
    shared = _terms(rows, bias, discount_rate) | {"values": values, "errors": errors}
    complete(in_shards("pairs", rows, rows.transitions, shared, {}, {"bias": bias}, {}))
    return values, errors


_FIGURES = ("lower", "upper", "error", "rise")


def _terms(rows: Rows, bias: Floats, discount_rate: float) -> Packet:
    """`least` is the absolute allowance of every residual. It is smallest if the bias is all 0."""
    size = largest(bias)
    if size == 0:
        least = RESIDUAL_UNDERFLOW
    else:
        least = RESIDUAL_UNDERFLOW * (2 + size) if size < math.inf else math.inf
    return {"rate_error": rows.rate_error.relative, "discount_rate": discount_rate, "least": least}


@operation("certify")
def _certify_shard(task: Task, part: int) -> Batch:
    assert task.shards is not None
    s, vectors = task.shared, task.shards.own | task.shards.around | task.shards.out
    start, stop = task.shards.states_of(part)
    lower, upper = np.full(len(s["blocks"]) - 1, np.inf), np.full(len(s["blocks"]) - 1, -np.inf)
    vectors["chosen"][start:stop] = vectors["policy"][start:stop] if "policy" in vectors else -1
    error = rise = 0.0
    for tile in task.resource.tiles(start, stop):
        error, rise = _certify(
            tile, start, vectors["bias"], s["rate_error"], s["discount_rate"], s["least"],
            s["margin"], s["blocks"], vectors["chosen"], vectors["residual"], lower, upper,
            error, rise,
        )  # fmt: skip
        start += len(tile.state_ptr) - 1
    return Batch(sums=dict(zip(_FIGURES, (lower, upper, error, rise), strict=True)))


@operation("pairs")
def _pairs_shard(task: Task, part: int) -> Batch:
    assert task.shards is not None
    s, (start, stop) = task.shared, task.shards.states_of(part)
    (tile,) = task.resource.tiles(start, stop)
    _pair_residuals(tile, start, task.shards.around["bias"], s["rate_error"], s["discount_rate"],
                    s["least"], s["values"], s["errors"])  # fmt: skip
    return Batch()


@inline
def _residual(
    tile: Tile, row: Index, h: Floats, here: float, rate_error: float, discount_rate: float,
    least: float, consecutive: bool,
) -> tuple[float, float]:  # fmt: skip
    # Where h is 0 throughout, so is every term.
    first = tile.first[row]
    count = tile.last[row] - first if least > RESIDUAL_UNDERFLOW else 0
    base = tile.base[row] if consecutive or len(tile.base) else np.uint32(0)
    value = tile.reward[row] - discount_rate * here
    size = abs(tile.reward[row]) + abs(discount_rate * here)
    if consecutive:
        start = shifted(base, tile.targets[np.uint64(first)])
        total, sizes, _ = window(tile.rates, first, h, start, count, here)
        value, size = value + total, size + sizes
    else:
        for k in span(first, first + count):
            term = tile.rates[k] * (h[shifted(base, tile.targets[k])] - here)
            value += term
            size += abs(term)
    if not size < _OVERFLOW:
        return 0.0, np.inf
    error = size * relative_allowance(rate_error, count) + least
    return value, error + reward_allowance(tile.reward_error, row)


@kernel
def _certify(
    tile: Tile, start: int, bias: Floats, rate_error: float, discount_rate: float, least: float,
    margin: float, blocks: Ints, policy: Policy, residual: Floats, lower: Floats, upper: Floats,
    widest: float, rise: float,
) -> tuple[float, float]:  # fmt: skip
    """Each kind of tile gets a loop of its own, with no test for the other in it."""
    if tile.consecutive:
        return _certify_rows(tile, start, bias, rate_error, discount_rate, least, margin, blocks,
                             policy, residual, lower, upper, widest, rise, True)  # fmt: skip
    return _certify_rows(tile, start, bias, rate_error, discount_rate, least, margin, blocks,
                         policy, residual, lower, upper, widest, rise, False)  # fmt: skip


@inline
def _certify_rows(
    tile: Tile, start: int, bias: Floats, rate_error: float, discount_rate: float, least: float,
    margin: float, blocks: Ints, policy: Policy, residual: Floats, lower: Floats, upper: Floats,
    widest: float, rise: float, consecutive: bool,
) -> tuple[float, float]:  # fmt: skip
    stop, block = start + len(tile.state_ptr) - 1, np.searchsorted(blocks, start, "right") - 1
    while block < len(lower) and blocks[block] < stop:
        lowest, highest = lower[block], upper[block]
        for x in span(max(start, blocks[block]), min(stop, blocks[block + 1])):
            held, here, found = policy[x], bias[x], False
            best, surest = np.uint64(tile.state_ptr[x - np.uint64(start)]), -np.inf
            held_value = held_error = 0.0
            for row in entries(tile.state_ptr, x - np.uint64(start)):
                value, error = _residual(
                    tile, row, bias, here, rate_error, discount_rate, least, consecutive
                )
                highest = value + error if value + error > highest else highest
                if value - error > surest:
                    best, surest = np.uint64(row), value - error
                if (tile.choice[row] if len(tile.choice) else np.int32(row)) == held:
                    held_value, held_error, found = value, error, True
            if not found or surest > held_value + held_error + margin:
                value, error = _residual(
                    tile, best, bias, here, rate_error, discount_rate, least, consecutive
                )
                rise = max(rise, value - held_value if found else 0.0)
                policy[x] = tile.choice[best] if len(tile.choice) else np.int32(best)
                held_value, held_error = value, error
            residual[x] = held_value
            lowest, widest = min(lowest, held_value - held_error), max(widest, held_error)
        lower[block], upper[block] = lowest, highest
        block += 1
    return widest, rise


@kernel
def _pair_residuals(
    tile: Tile, start: int, bias: Floats, rate_error: float, discount_rate: float, least: float,
    values: Floats, errors: Floats,
) -> None:  # fmt: skip
    for i in range(len(tile.state_ptr) - 1):
        for row in entries(tile.state_ptr, i):
            values[row], errors[row] = _residual(
                tile, row, bias, bias[start + i], rate_error, discount_rate, least, False
            )
