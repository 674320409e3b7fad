"""Run many exact trials: `python -m tests.trials COUNT [FIRST_SEED]`. Exits 1 if any fails."""

import sys
import traceback
from collections import Counter
from multiprocessing import Pool

from core.numerics.threads import cores
from tests.core.kinds import trials as analysis
from tests.core.solver import trials as solver

TRIALS = [solver.trial] * 4 + [analysis.trial]


def _outcome(seed):
    trial = TRIALS[seed % len(TRIALS)]
    try:
        return trial.__module__, trial(seed)["outcome"]
    except Exception:
        print(f"Seed {seed} of {trial.__module__}:", traceback.format_exc(), flush=True)
        return trial.__module__, "FAILED"


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    with Pool(cores()) as pool:
        outcomes = Counter(pool.imap_unordered(_outcome, range(first, first + count), 100))
    for (module, outcome), number in sorted(outcomes.items()):
        print(f"{number:8,} {outcome:16} {module}")
    sys.exit(any(outcome == "FAILED" for _, outcome in outcomes))
