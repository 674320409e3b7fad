"""Variables with finite ranges, and the code that numbers all their combinations."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.language.ir import operations as ops
from core.language.ir.nodes import Node, Op, name
from core.language.ir.statements import Assign
from core.numerics.arrays import Ints, Json
from core.numerics.joining import joined

_WORD = 2**62
_WHOLE = re.compile(r"-?[0-9]{1,19}")
_NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?([eE][-+]?[0-9]{1,3})?")
_SHARE_OF_A_GAP = 1e-9


def spelled(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


@dataclass(frozen=True)
class Variable:
    """Its digit counts from 0: the distance from `least`, or the position among the `values`."""

    name: str
    size: int
    least: int = 0
    values: list[Any] | None = None
    word: int = 0
    stride: int = 1

    @property
    def digit(self) -> Node:
        return name(self.name)

    def value_at(self, digit: int) -> Any:
        return self.least + digit if self.values is None else self.values[digit]

    def values_at(self, digits: Ints) -> NDArray[Any]:
        return digits + self.least if self.values is None else np.array(self.values)[digits]

    def digit_of(self, text: str) -> int | None:
        if self.values is not None:
            spelt = (k for k, each in enumerate(self.values) if spelled(each) == text)
            return next(chain(spelt, self._digits_near(text)), None)
        digit = int(text) - self.least if _WHOLE.fullmatch(text) else -1
        return digit if 0 <= digit < self.size else None

    @property
    def slack(self) -> float:
        """How far a computed number may be from the listed one that it stands for."""
        rising = sorted(self.values or ())
        return _SHARE_OF_A_GAP * float(min((b - a for a, b in pairwise(rising)), default=1))

    def _digits_near(self, text: str) -> Iterator[int]:
        """Another spelling of a listed number, as 2 is of 2.0."""
        if self.values and not isinstance(self.values[0], str | bool) and _NUMBER.fullmatch(text):
            value, slack = float(text), self.slack
            yield from (k for k, each in enumerate(self.values) if abs(each - value) <= slack)

    def range(self) -> str:
        if self.values is None:
            return f"[{self.least}, {self.least + self.size - 1}]"
        return ", ".join([*map(repr, self.values[:12]), *(["..."] if self.size > 12 else [])])

    def document(self) -> Json:
        ends = {"least": self.least, "most": self.least + self.size - 1}
        return {"name": self.name} | (ends if self.values is None else {"values": self.values})


@dataclass(frozen=True)
class Layout:
    """A code has the variables' digits in mixed radix, in as many words as they need."""

    variables: list[Variable]

    @classmethod
    def of(cls, variables: Sequence[Variable], fastest: Iterable[str] = ()) -> "Layout":
        """The digits of `fastest` vary fastest, and then the others', the last first."""
        by_name, word, stride = {each.name: each for each in variables}, 0, 1
        for key in dict.fromkeys([*fastest, *reversed(by_name)]):
            if stride * by_name[key].size > _WORD:
                word, stride = word + 1, 1
            by_name[key] = replace(by_name[key], word=word, stride=stride)
            stride *= by_name[key].size
        return cls(list(by_name.values()))

    @cached_property
    def width(self) -> int:
        return max((each.word for each in self.variables), default=0) + 1

    @cached_property
    def box(self) -> int:
        """The number of combinations."""
        return math.prod(each.size for each in self.variables)

    def bindings(self, words: Sequence[Node]) -> list[Assign]:
        """Statements that take each digit from a code."""
        return [
            Assign(v.digit, ops.make(Op.DIGIT, "int", words[v.word], value=(v.stride, v.size)))
            for v in self.variables
        ]

    def code(self, digits: Mapping[str, Node]) -> list[Node]:
        """What these digits add to each word."""
        given = [each for each in self.variables if each.name in digits]
        return [
            ops.affine(0, *((v.stride, digits[v.name]) for v in given if v.word == word))
            for word in range(self.width)
        ]

    def encode(self, digits: Sequence[Ints | int]) -> Ints:
        """One code in each row, from the digits of each variable."""
        codes = np.zeros((max(map(np.size, digits), default=1), self.width), np.int64)
        for variable, column in zip(self.variables, digits, strict=True):
            codes[:, variable.word] += column * variable.stride
        return codes

    def digits(self, codes: Ints, variable: Variable) -> Ints:
        return codes.reshape(-1, self.width)[:, variable.word] // variable.stride % variable.size

    def names(self, codes: Ints) -> list[str]:
        if not self.variables or not len(codes):
            return ["0"] * len(codes)
        texts, columns = list[str](), []
        for each in self.variables:
            used, positions = _distinct(self.digits(codes, each), each.size)
            columns.append(positions + len(texts))
            texts += [spelled(each.value_at(digit)) for digit in used]
        return joined(texts, columns)

    def parse(self, text: str) -> Ints | None:
        """The code that has this name. Spaces may stand around its values."""
        if not self.variables:
            return self.encode([]) if text == "0" else None
        parts = text.split(",")
        if len(parts) != len(self.variables):
            return None
        digits = [v.digit_of(part.strip()) for v, part in zip(self.variables, parts, strict=True)]
        return None if None in digits else self.encode([each or 0 for each in digits])

    def describe(self, code: Ints) -> str:
        values = (each.value_at(int(self.digits(code, each)[0])) for each in self.variables)
        pairs = zip(self.variables, values, strict=True)
        return ", ".join(f"{variable.name}={spelled(value)}" for variable, value in pairs)


def _distinct(digits: Ints, size: int) -> tuple[Iterable[int], Ints]:
    if size <= len(digits):
        return range(size), digits
    used, positions = np.unique(digits, return_inverse=True)
    return used.tolist(), positions
