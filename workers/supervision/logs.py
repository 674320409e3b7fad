"""The one log format of all the service's processes."""

import logging
import os

LEVEL_VARIABLE = "GAINBOUND_LOG_LEVEL"


def configure_logging() -> None:
    """Log to stderr, at the level that `serve` or `worker` put in the environment."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("gainbound").setLevel(os.environ[LEVEL_VARIABLE].upper())
