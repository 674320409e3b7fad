"""Results as data frames, plots and HTML. The first two need the extra `notebook`."""

from importlib import import_module
from typing import Any

from gainbound.errors import GainboundError


class MissingExtraError(GainboundError, ImportError):
    """pandas or matplotlib is not installed."""


def optional(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"This needs {package}. Install it, or gainbound with the extra [notebook]."
        ) from None
