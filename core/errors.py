"""The errors that reach users."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from difflib import get_close_matches
from itertools import islice
from typing import Any

_MOST_NAMES_COMPARED = 20_000
_MOST_NAMES_LISTED = 20


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. The message stands alone; the rest is for programs."""

    message: str
    state: str | None = None
    action: str | None = None
    file: str | None = None
    line: int | None = None
    path: str | None = None
    value: str | None = None
    option: str | None = None
    choices: list[str] | None = None
    """The values of the reading `option`, any one of which settles the fault."""

    def document(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}


class GainboundError(Exception):
    """The base of every error that is raised on purpose."""


class InputError(GainboundError):
    """A model or an option is wrong. `omitted` counts the faults beyond those listed."""

    def __init__(self, faults: str | Fault | Sequence[Fault], omitted: int = 0) -> None:
        if isinstance(faults, str):
            faults = Fault(faults)
        self.faults = [faults] if isinstance(faults, Fault) else list(faults)
        self.omitted = omitted
        lines = [fault.message for fault in self.faults]
        super().__init__("\n".join([*lines, f"... and {omitted} more"] if omitted else lines))


class TooLargeError(InputError):
    """The input is past a limit."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """' Did you mean ...?' for the known name nearest to a misspelt one, or ''."""
    folded = {other.strip().casefold(): other for other in islice(known, _MOST_NAMES_COMPARED)}
    near = get_close_matches(name.strip().casefold()[:200], folded, n=1)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def first_names(names: Iterable[str]) -> str:
    """The first few names, for a message that says which ones there are."""
    return ", ".join(islice(names, _MOST_NAMES_LISTED)) or "none"


def in_digits(count: int) -> str:
    """A count for a message. One that is too long to read is given as a power of ten."""
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.1e}".replace("+", "")
