"""Find the front end for a source, and parse each source only once in a process."""

from functools import lru_cache
from importlib import import_module

import orjson

from core.language.ir.allowance import limited_work
from core.language.program import Program
from core.language.source import Source

_FRONT_ENDS = {
    "toml": ("core.language.rules.program", "RuleProgram"),
    "json": ("core.language.rules.program", "RuleProgram"),
    "prism": ("core.language.prism.program", "PrismProgram"),
}
"""The module and the class for each language. A module is imported when it is first needed."""


def program_of(source: Source) -> Program:
    """Raises InputError if the text is not a valid model."""
    return _parsed(orjson.dumps(source))


@lru_cache(maxsize=8)
def _parsed(fields: bytes) -> Program:
    source = Source(**orjson.loads(fields))
    module, name = _FRONT_ENDS[source.language]
    with limited_work():
        program: Program = getattr(import_module(module), name)(source)
    return program
