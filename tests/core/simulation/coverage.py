"""How often the intervals hold the exact value: `python -m tests.core.simulation.coverage SEEDS`.

Exits 1 if any model's share is below 93%, at a nominal 95%.
"""

import sys
from functools import cache
from multiprocessing import Pool

from core.engine.local import threads
from core.kinds import KINDS
from core.numerics.threads import cores
from tests.core.language.running import read, result, started
from tests.core.simulation.known import CASES


def figure(found):
    return found.get("gain") or found["value"]


@cache
def _case(name):
    document, options = CASES[name]
    question = {key: each for key, each in options.items() if key != "accuracy"}
    model = read(document)
    exact = figure(result(model, kind="evaluate", epsilon=1e-7, **question))
    return model, options, (exact["lower"] + exact["upper"]) / 2


def covers(name, seed):
    model, options, truth = _case(name)
    run = started(model, kind="simulate", seed=seed, trace=0, **options)
    for _ in run.pauses(threads(1)):
        pass
    found = figure(run.result()["summary"])
    return found["lower"] is not None and found["lower"] <= truth <= found["upper"]


if __name__ == "__main__":
    count, shares = int(sys.argv[1]), []
    KINDS["simulate"].load()
    with Pool(cores()) as pool:
        for name in [each for each in CASES if any(word in each for word in sys.argv[2:] or [""])]:
            shares.append(sum(pool.starmap(covers, [(name, k) for k in range(count)])) / count)
            print(f"{shares[-1]:.1%}  {name}", flush=True)
    sys.exit(min(shares) < 0.93)
