"""How long a path must be for its mean to be within epsilon of the gain.

Both theorems (Kontoyiannis, Lastras-Montaña and Meyn) bound one side at one length n, by
exp(-(n - 1)/2 [slope - c/(n - 1)]²). Each side therefore gets half of the risk.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import ceil, inf, log, sqrt

import numpy as np

from core.engine.collector import Steps
from core.errors import Fault, InputError
from core.kinds.analysis.markov import Process
from core.kinds.analysis.stationary import poisson, stationary
from core.kinds.options import find_states, refuse
from core.kinds.steady_state.schema import SteadyStateOptions
from core.numerics.arrays import ROUNDOFF, Flags, Floats, Json, finite

_MOST_BLOCK_ENTRIES = 2**22
_MOST_SQUARED_STATES = 600
_MOST_DOEBLIN_WORK = 2e9
_PRECISION = 1e-11
"""Bounds the rounding error of a path's mean, relative to its largest term."""


@dataclass
class Rule:
    steps: float = inf
    """How long the path must be."""
    constants: Json = field(default_factory=dict)
    least_steps: float = 0.0
    """What it would ask for at the least, where its constants were not found."""
    too_precise: bool = False
    """Whether rounding alone could exceed epsilon."""
    shadow: Json | None = None
    """The shadow function's coefficient β, and the variance without it and with it."""


def doeblin_rule(process: Process, options: SteadyStateOptions) -> Steps[Rule]:
    """Theorem 2.4, with the n0 and a0 that ask for the fewest steps among those tried."""
    n0, a0 = yield from _minorisation(process)
    span = float(np.ptp(process.reward)) / 2
    constants = {"n0": n0 if a0 else None, "a0": a0 or None, "span": span}
    epsilon = (options.epsilon or 0.0) - _rounding(process, 0.0)
    if epsilon <= 0:
        return Rule(inf, constants, too_precise=True)
    if not span:
        return Rule(1, constants)
    steps = _length((a0 or 1.0) * epsilon / (n0 * span), 4, (1 - options.confidence) / 2)
    return Rule(steps, constants) if a0 else Rule(inf, constants, least_steps=steps)


def _minorisation(process: Process) -> Steps[tuple[int, float]]:
    """n0 and a0 = Σ_y min_x P^n0(x, y), summed over the most visited y if there are many states."""
    matrix, size = process.matrix, process.size
    columns = np.arange(size)
    if size > _MOST_SQUARED_STATES:
        shares, _ = yield from stationary(process, thorough=False)
        columns = np.argsort(-shares)[: max(1, _MOST_BLOCK_ENTRIES // size)]
        columns = columns[: 1 + np.searchsorted(np.cumsum(shares[columns]), 0.9)]
    block, power, work = matrix[:, columns].toarray(), 1, 0.0
    n0, a0 = 1, 0.0
    while work < _MOST_DOEBLIN_WORK and power < 2**40:
        common = float(block.min(axis=0).sum()) * (1 - 16 * ROUNDOFF * power * size)
        if common > 1e-30 and common / power > a0 / n0:
            n0, a0 = power, common
        # No later power has more in common than this one's largest entries.
        if min(1.0, block.max(axis=0).sum()) / (power + 1) <= a0 / n0:
            break
        if size <= _MOST_SQUARED_STATES and power >= 64:
            block, power = block @ block, 2 * power
        else:
            block, power, work = matrix @ block, power + 1, work + matrix.nnz * len(columns)
        # Products of smaller numbers are subnormal, and slow.
        block[block < 1e-150] = 0.0
        yield None
    return n0 if a0 else power, a0


def shadow_rule(process: Process, options: SteadyStateOptions) -> Steps[tuple[Rule, Floats]]:
    """Theorem 3.1 for G = F - βD, and the shadow function D = V - PV, whose mean is 0.

    β gives G the least asymptotic variance. Cauchy-Schwarz on μ(G) - π(G) = (μ - μP)Ĝ, where Ĝ is
    the bias of G, proves the theorem with ξ² in place of the printed ξ. So ξ² is used, and ξ need
    only bound Ĝ, not the whole fundamental kernel. The sampling set B is the whole finite chain.
    """
    shares, gain, bias = yield from poisson(process)
    given = options.lyapunov
    lyapunov = 1 + (bias - bias.min()) if given is None else _values(process, given)
    function = -process.drift(lyapunov)
    small = _small_set(process, lyapunov, function, options)

    def covariance(first: Floats, second: Floats) -> float:
        a, b = (process.differences(v) - process.drift(v)[process.sources] for v in (first, second))
        return float(shares @ process.row_sums(process.matrix.data * a * b))

    coefficient = covariance(bias, lyapunov) / (covariance(lyapunov, lyapunov) or inf)
    own_bias = bias - coefficient * (lyapunov - shares @ lyapunov)
    variances = {
        "plain_variance": finite(covariance(bias, bias)),
        "variance": finite(covariance(own_bias, own_bias)),
    }
    shadowed = coefficient * function
    centred = process.reward - shadowed - gain
    # The theorem is applied to the function whose bias `own_bias` really is.
    residual = float(np.abs(centred + process.drift(own_bias)).max())
    rounding = _rounding(process, shadowed)
    epsilon = (options.epsilon or 0.0) - 2 * residual - rounding
    delta = float((function / lyapunov)[~small].min(initial=1.0))
    b = float((delta * lyapunov - function).max())
    norm = float((centred**2 / lyapunov).max()) + rounding**2 + 1e-300
    xi = max(1.0, sqrt(float((own_bias**2 / lyapunov).max()) / norm))
    u = options.shadow_bound
    constants = {"delta": delta, "b": b, "xi": xi, "norm": norm, "u": u}
    rule = Rule(
        constants=constants | {"small_set_size": int(small.sum())},
        shadow=variances | {"coefficient": coefficient},
    )
    rule.too_precise = epsilon <= 0
    if epsilon > 0:
        # Past this length, the theorem's ε^n and u^n are within 1% of ε and u.
        edges = float(np.abs(centred).max()) / epsilon, float(np.abs(function).max()) / u
        shortest = max(4 * b / delta, 1 + 100 * max(edges))
        slope = delta * (0.99 * epsilon / xi) * (0.99 * epsilon / xi) / (8 * norm * (1.01 * u + b))
        # Looks at n, 2n, 3n, ... risk p, p², p³, ... on each side.
        risk = (1 - options.confidence) / (3 - options.confidence)
        rule.steps = max(_length(slope, 2, risk), float(np.ceil(shortest)))
    return rule, function


def _rounding(process: Process, shadowed: Floats | float) -> float:
    """Of a path's mean, and of the rewards themselves where those on transitions cancel."""
    sizes = np.abs(process.reward) + np.abs(shadowed)
    return float((_PRECISION * sizes + process.reward_error).max())


def _values(process: Process, lyapunov: Mapping[str, float]) -> Floats:
    names = [process.name(row) for row in range(process.size)]
    refuse(
        Fault(f"lyapunov: state {name!r} has no value.", state=name, path="lyapunov")
        for name in names
        if name not in lyapunov
    )
    return np.array([lyapunov[name] for name in names])


def _small_set(
    process: Process, lyapunov: Floats, fall: Floats, options: SteadyStateOptions
) -> Flags:
    """The set outside which V falls on average. In a finite aperiodic chain every set is small."""
    rate = fall / lyapunov
    if options.small_set is None:
        if options.lyapunov is not None and rate.max() <= 1e-12:
            message = "lyapunov: the drift condition fails, as PV is below V in no recurrent state."
            raise InputError(Fault(message, path="lyapunov"))
        # A larger set allows a faster fall outside it, but needs a larger b.
        deltas = (
            np.quantile(rate[rate > 0], np.linspace(0, 1, 9), method="lower")
            if rate.max() > 0
            else [1.0]
        )
        costs = [
            (options.shadow_bound + (delta * lyapunov - fall).max()) / delta for delta in deltas
        ]
        small: Flags = rate < deltas[int(np.argmin(costs))]
        return small
    small = np.isin(process.states, find_states(process.outline, options.small_set, "small_set"))
    refuse(
        Fault(
            f"lyapunov: the drift condition fails in state {process.name(row)!r}, which is outside "
            f"small_set: PV - V is {-fall[row] + 0.0:g}, and must be negative.",
            state=process.name(row),
            path="lyapunov",
            value=f"{-fall[row] + 0.0:g}",
        )
        for row in np.flatnonzero(~small & (rate <= 1e-12))
    )
    return small


def _length(slope: float, c: float, risk: float) -> float:
    """The least n with (n - 1)/2 [slope - c/(n - 1)]² >= log(1/risk)."""
    if slope < 1e-140:
        return inf
    slope, level = min(slope, 1e100), sqrt(-2 * log(risk))
    root = (level + sqrt(level**2 + 4 * c * slope)) / (2 * slope)
    return float(1 + ceil(root**2))
