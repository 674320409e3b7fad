"""Seeded `chain` jobs aimed at the hard corners, each checked against rational arithmetic."""

from fractions import Fraction
from random import Random

from core.engine.local import threads
from core.errors import InputError
from core.formats import model_from_document
from tests.core.kinds.chains import allows, document, exact_stationary, solve_exactly, start


def trial(seed):
    """Raises AssertionError at a false figure. Returns the job's result."""
    random = Random(seed)
    written, size = _written(random)
    model, exact = model_from_document(written).model, Exact(written, size)
    options = random.choice([{}, {}, {"method": "linear"}, {"method": "linear"}])
    if random.random() < 0.3:
        options["epsilon"] = random.choice([1.0, 1e-9, 1e-300])
    if random.random() < 0.7:
        options["target"] = random.sample(range(size), random.choice([1, 1, 2]))
    run, last = start(model, "chain", seed=seed, **options), int(2 ** random.uniform(1, 13))
    try:
        for pause, _ in enumerate(run.pauses(threads(1))):
            if pause >= last:
                run.stop()
    except InputError:
        target = set(options["target"])
        assert not any(exact.reach[x] & target for x in range(size) if x not in target), seed
        return {"outcome": "refused"}
    check(result := document(model, run), exact, seed)
    return result


def check(result, exact, seed=None):
    truth = {"gain_by_state": exact.gains()} | exact.passages(set(map(int, result["target"])))
    assert allows(result["gain"], truth["gain_by_state"][0]), (seed, "gain")
    for name, values in truth.items():
        for state, bounds in result.get(name, {}).items():
            if int(state) in values:
                assert "infinite" not in bounds, (seed, name, state)
                assert allows(bounds, values[int(state)]), (seed, name, state)
                assert result["outcome"] != "completed" or None not in bounds.values(), seed
            else:
                assert bounds["lower"] is bounds["upper"] is None, (seed, name, state)
    for state, share in result["stationary_distribution"].items():
        true = exact.long_run[0][int(state)]
        assert abs(Fraction(share) - true) <= true / 10**9 + Fraction(1e-300), (seed, state)
    if not result["stationary_distribution"]:
        assert result["outcome"] == "stopped", seed
        assert "stationary" in result["warnings"][-1], seed


def _written(random):
    size, time = random.randint(2, 5), random.choice(["discrete", "discrete", "rates", "durations"])
    rare = 10.0 ** -random.choice([1, 3, 6, 9, 12, 15, 18, 40, 170])
    unit = 10.0 ** random.choice([0, 0, 0, 0, -12, 12, -160, -250, 90])
    clock = 10.0 ** random.choice([0, 0, 0, 6, -6, 80, -7])
    shape, paid = random.choice(["wells", "scattered", "ring", "ring"]), random.random() < 0.4
    transitions, rewards = [], []
    for x in range(size):
        if shape == "wells":
            inward, outward = (x + 1, x - 1) if 2 * x < size - 1 else (x - 1, x + 1)
            moves = [(min(max(outward, 0), size - 1), 1.0), (inward, rare)]
        else:
            first = (x + 1) % size if shape == "ring" else random.randrange(size)
            moves = [(y, random.choice([1.0, rare])) for y in (first, random.randrange(size))]
            moves += [(random.randrange(size), 1.0)] * random.randint(0, 1)
        weights = [weight * random.randint(1, 9) for _, weight in moves]
        speed = clock * random.choice([1, 1, 1e5]) if time == "rates" else 1 / sum(weights)
        for (y, _), weight in zip(moves, weights, strict=True):
            move = {
                "state": x,
                "next": y,
                "rate" if time == "rates" else "probability": weight * speed,
            }
            amount = random.choice([0, 1, -1, 3, 1e6]) * min(unit, 1e6)
            transitions.append(move | ({"reward": amount} if paid else {}))
        rewards.append({"state": x, "reward": random.choice([0, 0, 1, 1.00001, -2, 7]) * unit})
        if time == "durations":
            rewards[-1]["duration"] = clock * random.choice([1, 3, 1e4])
    objective = random.choice(["max", "min"])
    return {"transitions": transitions, "rewards": rewards, "objective": objective}, size


class Exact:
    """The figures of a document's chain, from its numbers as they are written."""

    def __init__(self, written, size):
        def number(entry, key, default=0):
            return Fraction(repr(entry.get(key, default)))

        self.states, self.rates = range(size), "rate" in written["transitions"][0]
        self.semi_markov = "duration" in written["rewards"][0]
        self.fixed = [number(entry, "reward") for entry in written["rewards"]]
        self.duration = [number(entry, "duration", 1) for entry in written["rewards"]]
        self.moves, self.matrix = [], [[0] * size for _ in self.states]
        for x in self.states:
            own = [entry for entry in written["transitions"] if entry["state"] == x]
            weights = [number(entry, "rate" if self.rates else "probability") for entry in own]
            total = 1 if self.rates else sum(weights)
            pairs = zip(own, weights, strict=True)
            self.moves.append([(e["next"], w / total, number(e, "reward")) for e, w in pairs])
            for y, weight, _ in self.moves[x]:
                self.matrix[x][y] += 0 if self.rates and y == x else weight
        self.reward = [self.fixed[x] + sum(w * a for _, w, a in self.moves[x]) for x in self.states]
        self.reach = [self._reach(x, set()) for x in self.states]
        self.long_run = self._long_run()

    def gains(self):
        rates = [reward / time for reward, time in zip(self.reward, self.duration, strict=True)]
        return {
            x: sum(s * r for s, r in zip(self.long_run[x], rates, strict=True)) for x in self.states
        }

    def passages(self, target):
        """By first-step analysis of the second moment, which is not how the product finds it."""
        sure = [
            x
            for x in self.states
            if self.reach[x]
            and all(y in target or self.reach[y] & target for y in self._reach(x, target))
        ]
        answers = {}
        for total, fixed, paid in ("time", self.duration, 0), ("reward", self.fixed, 1):
            mean = self._sum(sure, target, self.reward if paid else fixed)
            source = {}
            for x in sure:
                source[x] = 2 * fixed[x] * mean[x] if self.rates else 0
                for y, weight, amount in self.moves[x]:
                    step = paid * amount + (0 if self.rates else fixed[x])
                    rest = mean[y] if y not in target or (self.rates and y == x) else 0
                    source[x] += weight * step * (step + 2 * rest)
            second = {} if self.semi_markov and not paid else self._sum(sure, target, source)
            answers[f"passage_{total}"] = mean
            answers[f"passage_{total}_second_moment"] = second
            answers[f"passage_{total}_variance"] = {x: second[x] - mean[x] ** 2 for x in second}
        return answers

    def _reach(self, x, stops):
        found, waiting = set(), [x]
        while waiting:
            new = {y for y, weight in enumerate(self.matrix[waiting.pop()]) if weight} - found
            found |= new
            waiting += new - stops
        return found

    def _sum(self, rows, stops, earned):
        system = [
            [(x == y) * sum(self.matrix[x]) - (y not in stops) * self.matrix[x][y] for y in rows]
            for x in rows
        ]
        return dict(zip(rows, solve_exactly(system, [earned[x] for x in rows]), strict=True))

    def _long_run(self):
        """From each state, the share of time in each."""
        closed = [x for x in self.states if all(x in self.reach[y] for y in self.reach[x])]
        transient = [x for x in self.states if x not in closed]
        shares = [[0] * len(self.states) for _ in self.states]
        for members in {tuple(sorted(self.reach[x] | {x})) for x in closed}:
            visits = exact_stationary([[self.matrix[x][y] for y in members] for x in members])
            times = {x: each * self.duration[x] for x, each in zip(members, visits, strict=True)}
            entering = [sum(row[y] for y in members) for row in self.matrix]
            chances = self._sum(transient, (), entering) | dict.fromkeys(members, 1)
            for x, chance in chances.items():
                for y in members:
                    shares[x][y] = chance * times[y] / sum(times.values())
        return shares
