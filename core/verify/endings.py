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
from core.verify.process import Longs, Process, require


@dataclass(frozen=True, eq=False)
class Worth:
    ends: Flags
    prize: Floats
    """The worth of each end state."""
    per: Process | Literal[0, 1] = 0
    """Rows that earn it, or what every row has of it."""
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
    if _is_level(model, worth, 1, upper, bias):
        return
    g, lost = model.graph, upper == -np.inf
    rows = (np.isfinite(upper) & ~worth.ends)[g.state] & ~g.enters(lost)
    require(~(rows & g.enters(upper == np.inf)), "an action may lead to no bound", g.state)
    level, loose = _check_drift(model, worth, 1, upper, rows, digits)
    # No row lets it rise, so it cannot fall inside a recurrent class.
    rows &= loose[g.state] | ~g.rows_with(upper[g.targets] != upper[g.sources])
    idle, none = _is_zero(model), np.zeros(model.states)
    if worth.per:
        _never_recur(model, rows, _net(model, worth, 1, level, bias) > 0)
    # Under a total, the drift has shown that no class gains.
    _never_recur(model, rows, rows & worth.missing_pays)
    _never_recur(model, rows & idle, (level < 0)[g.state] & worth.resting)
    if lost.any():
        require(~g.surely_reaching(lost), "some policy is sure to avoid the infinite loss")
        rows = lost[g.state]
        _never_recur(model, rows & idle, rows & worth.resting)
        if not worth.must_end or worth.missing_pays:
            gaining = _net(model, worth, 1, none, bias) > 0
            _never_recur(model, rows, gaining | (_used(model, worth, 1) > 0) | worth.missing_pays)


def check_lower(
    chain: Process, model: Process, worth: Worth, lower: Floats, bias: Floats, digits: Json
) -> None:
    """The policy is worth at least `lower`. Its `chain` has one row for each state."""
    require(~worth.ends | (lower <= worth.prize), "it is above the worth of an end state")
    if _is_level(chain, worth, -1, lower, bias):
        return
    g, won = chain.graph, lower == np.inf
    rows = (lower > -np.inf) & ~worth.ends
    require(~(rows & g.enters(lower == -np.inf)), "the policy may lead to no bound")
    level, _ = _check_drift(chain, worth, -1, lower, rows & ~won & ~g.enters(won), digits)
    recurrent, label = g.recurring(rows)

    def some(states: Flags) -> Flags:
        """Whether each state's class has one of these."""
        return np.isin(label, label[states & recurrent])

    def gains(net: Longs, or_uses: Flags | bool = False) -> Flags:
        return ~some(~(net <= 0)) & some((net < 0) | or_uses)

    free = ~some(_used(chain, worth, 1) > 0)
    wins = free & gains(_net(chain, worth, -1, np.zeros(chain.states), bias))
    if worth.must_end and (wins & recurrent).any():
        wins &= model.graph.surely_reaching(~worth.ends)
    wins = recurrent & (wins | worth.missing_pays)
    holds = ~some(~_is_zero(chain)) & (level <= 0) & worth.resting
    if worth.per:
        holds = gains(_net(chain, worth, -1, level, bias), _used(chain, worth, -1) < 0)
    require(~recurrent | wins | holds, "the policy may stay for ever where it earns less")
    require(~won | g.reaching(rows, wins), "the policy does not gain without end")


def _is_level(process: Process, worth: Worth, side: int, bound: Floats, bias: Floats) -> bool:
    """Whether one number bounds the ratio of all rows. Then the graph does not matter."""
    if not worth.per or not np.isfinite(bound[0]) or (bound != bound[0]).any():
        return False
    if worth.per == 1:
        return bool(process.best(lambda t: t.residual(side, bias)).max() <= side * bound[0])
    return bool((_net(process, worth, side, bound, bias) < 0).all())


def _check_drift(
    process: Process, worth: Worth, side: int, bound: Floats, rows: Flags, digits: Json
) -> tuple[Longs, Flags]:
    """Gives what must bound the worth of a class, and the states that `digits` speak for."""
    state, values = process.graph.state, np.where(np.isfinite(bound), bound, 0.0)
    drift = process.each(lambda t: t.drift(side, values) + worth.earning * t.earned(side))
    level, known, proved = vouched(process, worth.earning, side, values, rows, digits)
    require(~rows | (drift <= 0) | proved[state], "one step moves it the wrong way", state)
    return level, known


def _never_recur(model: Process, rows: Flags, offending: Flags) -> None:
    found = model.graph.recurring(rows, offending)[0] & offending
    require(~found, "some policy may stay for ever where it earns more", model.graph.state)


def _net(process: Process, worth: Worth, side: int, ratio: Longs, bias: Floats) -> Longs:
    """By row: at least `side` × the residual of r − ratio × per."""
    price = side * ratio[process.graph.state]
    used = np.where(price > 0, np.maximum(-_used(process, worth, -1), 0), _used(process, worth, 1))
    net: Longs = process.each(lambda t: t.residual(side, bias)) - price * used
    return np.where(np.isnan(net), np.inf, net)


def _used(process: Process, worth: Worth, side: int) -> Longs:
    """By row: at least `side` × per."""
    if isinstance(worth.per, Process):
        return replace(worth.per, plan=process.plan).each(lambda t: t.earned(side))
    return np.full(len(process.graph.state), side * worth.per)


def _is_zero(process: Process) -> Flags:
    return np.asarray(process.each(lambda t: abs(t.reward) + t.doubt) == 0)
