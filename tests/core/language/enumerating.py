"""A rule model worked out plainly, by Python's own evaluation and scipy's laws."""

import math
from collections import defaultdict
from functools import cache
from itertools import product

from scipy import stats


@cache
def _cut(name, most, *parameters):
    law = getattr(stats, name)(*parameters)
    return dict(enumerate([*law.pmf(range(most)).tolist(), float(law.sf(most - 1))]))


LAWS = {
    "bernoulli": lambda p: {0: 1 - p, 1: p},
    "binomial": lambda n, p: {k: math.comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1)},
    "uniform": lambda a, b: dict.fromkeys(range(a, b + 1), 1 / (b - a + 1)),
    "poisson": lambda mean, max: _cut("poisson", max, mean),
    "geometric": lambda p, max: _cut("nbinom", max, 1, p),
    "negative_binomial": lambda n, p, max: _cut("nbinom", max, n, p),
    "table": lambda chances: dict(enumerate(chances)),
    "clip": lambda x, low, high: min(max(x, low), high),
}


_GLOBALS = dict(LAWS)
_compiled = cache(lambda text: compile(text, "", "eval"))


class Names(dict):
    lets = {}  # noqa: RUF012

    def __missing__(self, name):
        return self.of(self.lets[name])

    def of(self, text):
        return eval(_compiled(str(text)), _GLOBALS, self)

    def plus(self, more):
        names = Names(self | more)
        names.lets = self.lets
        return names


def _values(given, names):
    if isinstance(given, dict):
        return given["values"]
    return range(names.of(given[0]), names.of(given[1]) + 1)


def _draws(laws, names, chance=1.0):
    if not laws:
        yield chance, names
        return
    (name, law), *rest = laws
    for value, p in names.of(law).items():
        if p:
            yield from _draws(rest, names.plus({name: value}), chance * p)


def rows(model):
    """By the names of state and action: the weights by next state, and the means by name."""
    base = Names(model.get("constants", {}))
    base.lets, laws = model.get("let", {}), list(model.get("random", {}).items())
    state, action = (
        {k: _values(v, base) for k, v in model.get(p, {}).items()} for p in ("state", "action")
    )
    waiting = [tuple(model.get("initial", {}).get(k, v[0]) for k, v in state.items())]
    if "within" in model:
        meets = lambda x: base.plus(dict(zip(state, x, strict=True))).of(model["within"])  # noqa: E731
        waiting += filter(meets, product(*state.values()))
    quantities = {"reward": model.get("reward", 0), "duration": model.get("duration", 1)}
    found, seen, name = {}, set(waiting), lambda values: ",".join(map(str, values)) or "0"
    waiting = list(seen)
    while waiting:
        x = waiting.pop()
        for a in product(*action.values()):
            names = base.plus(dict(zip([*state, *action], x + a, strict=True)))
            if not names.of(model.get("allowed", True)):
                continue
            weights, means = defaultdict(float), defaultdict(float)
            for p, drawn in _draws(laws, names):
                for key, text in (quantities | model.get("measures", {})).items():
                    means[key] += p * drawn.of(text)
                for event in model.get(
                    "events", {"": {"rate": 1, "next": model.get("next", {})}}
                ).values():
                    if rate := p * drawn.of(event["rate"]):
                        y = tuple(drawn.of(event.get("next", {}).get(k, k)) for k in state)
                        weights[name(y)] += rate
                        means["reward"] += rate * drawn.of(event.get("reward", 0))
                        waiting += [y] * (y not in seen)
                        seen.add(y)
            found[name(x), name(a)] = dict(weights) or {name(x): 1}, dict(means)
    return found
