"""Load the kernels before a process forks, so that its children start warm."""

import gc
import logging

from core.engine.local import run_locally
from core.examples import EXAMPLES
from core.formats import model_from_document
from core.kinds import new_run, precompile
from core.kinds.solve.schema import SolveOptions
from core.numerics.compiling import CACHE, all_are_cached, load_kernels

log = logging.getLogger("gainbound")


def warm_up() -> None:
    """At a first start nothing waits for the kernels: each child compiles those that it calls."""
    precompile.import_kernels()
    if CACHE is None or all_are_cached():
        load_kernels()
        precompile.load_laws()
        _rehearse()
    else:
        log.info("Compiling kernels in the background. Only the first start does this.")
        precompile.start_in_background(outlive=False)
        load_kernels(only_cached=True)
    gc.freeze()


def _rehearse() -> None:
    """Solve a small model, as the libraries do much on their first call."""
    model = model_from_document(EXAMPLES["maintenance"].document()).model
    run_locally(new_run(model, SolveOptions(simulators=1).resolved(model.outline)))
