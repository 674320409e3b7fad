"""Run many exact trials: `python -m tests.trials COUNT [CRITERION] [FIRST_SEED]`.

With no criterion, COUNT trials are run of each, and of the analyses. Exits 1 if any fails, or if
too few are solved.
"""

import sys
import traceback
from collections import Counter
from itertools import product
from multiprocessing import Pool

from core.kinds import KINDS
from core.numerics.compiling import load_kernels
from core.numerics.threads import cores
from tests.core.kinds import trials as analysis
from tests.core.solver import criteria_trials, trials

TRIALS = {"average": trials.trial, **criteria_trials.TRIALS, "analyses": analysis.trial}
_ENOUGH_FOR_A_SHARE = 500


def _outcome(trial):
    name, seed = trial
    try:
        return name, TRIALS[name](seed)["outcome"]
    except Exception:
        print(f"Seed {seed} of {name}:", traceback.format_exc(), flush=True)
        return name, "FAILED"


if __name__ == "__main__":
    count, *first = (int(each) for each in sys.argv[1:] if each.isdigit())
    names = [each for each in sys.argv[1:] if not each.isdigit()] or list(TRIALS)
    if unknown := set(names) - set(TRIALS):
        sys.exit(f"There are no trials of {unknown.pop()!r}. Choose from {', '.join(TRIALS)}.")
    KINDS["solve"].load()
    load_kernels()
    with Pool(cores()) as pool:
        seeds = range(sum(first), sum(first) + count)
        outcomes = Counter(pool.imap_unordered(_outcome, product(names, seeds), 20))
    for (name, outcome), number in sorted(outcomes.items()):
        print(f"{number:8,} {outcome:16} {name}")
    failed = any(outcome == "FAILED" for _, outcome in outcomes)
    for name in trials.LEAST_SOLVED.keys() & names if count >= _ENOUGH_FOR_A_SHARE else ():
        share = trials.share_solved(Counter({o: k for (n, o), k in outcomes.items() if n == name}))
        print(f"{share:8.1%} solved           {name}")
        failed |= share < trials.LEAST_SOLVED[name]
    sys.exit(failed)
