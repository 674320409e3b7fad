"""The state of one reading: its options, and the faults and warnings found so far."""

import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

import numpy as np

from core.errors import Fault, GainboundError, InputError, suggestion
from core.formats.options import Limits, ReadOptions
from core.numerics.arrays import Flags

MOST_FAULTS = 50
_HOPELESS = 10_000
"""After so many faults the rest of the input is not read."""
_MOST_SUGGESTIONS = 10
_MOST_CHOICES = 100
_LONGEST_SHOWN = 80


@dataclass(frozen=True)
class Source:
    """A file: its name, which is only a hint, and its bytes or their path."""

    name: str
    content: bytes | Path

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", printable(self.name) or "the file")

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else self.content.stat().st_size

    @property
    def base_name(self) -> str:
        return PurePosixPath(self.name).name

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    def is_called(self, name: str) -> bool:
        return name in (self.name, self.base_name, PurePosixPath(self.name).stem)

    def open(self) -> IO[bytes]:
        if isinstance(self.content, bytes):
            return io.BytesIO(self.content)
        return self.content.open("rb")

    def read(self, size: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(size)


class Place(NamedTuple):
    """Where in the input something stands."""

    file: str | None = None
    line: int | None = None
    path: str | None = None

    def fault(
        self, text: str, value: object = None, state: str | None = None, action: str | None = None
    ) -> Fault:
        parts = [self.file, None if self.line is None else f"line {self.line}", self.path]
        named = {"state": state, "action": action}
        parts += [f"{kind} {shown(name)}" for kind, name in named.items() if name is not None]
        where = ", ".join(filter(None, parts))
        return Fault(
            f"{where}: {text}" if where else text[0].upper() + text[1:],
            state=state and clipped(state),
            action=action and clipped(action),
            file=self.file or None,
            line=self.line,
            path=self.path,
            value=None if value is None else clipped(str(value)),
        )

    def error(self, text: str, value: object = None) -> InputError:
        return InputError(self.fault(text, value))

    def choice(self, text: str, option: str, choices: Sequence[str]) -> InputError:
        """The refusal of input that is read once `option` is set to one of `choices`."""
        fault = self.fault(f"{text}: {listed(choices)}. Choose one with `{option}`.")
        offered = [each for each in choices[:_MOST_CHOICES] if each == printable(each)]
        return InputError(replace(fault, option=option, choices=offered))


def printable(name: str) -> str:
    return "".join(each if each.isprintable() else "?" for each in name[-300:])


def clipped(text: str) -> str:
    """Users' text, short and encodable."""
    short = text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "..."
    return short.encode(errors="replace").decode()


def shown(value: object) -> str:
    return repr(clipped(value)) if isinstance(value, str) else clipped(repr(value))


def as_json(value: object) -> str:
    return clipped(json.dumps(value, default=repr))


def listed(names: Iterable[str]) -> str:
    first = [shown(name) for name in islice(names, 21)]
    return ", ".join(first if len(first) <= 20 else [*first[:20], "..."])


@contextmanager
def parsing(name: str, what: str) -> Iterator[None]:
    """Around another library's parser, which on a damaged file may raise anything."""
    try:
        yield
    except (GainboundError, MemoryError):
        raise
    except Exception as error:
        cause = clipped(str(error)) or type(error).__name__
        raise Place(name).error(f"this is not a readable {what} ({cause}).") from error


@dataclass
class Reading:
    options: ReadOptions
    limits: Limits
    effort: float = math.inf
    """Nanoseconds of counted work, after which a model by rule is left for its job to explore."""
    warnings: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    assumptions: list[Fault] = field(default_factory=list)
    omitted: int = 0
    reward_chosen: bool = False

    def warn(self, text: str) -> None:
        if len(self.warnings) < MOST_FAULTS and text not in self.warnings:
            self.warnings.append(text)

    def assume(self, text: str) -> None:
        """A warning that also comes with any faults, which it may explain."""
        self.warn(text)
        if (note := Fault(text)) not in self.assumptions:
            self.assumptions.append(note)

    def add(self, fault: Fault) -> None:
        if len(self.faults) < MOST_FAULTS:
            self.faults.append(fault)
        else:
            self.omitted += 1
            if self.omitted >= _HOPELESS:
                self.raise_faults()

    def where(self, wrong: Flags, offset: int = 0) -> list[int]:
        """The wrong positions that there is room to report. The others are counted."""
        positions = np.flatnonzero(wrong)
        room = MOST_FAULTS - len(self.faults)
        self.omitted += max(0, len(positions) - room)
        return [position + offset for position in positions[:room].tolist()]

    def suggest(self, name: str, known: Iterable[str]) -> str:
        return suggestion(name, known) if len(self.faults) < _MOST_SUGGESTIONS else ""

    def unknown(self, key: str, known: Sequence[str], what: str = "field") -> str:
        advice = self.suggest(key, known) or f" The {what}s are {listed(known)}."
        return f"{shown(key)} is not a known {what}.{advice}"

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(self.faults + self.assumptions[:5], self.omitted)

    def choose_reward(self, names: Sequence[str], file: str, ordered: bool = False) -> int | None:
        """The position of the reward to use, or None if there is none.

        A reward also goes by its number from 1, if it has no name or the file orders them.
        """
        self.reward_chosen = True
        wanted, numbers = self.options.reward, [str(k + 1) for k in range(len(names))]
        names = [name or number for name, number in zip(names, numbers, strict=True)]
        if ordered and wanted in numbers and wanted not in names:
            return numbers.index(wanted)
        if wanted is None and len(names) > 1:
            raise Place(file).choice("there are several rewards", "reward", names)
        if wanted is None:
            return 0 if names else None
        if names.count(wanted) > 1:
            raise Place(file).error(f"several rewards are named {shown(wanted)}.", wanted)
        if wanted not in names:
            others = f"The rewards are {listed(names)}." if names else "There is no reward at all."
            text = f"no reward is named {shown(wanted)}. {others}{suggestion(wanted, names)}"
            raise Place(file).error(text, wanted)
        return names.index(wanted)

    def refuse_transpose(self, file: str | None) -> None:
        if self.options.transpose:
            raise Place(file).error("`transpose` applies to tables, matrices and lists in JSON.")

    def ignore(self, what: str) -> None:
        self.warn(f"The {what} is ignored: the gain is the long-run average.")

    @contextmanager
    def measure(self, name: str, required: bool = False, quiet: bool = False) -> Iterator[None]:
        """Around the reading of a measure. Unless it is required, a fault only leaves it out."""
        if required:
            yield
            return
        kept = self.faults, self.omitted, self.warnings, self.assumptions
        self.faults, self.omitted, self.warnings, self.assumptions = [], 0, [], []
        try:
            yield
        except InputError as error:
            if not quiet:
                kept[2].append(f"{shown(name)} is not kept as a measure. {error.faults[0].message}")
        finally:
            self.faults, self.omitted, self.warnings, self.assumptions = kept
