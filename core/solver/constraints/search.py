"""The best policy within limits on its measures, by column generation.

price    Solve the Lagrangian for the present prices. Its optimum bounds the constrained one; with
         no weight on the reward, it can prove that no policy is within the limits.
measure  Bound the policy's reward and measures. A linear programme over the policies so far gives
         the next prices, or says that their mix is good enough.
mix      Bound the same for the randomised policy, and correct it until it is proved.

The limits are aimed at from just inside. A policy that is proved to be inside them earns no more
than the optimum, so its own lower bound serves for both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from core.criteria.criterion import Answer
from core.criteria.residuals import certify, width
from core.engine.collector import Steps, complete
from core.numerics.arrays import Floats
from core.packets import Packet
from core.solver.appraisal import Appraisal, Quantity
from core.solver.constraints import mixing
from core.solver.constraints.limits import Limit, dual_bound, weights_of
from core.solver.constraints.programmes import best_mix, least_excess
from core.solver.search import Journal, Problem, Search
from core.solver.searches import Deferred, new_search

_MOST_POLICIES = 300
_CORRECTIONS = 10
_ON_THE_LIMIT = (
    "No policy was proved to be strictly within the limits. This one is beyond them by at most "
    "{:.3g}, and the bounds are for limits that are eased by that much."
)
_NOT_STATIONARY = (
    "No policy that goes by the state alone was found to come within epsilon of the bound. Where "
    "a model is multichain, the best may have to choose once at the start between two policies."
)


@dataclass
class _Course:
    """All that a checkpoint needs, beside the search under way. Answers are held as packets."""

    prices: Floats
    table: Floats
    """For each policy: its reward, each excess, and how well they are known."""
    priced: Packet
    """The latest answer to a Lagrangian."""
    stage: str = "price"
    own: float = 1.0
    """The reward's weight in the Lagrangian."""
    policies: Packet = field(default_factory=dict)
    weights: Floats | None = None
    value: float = -np.inf
    """What the last linear programme made of the policies, in the Lagrangian's terms."""
    least_found: bool = False
    allowed: float = 0.0
    mixture: Packet | None = None
    attempts: int = 0
    dual: Packet | None = None
    """The best bound on the optimum, its weights, and the answer that proves it."""
    best: Packet | None = None
    """The best policy: its rank, its excess, and its answers for the reward and the measures."""


class Constrained(Search):
    def __init__(self, problem: Problem, limits: Sequence[Limit]) -> None:
        self._problem, self._limits, self._start = problem, limits, problem.outline.start
        self._names = list(dict.fromkeys(limit.measure for limit in limits))
        self._first = first = problem.criterion.answer(problem.first)
        self._course = _Course(np.zeros(len(limits)), np.empty((0, len(limits) + 2)), vars(first))
        self._work: Deferred | Appraisal | None = None

    def round(self) -> Steps[None]:
        c = self._course
        work = self._work = self._work or self._new_work()
        yield from work.round()
        if isinstance(work, Deferred) and work.outcome:
            self._priced(work.answer())
        elif isinstance(work, Appraisal) and work.ended:
            found = work.answers()
            self._consider(self._candidate(), found)
            yield from self._weigh(found) if c.stage == "measure" else self._correct(found)
        else:
            return
        self._work = None

    def answer(self) -> Answer:
        c, infeasible = self._course, self.outcome == "infeasible"
        if c.dual is None:
            return Answer.unbounded(self._first.policy)
        proof = {"dual": c.dual}
        if infeasible or not c.best or (c.best["excess"] > 0 and not self.outcome):
            return replace(Answer.unbounded(c.priced["policy"]), proof=proof)
        own, lower, upper = Answer(**c.best["own"]), *self._interval(c.best)
        proof |= {name: c.best[name] for name in ("own", "measures", "excess")}
        bounds = np.array([lower]), np.array([upper]), width(lower, upper)
        return Answer(own.policy, own.bias, *bounds, own.plan, proof)

    def checkpoint(self) -> Packet:
        return {"course": vars(self._course), "work": self._work and self._work.checkpoint()}

    def restore(self, checkpoint: Packet) -> None:
        self._course = _Course(**checkpoint["course"])
        if checkpoint["work"]:
            self._work = self._new_work()
            self._work.restore(checkpoint["work"])

    @property
    def _margin(self) -> float:
        """How far inside the limits to aim. Measures are bounded to an eighth of it."""
        c = self._course
        return self._problem.epsilon / 8 / max(1.0, c.own * float(c.prices.sum()))

    def _candidate(self) -> Answer:
        c = self._course
        if c.stage == "measure" or c.mixture is None:
            return Answer.unbounded(c.priced["policy"])
        return mixing.as_policy(self._problem, mixing.Mixture(**c.mixture))

    def _quantities(self) -> list[Quantity]:
        criterion, epsilon = self._problem.criterion, self._problem.epsilon
        measures = [Quantity(criterion, self._margin / 8, 0, {name: 1}) for name in self._names]
        return [Quantity(criterion, epsilon / 32, 1), *measures]

    def _new_work(self) -> Deferred | Appraisal:
        if self._course.stage != "price":
            return Appraisal(self._problem, self._candidate(), self._quantities())
        work = 10 * self._problem.rows.transitions
        return Deferred(partial(self._lagrangian, self._course), work, self._first)

    def _lagrangian(self, c: _Course) -> Search:
        p = self._problem
        rows = p.rows.with_reward(c.own, weights_of(self._limits, c.prices))
        bias = c.priced["bias"] if len(c.priced["bias"]) else p.first.bias
        first = complete(certify(rows, bias, c.priced["policy"], np.inf, p.criterion.discount_rate))
        epsilon = p.epsilon / (16 if c.own else 64)
        return new_search(replace(p, rows=rows, first=first, epsilon=epsilon, journal=Journal()))

    def _priced(self, found: Answer) -> None:
        c, weights = self._course, weights_of(self._limits, self._course.prices)
        bound = dual_bound(self._limits, weights, found.at(self._start)[1])
        if bound < 0 if not c.own else c.dual is None or bound < c.dual["bound"]:
            c.dual = {"bound": bound, "own": c.own, "weights": weights, "answer": vars(found)}
            self.outcome = None if c.own else "infeasible"
        if len(c.table):
            self._problem.journal.record(c.priced["policy"], found.policy)
        c.priced, c.stage = vars(found), "measure"

    def _excesses(self, found: list[Answer]) -> Floats:
        measures = dict(zip(self._names, found[1:], strict=True))
        return np.array([each.excess(measures[each.measure], self._start) for each in self._limits])

    def _interval(self, best: Packet) -> tuple[float, float]:
        """Holds the policy's value and the optimum, for limits that are eased by its excess."""
        dual = self._course.dual
        assert dual is not None
        lower, upper = Answer(**best["own"]).at(self._start)
        eased = 1.01 * best["excess"] * sum(map(abs, dual["weights"].values()))
        return lower - 2 * eased, max(upper, float(np.nextafter(dual["bound"] + eased, np.inf)))

    def _consider(self, given: Answer, found: list[Answer]) -> None:
        c, excess = self._course, max(0.0, float(self._excesses(found)[:, 1].max()))
        if not excess <= self._problem.epsilon:
            return
        own = replace(found[0], policy=given.policy, plan=given.plan)
        measures = {name: vars(each) for name, each in zip(self._names, found[1:], strict=True)}
        new = {"own": vars(own), "measures": measures, "excess": excess}
        if c.best is None or self._rank(new) < self._rank(c.best):
            c.best = new

    def _rank(self, best: Packet) -> tuple[bool, bool, bool, float]:
        """Its faults, from the worst: too wide, not strictly inside, and too much chance."""
        gap, mixed = width(*self._interval(best)), best["own"]["plan"].get("mixed")
        many = mixed is not None and len(np.unique(mixed["state"])) > len(self._limits)
        return gap > self._problem.epsilon, best["excess"] > 0, many, gap

    def _is_good(self) -> bool:
        c = self._course
        wide, beyond, many, _ = self._rank(c.best) if c.best else (True,) * 4
        return not (wide or many or (beyond and c.allowed <= 0))

    def _weigh(self, found: list[Answer]) -> Steps[None]:
        """Add a policy, and choose the next prices or begin to mix."""
        c, epsilon, precision = self._course, self._problem.epsilon, self._margin / 8
        row = np.r_[
            np.mean(found[0].at(self._start)), self._excesses(found).mean(axis=1), precision
        ]
        if self._is_good() or not np.isfinite(row).all():
            return self._finish()
        helps = c.own * row[0] - c.prices @ row[1:-1] > c.value + epsilon / (16 if c.own else 64)
        same = [np.array_equal(each, c.priced["policy"]) for each in c.policies.values()]
        if any(same):
            helps = bool(c.table[same.index(True), -1] > 4 * precision)
            c.table[same.index(True)] = row
        else:
            c.policies[str(len(same))], c.table = c.priced["policy"], np.vstack([c.table, row])
        helps &= len(self._problem.journal.changes) < _MOST_POLICIES
        c.least_found |= not (c.own or helps)
        worth, excess = c.table[:, 0], c.table[:, 1:-1].T
        if (least := least_excess(excess)) is None:
            return self._finish()
        if least.value >= -4 * precision and not c.least_found:
            c.own, c.prices, c.value, c.stage = 0.0, least.prices, -least.value, "price"
            return None
        inside = least.value < -4 * precision
        c.allowed = max(least.value / 2, -self._margin) if inside else least.value + 5 * precision
        allowed = np.full(len(excess), c.allowed)
        best = best_mix(worth, excess, allowed, np.zeros(len(worth), np.int64))
        if best is None or least.value > epsilon / 2:
            return self._finish()
        assert c.dual is not None
        close = (
            abs(c.dual["bound"] - best.value) <= epsilon / 3
            and c.own
            and best.prices.sum() <= 4 * max(1.0, c.prices.sum())
        )
        going = not close and (helps or not c.own)
        c.own, c.prices, c.weights = 1.0, best.prices, best.weights
        c.value, c.stage = best.value - c.allowed * float(best.prices.sum()), "price"
        if not going:
            yield from self._mix(link=0.0)
        return None

    def _mix(self, link: float) -> Steps[None]:
        c = self._course
        assert c.weights is not None
        used = np.flatnonzero(c.weights)
        policies = [c.policies[str(place)] for place in used]
        mixture = yield from mixing.mixture_of(self._problem, policies, c.weights[used], link)
        c.mixture, c.stage = vars(mixture), "mix"

    def _correct(self, found: list[Answer]) -> Steps[None]:
        c, problem = self._course, self._problem
        assert c.mixture is not None
        mixture, c.attempts = mixing.Mixture(**c.mixture), c.attempts + 1
        if self._is_good() or c.attempts > _CORRECTIONS + 1 or not len(mixture.state):
            return self._finish()
        new = None
        if c.attempts <= _CORRECTIONS and all(each.gap < np.inf for each in found):
            times = yield from mixing.time_shares(problem, self._candidate())
            own, *others = (
                mixing.advantages(
                    problem, problem.rows.with_reward(q.own, q.measures), mixture, each
                )
                for q, each in zip(self._quantities(), found, strict=True)
            )
            effects = [own, *(k.sign * others[self._names.index(k.measure)] for k in self._limits)]
            room = max(c.allowed, -self._margin) - self._excesses(found).mean(axis=1)
            new = mixing.corrected(mixture, times, np.array(effects), room, problem.epsilon / 16)
        if new is not None and not np.allclose(new.share, mixture.share, 1e-12, 0):
            c.mixture = vars(new)
        elif problem.criterion.discount_rate or (c.best and not self._rank(c.best)[0]):
            self._finish()
        else:
            c.attempts = _CORRECTIONS + 1
            yield from self._mix(link=self._margin / 4 / (np.ptp(c.table, axis=0).max() + 1.0))
        return None

    def _finish(self) -> None:
        c, warnings = self._course, self._problem.journal.warnings
        solved = c.best is not None and not self._rank(c.best)[0]
        self.outcome = "epsilon_optimal" if solved else "precision_limit"
        if not solved and c.attempts > _CORRECTIONS and not self._problem.criterion.discount_rate:
            self.outcome = "limit_reached"
            warnings.append(_NOT_STATIONARY)
        if c.best and c.best["excess"] > 0:
            warnings.append(_ON_THE_LIMIT.format(1.01 * c.best["excess"]))
