"""Loading every kernel before a process forks, so that its children start warm."""

import fcntl
import gc
import logging
from contextlib import ExitStack, suppress
from importlib import import_module

from core.engine.local import run_locally
from core.examples import EXAMPLES
from core.formats import model_from_document
from core.kinds import KINDS, new_run
from core.kinds.solve.schema import SolveOptions
from core.numerics.compiling import CACHE, load_kernels

log = logging.getLogger("gainbound")


def warm_up() -> None:
    for kind in KINDS.values():
        kind.load()
    import_module("core.kinds.exploring")
    with ExitStack() as stack:
        if CACHE is not None:
            # One process compiles, and the others then find its work in the cache.
            with suppress(OSError):
                fcntl.flock(stack.enter_context((CACHE / "lock").open("a")), fcntl.LOCK_EX)
        load_kernels(lambda: log.info("Compiling kernels. Only the first start does this."))
        import_module("core.language.native.compiler").compiled_fill()
    _rehearse()
    gc.freeze()


def _rehearse() -> None:
    """Solve a small model, as the libraries do much on their first call."""
    model = model_from_document(EXAMPLES["maintenance"].document()).model
    run_locally(new_run(model, SolveOptions(simulators=1).resolved(model.outline)))
