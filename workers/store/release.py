"""Which code this is. Only processes with the same code share a job's tasks and checkpoints."""

import hashlib
from importlib.metadata import version
from pathlib import Path


def _digest() -> str:
    """Of the source too, as a version number stays the same through many changes."""
    digest, root = hashlib.sha256(version("gainbound").encode()), Path(__file__).parents[2]
    for package in ("core", "workers"):
        for path in sorted((root / package).rglob("[!.]*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:8]


RELEASE = _digest()
