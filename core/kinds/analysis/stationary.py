"""The long-run behaviour of a chain: solved, checked, and marked where it cannot be trusted.

Elimination gives every share to nearly full precision, however small, and each state's balance is
then checked against its own flow. Iteration can balance two wells that it has weighted wrongly,
so its residual is multiplied by a bound on the time to cross the chain.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from core.engine.collector import Steps
from core.errors import InputError
from core.kinds.analysis.equations import MOST_WORK, QUICK_WORK, Equations
from core.kinds.analysis.markov import Process, best_of_each_class, without_loops
from core.model.start import Start
from core.numerics.arrays import ROUNDOFF, Flags, Floats, Ints, Words, owners
from core.numerics.compiling import inexact_kernel
from core.numerics.csr import entries
from core.numerics.subspace import MOST_STEPS, Subspace
from core.solver.problem import Correctors

_TOLERANCE = 1e-6
"""The most by which iteration may miss the share of any set of states."""
_IMBALANCE = 1e-9
_SWEEPS = 4
_QUICK_SHRINKAGE, _SLOW_SHRINKAGE = 30.0, 1.1
"""Iteration goes on while each restart shrinks the residual by this factor."""


class Shares(NamedTuple):
    values: Floats
    """They sum to 1 in each recurrent class."""
    trusted: bool


def stationary(process: Process, thorough: bool = True) -> Steps[Shares]:
    """The share of its class's time that each state takes."""
    return _Balance(process, process.matrix, process.classes, process.duration).solve(thorough)


def class_probabilities(process: Process, start: Start, thorough: bool) -> Steps[Shares]:
    """The chance of ending in each class."""
    classes, chances = process.classes, start.by_state(process.size)
    if classes.max() == 0:
        return Shares(np.ones(1), True)
    recurrent = classes >= 0
    at_once = np.bincount(classes[recurrent], chances[recurrent]).astype(float)
    if not (later := chances[~recurrent].sum()):
        return Shares(at_once, True)
    shares = yield from _ends_from(process, np.where(recurrent, 0.0, chances / later), thorough)
    return Shares(at_once + later * shares.values, shares.trusted)


def _ends_from(process: Process, chances: Floats, thorough: bool) -> Steps[Shares]:
    """From transient states: each class's share of the ends, if each end restarts the chain."""
    classes, recurrent = process.classes, process.classes >= 0
    ends = np.flatnonzero(recurrent)
    restarts = csr_array(1.0 * recurrent[:, None]) @ csr_array(chances[None])
    matrix = csr_array(diags_array(1.0 * ~recurrent) @ process.matrix + restarts)
    visited = process.after(chances > 0, recurrent) | (chances > 0)
    shares = yield from _Balance(process, matrix, visited - 1, recurrent.astype(float)).solve(
        thorough
    )
    return Shares(np.bincount(classes[ends], shares.values[ends]).astype(float), shares.trusted)


def poisson(process: Process) -> Steps[tuple[Floats, float, Floats]]:
    """The shares, the gain and the bias of mean 0, for one recurrent class in discrete time."""
    shares, trusted = yield from stationary(process)
    if not trusted:
        raise InputError(
            "This chain is too large and mixes too slowly for its stationary distribution to be "
            "found. The kind 'chain' bounds its gain."
        )
    # Beside a state that is hardly ever visited, the others' biases would cancel.
    anchor = process.flags(np.array([shares.argmax()]))
    # Taking out a typical reward first keeps a constant one from leaving rounding noise.
    typical = float(process.reward[anchor][0])
    excess = float(shares @ (process.reward - typical))
    equations = Equations(process.matrix, np.flatnonzero(~anchor), anchor, process.weight_error)
    values = yield from equations.solve(process.reward[~anchor] - typical - excess, corrections=2)
    if values is None or not np.abs(values).max(initial=0.0) < 1e140:
        raise InputError("This chain mixes too slowly for its bias to be found in float64.")
    bias = np.insert(values, anchor.argmax(), 0.0)
    return shares, typical + excess, bias - shares @ bias


class _Balance:
    """The balance equations of closed classes. A share is a state's mass times its `weight`."""

    def __init__(self, process: Process, matrix: csr_array, classes: Ints, weight: Floats) -> None:
        self._size, self._weight_error = process.size, process.weight_error
        # A class of one state has no equations.
        self._alone = (classes >= 0) & (np.bincount(classes + 1)[classes + 1] == 1)
        self._rows = rows = np.flatnonzero((classes >= 0) & ~self._alone)
        self._moves = without_loops(matrix if len(rows) == self._size else matrix[rows][:, rows])
        self._classes, self._weight = classes[rows], weight[rows]
        self._outflow: Floats = self._moves.sum(axis=1)

    def solve(self, thorough: bool) -> Steps[Shares]:
        shares = 1.0 * self._alone
        shares[self._rows], trusted = yield from self._solve(thorough)
        return Shares(shares, trusted)

    def _solve(self, thorough: bool) -> Steps[Shares]:
        flow = np.ones(len(self._rows))
        if not len(flow):
            return Shares(flow, True)
        anchors, equations = self._anchored(flow)
        if not (yield from equations.eliminate(0)):
            if (shares := (yield from self._iterate(flow, _QUICK_SHRINKAGE))).trusted:
                return shares
            if not (yield from equations.eliminate(MOST_WORK if thorough else QUICK_WORK)):
                return (yield from self._iterate(flow, _SLOW_SHRINKAGE)) if thorough else shares
        mass, powers = anchors.astype(float), np.zeros(len(flow), np.int64)
        mass[~anchors], powers[~anchors] = equations.occupation((mass @ self._moves)[~anchors])
        trusted = self._is_balanced(mass, powers) and (yield from self._is_stable(mass, powers))
        return Shares(self._normalised(mass, powers), trusted)

    def _is_stable(self, mass: Floats, powers: Ints) -> Steps[bool]:
        """Whether the shares hardly depend on the rates that have lost their digits to underflow.

        A wrong rate moves the shares by at most its error times the mean time to come back.
        """
        error = self._weight_error.absolute
        if self._moves.data.min() * _TOLERANCE > error * len(mass):
            return True
        _, equations = self._anchored(np.frexp(mass)[1] + powers.astype(float))
        if not (yield from equations.eliminate(MOST_WORK)):
            return False
        times = yield from equations.solve(np.ones(len(equations.rows)))
        return times is not None and bool(times.max() * error * len(mass) < _TOLERANCE)

    def _anchored(self, score: Floats) -> tuple[Flags, Equations]:
        anchors = np.zeros(len(score), np.bool_)
        anchors[best_of_each_class(self._classes, score)] = True
        free = np.flatnonzero(~anchors)
        return anchors, Equations(self._moves, free, anchors, self._weight_error)

    def _totals(self, values: Floats) -> Floats:
        """For each state, the sum over its class."""
        return np.bincount(self._classes, values)[self._classes].astype(np.float64)

    @np.errstate(all="ignore")
    def _normalised(self, mass: Floats, powers: Ints) -> Floats:
        fractions, more = np.frexp(self._weight)
        powers = np.where(fractions > 0, powers + more, -(2**62))
        highest = np.full(self._size, -(2**62))
        np.maximum.at(highest, self._classes, powers)
        shares: Floats = np.ldexp(mass * fractions, (powers - highest[self._classes]).clip(-2000))
        return shares / self._totals(shares)

    @np.errstate(all="ignore")
    def _is_balanced(self, mass: Floats, powers: Ints) -> bool:
        sources, targets = owners(self._moves.indptr.astype(np.int64)), self._moves.indices
        (rates, rate_powers), (out, out_powers) = map(np.frexp, (self._moves.data, self._outflow))
        excess = powers[sources] + rate_powers - (powers + out_powers)[targets]
        inflow = np.bincount(targets, np.ldexp(mass[sources] * rates, excess.clip(-2000, 2000)))
        return bool((np.abs(inflow / (mass * out) - 1) < _IMBALANCE).all())

    def _iterate(self, flow: Floats, shrinkage: float) -> Steps[Shares]:
        """Improves `flow`, the rate at which each state is left."""
        back = self._moves.copy()
        back.data /= np.repeat(self._outflow, np.diff(back.indptr))
        back, before = back.T.tocsr(), np.inf
        reverse = back.indptr.astype(np.int64), back.indices.astype("u4"), back.data
        while True:
            flow[:] = np.abs(flow) / self._totals(np.abs(flow))
            residual = back @ flow - flow
            size = float(np.abs(residual).sum() / flow.sum())
            if not 16 * ROUNDOFF < size < before / shrinkage:
                break
            space, before = Subspace(np.array([0, len(flow)]), residual), size
            while space.steps < MOST_STEPS and space.span > ROUNDOFF / len(flow):
                yield None
                proposal = _spread(*reverse, space.residual)
                space.add(proposal, proposal - back @ proposal, np.empty(0, np.int64))
            flow += space.correction()
        stay = self._weight / self._outflow
        cycle = self._totals(flow * stay)
        shares = Shares(flow * stay / cycle, False)
        if not size < _IMBALANCE:
            return shares
        degrees = np.diff(back.indptr) + np.diff(self._moves.indptr).max()
        rounding = (
            4 * (self._weight_error.relative + (degrees + 4) * ROUNDOFF) * (flow + np.abs(residual))
        )
        rounding += (degrees * self._weight_error.absolute) * (flow / self._outflow).max()
        anchors, equations = self._anchored(flow)
        by_jump = (stay + cycle)[~anchors]
        correctors = Correctors(simulation=False, elimination=shrinkage == _SLOW_SHRINKAGE)
        epsilon = max(0.1 * by_jump.min() / by_jump.max(), _IMBALANCE)
        times = yield from equations.iterate(by_jump * equations.outflow, correctors, epsilon)
        if times is None:
            return shares
        errors = (np.abs(residual) + rounding) / cycle * ~anchors
        errors[~anchors] *= equations.gauge(times).bound(self._weight[~anchors])
        return Shares(shares.values, bool(self._totals(errors).max() <= _TOLERANCE))


@inexact_kernel
def _spread(indptr: Ints, sources: Words, chances: Floats, inflow: Floats) -> Floats:
    """Gauss-Seidel sweeps of the balance equations, down and up in turn."""
    flow = np.zeros(len(inflow))
    for sweep in range(_SWEEPS):
        for step in range(len(flow)):
            x = step if sweep % 2 else len(flow) - 1 - step
            total = inflow[x]
            for k in entries(indptr, x):
                total += chances[k] * flow[sources[k]]
            flow[x] = total
    return flow
