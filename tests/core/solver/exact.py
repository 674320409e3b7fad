"""Small models in rational arithmetic: the independent answers for the solver's tests."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property
from itertools import product

from hypothesis import strategies as st

from core.engine.local import threads
from core.formats import model_from_document
from core.kinds import KINDS, new_run
from core.kinds.solve.schema import SolveOptions
from tests.core.verify.rechecks import assert_verified


@dataclass(frozen=True, eq=False)
class Exact:
    """`actions[x][a]` is (weights by next state, reward, duration). Weights are scaled to 1."""

    actions: list
    objective: str = "max"
    time: str = "discrete"

    @property
    def sign(self):
        return -1 if self.objective == "min" else 1

    def model(self):
        transitions, rewards = [], []
        for x, actions in enumerate(self.actions):
            for a, (weights, reward, duration) in enumerate(actions):
                pair, total = {"state": x, "action": a}, sum(weights.values())
                for y, weight in weights.items():
                    if self.time == "continuous":
                        transitions.append(pair | {"next": y, "rate": float(weight)})
                    else:
                        transitions.append(pair | {"next": y, "probability": float(weight / total)})
                timed = {"duration": float(duration)} if self.time == "semi_markov" else {}
                rewards.append(pair | {"reward": float(reward)} | timed)
        document = {"objective": self.objective, "transitions": transitions, "rewards": rewards}
        return model_from_document(document).model

    def row(self, x, a):
        """The generator's row, and the reward per unit time to be maximised."""
        weights, reward, duration = self.actions[x][a]
        duration = duration if self.time == "semi_markov" else 1
        scale = 1 if self.time == "continuous" else sum(weights.values()) * duration
        row = [Fraction(weights.get(y, 0)) / scale for y in range(len(self.actions))]
        row[x] -= sum(row)
        return row, self.sign * Fraction(reward) / duration

    def residual(self, x, a, bias):
        row, reward = self.row(x, a)
        return reward + sum(q * h for q, h in zip(row, bias, strict=True))

    @cache  # noqa: B019
    def evaluate(self, policy):
        """The gain by state, and a bias, from Q g = 0 and g - Q h = r."""
        n = len(policy)
        rows = [self.row(x, a) for x, a in enumerate(policy)]
        system = [[*row, *[0] * n, 0] for row, _ in rows]
        for x, (row, reward) in enumerate(rows):
            system.append([*(int(x == y) for y in range(n)), *(-q for q in row), reward])
        solution = solve(system)
        return solution[:n], solution[n:]

    def gains(self, policy):
        """The gain by state alone, much faster: each state that can be left is bypassed."""
        rows = []
        for x, a in enumerate(policy):
            row, reward = self._rows[x][a]
            moves = {y: rate for y, rate in enumerate(row) if rate > 0}
            rows.append(moves | {"reward": reward, "time": Fraction(1)})
        for x, row in enumerate(rows):
            row.pop(x, None)
            if leaving := sum(rate for y, rate in row.items() if isinstance(y, int)):
                for other in rows:
                    if share := other.pop(x, 0) / leaving:
                        other.update({y: other.get(y, 0) + share * q for y, q in row.items()})
        gains = []
        for x, row in enumerate(rows):
            ends = {y: rate for y, rate in row.items() if isinstance(y, int)} or {x: 1}
            earned = sum(q * rows[y]["reward"] / rows[y]["time"] for y, q in ends.items())
            gains.append(earned / sum(ends.values()))
        return gains

    @cached_property
    def optimal_gains(self):
        policies = product(*(range(len(actions)) for actions in self.actions))
        return [max(each) for each in zip(*map(self.gains, policies), strict=True)]

    @cached_property
    def _rows(self):
        return [[self.row(x, a) for a in range(len(own))] for x, own in enumerate(self.actions)]


def solve(system):
    """Gauss-Jordan on an augmented matrix; free unknowns are 0."""
    rows = [[Fraction(entry) for entry in row] for row in system]
    pivots = {}
    for column in range(len(rows[0]) - 1):
        free = [i for i, row in enumerate(rows) if row[column] and i not in pivots.values()]
        if free:
            pivots[column] = free[0]
            pivot = rows[free[0]] = [entry / rows[free[0]][column] for entry in rows[free[0]]]
            for i, row in enumerate(rows):
                if row is not pivot and row[column]:
                    rows[i] = [a - row[column] * b for a, b in zip(row, pivot, strict=True)]
    return [rows[pivots[c]][-1] if c in pivots else Fraction(0) for c in range(len(rows[0]) - 1)]


@st.composite
def models(draw, irreducible=False, stiff=False):
    """Sparse enough that many are periodic or multichain, and with many tied rewards."""
    n = draw(st.integers(1, 5))
    sizes = [1, 2, 3, 7] + ([Fraction(1, 10**k) for k in (3, 9, 20)] if stiff else [])
    weight = st.sampled_from([Fraction(size) for size in sizes])
    reward = st.integers(-30, 30).map(lambda tenths: Fraction(tenths, 10))
    scale = 10 ** draw(st.sampled_from([0, 0, 6, 12] if stiff else [0]))
    actions = []
    for x in range(n):
        actions.append([])
        for _ in range(draw(st.integers(1, 3 if n < 5 else 2))):
            weights = draw(st.dictionaries(st.integers(0, n - 1), weight, min_size=1, max_size=2))
            if irreducible:
                weights.setdefault((x + 1) % n, Fraction(2))
            actions[x].append((weights, draw(reward) * scale, draw(weight)))
    time = draw(st.sampled_from(["discrete", "discrete", "semi_markov", "continuous"]))
    return Exact(actions, draw(st.sampled_from(["max", "min"])), time)


def start(model, **options):
    return new_run(
        model, SolveOptions(**{"seed": 1, "time_limit": 120} | options).resolved(model.outline)
    )


def finish(model, run):
    """Bring a run to its end, and give its public result."""
    for _ in run.pauses(threads()):
        pass
    return KINDS["solve"].load().document(model.outline, run.result())


def solved(model, **options):
    return finish(model, start(model, **options))


def assert_bounds(exact, model, run):
    """Everything that the result claims, against exact arithmetic."""
    result = KINDS["solve"].load().document(model.outline, run.result())
    states = [str(x) for x in range(len(exact.actions))]
    policy = tuple(int(result["policy"][x]) for x in states)
    gains, optimal = exact.gains(policy), exact.optimal_gains
    for x, name in enumerate(states):
        bounds = result.get("gain_by_state", {}).get(name, result["gain"])
        assert bounds["lower"] <= exact.sign * gains[x] <= bounds["upper"]
        assert bounds["lower"] <= exact.sign * optimal[x] <= bounds["upper"]
        assert optimal[x] - gains[x] <= result["gap"]
    assert result["gain"]["lower"] <= exact.sign * optimal[0] <= result["gain"]["upper"]
    if result["outcome"] == "optimal":
        assert gains == optimal
    if result["outcome"] in ("optimal", "epsilon_optimal"):
        assert result["gap"] <= result["epsilon"]
        if len(set(optimal)) == 1 and not result["warnings"]:
            _assert_certificate(exact, policy, result)
    assert_verified(model, result)
    return result


def assert_true(exact, model, run):
    """The same, and the φ table."""
    result = assert_bounds(exact, model, run)
    policy = tuple(int(result["policy"][str(x)]) for x in range(len(exact.actions)))
    gains, bias = exact.evaluate(policy)
    assert gains == exact.gains(policy)
    table = run.collector.tables()
    pairs = [(x, a) for x, actions in enumerate(exact.actions) for a in range(len(actions))]
    for pair, (x, a) in enumerate(pairs):
        phi = gains[x] - exact.residual(x, a, bias)
        assert float(table["phi_lower"][pair]) <= phi <= float(table["phi_upper"][pair])
    return result


def _assert_certificate(exact, policy, result):
    bias = [exact.sign * Fraction(result["bias"][str(x)]) for x in range(len(policy))]
    lower = min(exact.residual(x, a, bias) for x, a in enumerate(policy))
    upper = max(
        exact.residual(x, a, bias)
        for x, actions in enumerate(exact.actions)
        for a in range(len(actions))
    )
    for bound in (lower, upper):
        assert result["gain"]["lower"] <= exact.sign * bound <= result["gain"]["upper"]
