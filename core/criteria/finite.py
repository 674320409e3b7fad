"""The expected sum over a number of steps, by backward induction with a running bound on rounding.

One step turns the values v into v + d. If the same policy is then used for m more steps, each of
them adds at least the least d, discounted, and no policy's step adds more than the greatest.
So there are bounds for the whole horizon after any number of steps.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from core.criteria.criterion import Criterion
from core.criteria.discounted import VANISHED, decay_rate
from core.criteria.rounding import (
    relative_allowance,
    reward_allowance,
)
from core.engine.collector import Steps
from core.engine.tasks import Batch, Task, Vectors, operation
from core.model.policy import Policy
from core.model.rows import Rows, Tile
from core.model.shards import in_shards
from core.numerics.arrays import ROUNDOFF, Floats
from core.numerics.compiling import inline, kernel
from core.numerics.csr import entries, shifted, span

_UNDERFLOW = 1e-200
"""As `RESIDUAL_UNDERFLOW`, with room for a step that lasts long."""


class Step(NamedTuple):
    """What one step backwards proves."""

    under: float
    """The most by which a new value can exceed what its action earns on the old values."""
    over: float
    """The most by which any action can earn more than the new value."""
    least: float
    most: float
    """The least d under the policy, and the greatest d under any action."""


class Backup(NamedTuple):
    """The values and the policy one step earlier."""

    values: Floats
    policy: Policy
    step: Step
    changes: Floats
    """If it was asked for by state: `Step.least` and `Step.most`, as two rows."""


@dataclass(frozen=True, eq=False)
class Finite(Criterion):
    name = "finite"
    horizon: int
    discount: float = 1.0
    timed: bool = False
    """Whether steps have durations."""
    terminal: Floats | None = None

    @property
    def last_step(self) -> int:
        return self.horizon

    def of_measure(self, rows: Rows) -> Criterion:
        return replace(self, terminal=None)

    @property
    def carried(self) -> float:
        """The largest share of an error in the values that is left one step earlier."""
        return 1.0 if self.timed else self.discount

    def rest(self, step: Step, left: int) -> tuple[float, float]:
        """Bounds on what `left` more steps add, if they all follow the policy of this step."""
        if not (left and self.discount):
            return 0.0, 0.0
        if self.timed and self.discount < 1:
            # The discount of a step then lies anywhere between 0 and 1.
            return 1.01 * left * min(step.least, 0.0), 1.01 * left * max(step.most, 0.0)
        weight, doubt = float(left), 4 * ROUNDOFF
        if self.discount < 1:
            # The weight is γ + γ² + ... + γ^left.
            rate = decay_rate(self.discount)
            weight = self.discount * math.expm1(-rate * left) / math.expm1(-rate)
            doubt = (16 + min(left, 1 / (1 - self.discount))) * ROUNDOFF
        low, high = weight * step.least, weight * step.most
        return low - doubt * abs(low), high + doubt * abs(high)

    def back_up(
        self, rows: Rows, values: Floats, policy: Policy, given: bool, by_state: bool = False
    ) -> Steps[Backup]:
        """Take one step backwards. An action is kept unless it is proved worse, and it is always
        kept if the policy is `given`."""
        decay = decay_rate(self.discount) if self.timed else -1.0
        shared = {"discount": self.discount, "decay": decay, "given": given}
        new, chosen = np.empty(rows.states), np.empty(rows.states, np.int32)
        out: Vectors = {"new": new, "chosen": chosen}
        changes = np.empty((2, rows.states if by_state else 0))
        if by_state:
            out |= {"least": changes[0], "most": changes[1]}
        batches = yield from in_shards(
            "back_up", rows, rows.transitions, shared, {"policy": policy}, {"values": values}, out
        )
        under, over, least, most = zip(*(each.sums["step"] for each in batches), strict=True)
        return Backup(new, chosen, Step(max(under), max(over), min(least), max(most)), changes)


@operation("back_up")
def _back_up_shard(task: Task, part: int) -> Batch:
    assert task.shards is not None
    s, rows, (start, stop) = task.shared, task.resource, task.shards.states_of(part)
    policy, values, out = task.shards.own["policy"], task.shards.around["values"], task.shards.out
    figures = np.array([0.0, 0.0, np.inf, -np.inf])
    by_state = out.get("least", np.empty(0)), out.get("most", np.empty(0))
    for tile in rows.tiles(start, stop, policy if s["given"] else None):
        _back_up(tile, start, values, s["discount"], s["decay"], rows.rate_error.relative, policy,
                 out["chosen"], out["new"], figures, *by_state)  # fmt: skip
        start += len(tile.state_ptr) - 1
    return Batch(sums={"step": figures.tolist()})


@inline
def _change(
    tile: Tile, row: int, values: Floats, here: float, discount: float, decay: float,
    rate_error: float,
) -> tuple[float, float]:  # fmt: skip
    """d and a bound on its error. A `decay` of 0 or more says that steps have durations."""
    terms = span(tile.first[row], tile.last[row])
    base = tile.base[row] if len(tile.base) else np.uint32(0)
    drift = size = total = reach = 0.0
    for k in terms:
        change = values[shifted(base, tile.targets[k])] - here
        term = tile.rates[k] * change
        drift, size, total = drift + term, size + abs(term), total + tile.rates[k]
        reach += abs(change)
    share = relative_allowance(rate_error, len(terms))
    duration, lost, doubt = 1.0, 1 - discount, ROUNDOFF * abs(here) if discount < 1 else 0.0
    if decay >= 0:
        duration = 1 / total
        discount, lost = math.exp(-decay * duration), -math.expm1(-decay * duration)
        share *= 3 + min(decay * duration, VANISHED)
    value = duration * (tile.reward[row] + discount * drift) - lost * here
    size = duration * (abs(tile.reward[row]) + discount * size) + lost * abs(here)
    error = share * size + doubt + _UNDERFLOW * (1 + reach)
    error += duration * reward_allowance(tile.reward_error, row)
    return (value, error) if size < 1e300 else (0.0, np.inf)


@kernel
def _back_up(
    tile: Tile, start: int, values: Floats, discount: float, decay: float, rate_error: float,
    policy: Policy, chosen: Policy, new: Floats, figures: Floats, leasts: Floats, mosts: Floats,
) -> None:  # fmt: skip
    under, over, least, most = figures[0], figures[1], figures[2], figures[3]
    for i in range(len(tile.state_ptr) - 1):
        x, best, found, highest = start + i, np.int32(-1), False, -np.inf
        best_value = best_error = held_value = held_error = 0.0
        for row in entries(tile.state_ptr, i):
            value, error = _change(tile, row, values, values[x], discount, decay, rate_error)
            choice = tile.choice[row] if len(tile.choice) else np.int32(row)
            highest = max(highest, value + error)
            if choice == policy[x]:
                held_value, held_error, found = value, error, True
            if best < 0 or value - error > best_value - best_error:
                best, best_value, best_error = choice, value, error
        if found and not best_value - best_error > held_value + held_error:
            best, best_value, best_error = policy[x], held_value, held_error
        chosen[x], new[x] = best, values[x] + best_value
        rounding = 1.01 * ROUNDOFF * abs(new[x])
        under, over = max(under, best_error + rounding), max(over, highest - best_value + rounding)
        least, most = min(least, best_value - best_error), max(most, highest)
        if len(leasts):
            leasts[x], mosts[x] = best_value - best_error, highest
    figures[0], figures[1], figures[2], figures[3] = under, over, least, most
