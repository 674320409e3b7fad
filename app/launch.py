"""The entry point of the `gainbound` command, which keeps its start and its end short."""

import gc
import logging
import os
import sys
from typing import NoReturn


def main() -> NoReturn:
    # Importing makes very many objects and no garbage, so searching them for cycles is wasted.
    gc.disable()
    from app import cli

    gc.freeze()
    gc.enable()
    try:
        cli.main()
    except SystemExit as end:
        if isinstance(end.code, int):
            _leave(end.code)
        raise
    _leave(0)


def _leave(code: int) -> NoReturn:
    """Python's own exit would take numba apart piece by piece, while an abandoned thread may still
    be running in it."""
    logging.shutdown()
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            code = code or 1
    os._exit(code)
