"""Bounds that go by where a path ends: the gain, a ratio, a total and the chance of a target.

A path comes to an end state, or stays for ever in a recurrent class, and each has a worth. A policy
is worth −∞ if it may come to a worth of −∞, and otherwise the mean worth plus what it earns on the
way. So a vector bounds it if, in the mean, no step moves the vector the wrong way, and if it bounds
the worth wherever a path can end.

The worth of a class is its gain for each unit of `per`. If it uses none, it is +∞ for a gain above
0, and otherwise −∞. Under a total no class uses any, and one that earns nothing may be worth 0.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from core.numerics.arrays import Flags, Floats, Json
from core.verify.digits import vouched
from core.verify.process import ABOVE, BELOW, Longs, Process, require


@dataclass(frozen=True, eq=False)
class Worth:
    ends: Flags
    prize: Floats
    """The worth of each end state."""
    per: Process | Literal[0, 1] = 0
    """What a class's gain is divided by: a process that earns it, or the same in every row."""
    earning: bool = False
    """Whether the rewards on the way count."""
    resting: bool = False
    """Whether a class that earns nothing is worth 0."""
    missing_pays: bool = False
    """Whether every class is worth +∞."""
    must_end: bool = False
    """Whether a class that gains is worth +∞ only if some policy can surely end from there."""


def check_upper(model: Process, worth: Worth, upper: Floats, bias: Floats, digits: Json) -> None:
    """No policy is worth more than `upper`."""
    require(~worth.ends | (upper >= worth.prize), "it is below the worth of an end state")
    if _is_level(model, worth, ABOVE, upper, bias):
        return
    graph, lost = model.graph, upper == -np.inf
    rows = (np.isfinite(upper) & ~worth.ends)[graph.state] & ~graph.enters(lost)
    require(~(rows & graph.enters(upper == np.inf)), "an action may lead to no bound", graph.state)
    level, has_digits = _check_drift(model, worth, ABOVE, upper, rows, digits)
    # No row lets the bound rise in the mean, so it is constant within any recurrent class.
    rows &= has_digits[graph.state] | ~graph.rows_with(upper[graph.targets] != upper[graph.sources])
    idle, none = _is_zero(model), np.zeros(model.states)
    if worth.per:
        _never_recur(model, rows, _net(model, worth, ABOVE, level, bias) > 0)
    # Under a total, the drift has shown that no class gains.
    _never_recur(model, rows, rows & worth.missing_pays)
    _never_recur(model, rows & idle, (level < 0)[graph.state] & worth.resting)
    if lost.any():
        require(~graph.surely_reaching(lost), "some policy is sure to avoid the infinite loss")
        rows = lost[graph.state]
        _never_recur(model, rows & idle, rows & worth.resting)
        if not worth.must_end or worth.missing_pays:
            gaining = _net(model, worth, ABOVE, none, bias) > 0
            _never_recur(
                model, rows, gaining | (_used(model, worth, ABOVE) > 0) | worth.missing_pays
            )


def check_lower(
    chain: Process, model: Process, worth: Worth, lower: Floats, bias: Floats, digits: Json
) -> None:
    """The policy is worth at least `lower`. Its `chain` has one row for each state."""
    require(~worth.ends | (lower <= worth.prize), "it is above the worth of an end state")
    if _is_level(chain, worth, BELOW, lower, bias):
        return
    graph, won = chain.graph, lower == np.inf
    rows = (lower > -np.inf) & ~worth.ends
    require(~(rows & graph.enters(lower == -np.inf)), "the policy may lead to no bound")
    level, _ = _check_drift(chain, worth, BELOW, lower, rows & ~won & ~graph.enters(won), digits)
    recurrent, label = graph.recurring(rows)

    def some(states: Flags) -> Flags:
        """For each state, whether its recurrent class has one of these states."""
        return np.isin(label, label[states & recurrent])

    def gains(net: Longs, or_uses: Flags | bool = False) -> Flags:
        """For each state, whether its class loses in no row, and gains or uses `per` in one."""
        return ~some(~(net <= 0)) & some((net < 0) | or_uses)

    free = ~some(_used(chain, worth, ABOVE) > 0)
    wins = free & gains(_net(chain, worth, BELOW, np.zeros(chain.states), bias))
    if worth.must_end and (wins & recurrent).any():
        wins &= model.graph.surely_reaching(~worth.ends)
    wins = recurrent & (wins | worth.missing_pays)
    holds = ~some(~_is_zero(chain)) & (level <= 0) & worth.resting
    if worth.per:
        holds = gains(_net(chain, worth, BELOW, level, bias), _used(chain, worth, BELOW) < 0)
    require(~recurrent | wins | holds, "the policy may stay for ever where it earns less")
    require(~won | graph.reaching(rows, wins), "the policy does not gain without end")


def _is_level(process: Process, worth: Worth, side: int, bound: Floats, bias: Floats) -> bool:
    """Whether one number bounds the ratio of all rows. Then the graph does not matter."""
    if not worth.per or not np.isfinite(bound[0]) or (bound != bound[0]).any():
        return False
    if worth.per == 1:
        return bool(process.best(lambda table: table.residual(side, bias)).max() <= side * bound[0])
    return bool((_net(process, worth, side, bound, bias) < 0).all())


def _check_drift(
    process: Process, worth: Worth, side: int, bound: Floats, rows: Flags, digits: Json
) -> tuple[Longs, Flags]:
    """Check that no row moves the bound the wrong way.

    Gives the values that must also bound the worth of a class, and the states that have `digits`.
    """
    state, values = process.graph.state, np.where(np.isfinite(bound), bound, 0.0)
    drift = process.each(
        lambda table: table.drift(side, values) + worth.earning * table.earned(side)
    )
    level, known, proved = vouched(process, worth.earning, side, values, rows, digits)
    require(~rows | (drift <= 0) | proved[state], "one step moves it the wrong way", state)
    return level, known


def _never_recur(model: Process, rows: Flags, offending: Flags) -> None:
    """Check that no policy of these rows can use an offending row for ever."""
    found = model.graph.recurring(rows, offending)[0] & offending
    require(~found, "some policy may stay for ever where it earns more", model.graph.state)


def _net(process: Process, worth: Worth, side: int, ratio: Longs, bias: Floats) -> Longs:
    """For each row, an upper bound on `side` × the residual of r − ratio × per."""
    price = side * ratio[process.graph.state]
    used = np.where(
        price > 0, np.maximum(-_used(process, worth, BELOW), 0), _used(process, worth, ABOVE)
    )
    net: Longs = process.each(lambda table: table.residual(side, bias)) - price * used
    return np.where(np.isnan(net), np.inf, net)


def _used(process: Process, worth: Worth, side: int) -> Longs:
    """For each row, an upper bound on `side` × per."""
    if isinstance(worth.per, Process):
        return replace(worth.per, plan=process.plan).each(lambda table: table.earned(side))
    return np.full(len(process.graph.state), side * worth.per)


def _is_zero(process: Process) -> Flags:
    return np.asarray(process.each(lambda table: abs(table.reward) + table.doubt) == 0)
