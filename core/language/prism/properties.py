"""The properties of PRISM's that a criterion answers."""

import re
from dataclasses import dataclass
from typing import cast

from core.language.ir.places import Place
from core.model.outline import Objective

PLACE = Place("property")
_FORMS = (
    "The forms are P, Pmin and Pmax of `F a` and `a U b`; R of `F a`, `C`, `C<=k`, `S` and `LRA`; "
    "and `S=? [ a ]`."
)
_QUERY = re.compile(
    r"""(?:"[^"]*"\s*:\s*)?(?P<operator>P|R|S|LRA)\s*(?P<early>min|max)?\s*
    (?:\{\s*(?:"(?P<title>[^"]*)"|(?P<number>[0-9]+))\s*\}\s*)?(?P<late>min|max)?\s*
    (?P<test>=\s*\?|[<>]=?[^\[]*)\s*\[(?P<body>.*)\]\s*;?""",
    re.VERBOSE | re.DOTALL,
)
_PATHS = {
    r"\b[FUG]\s*[<>=\[{^]": "a bound on the time (such as F<=k)",
    r"\bG\b": "the operator G",
    r"\bX\b": "the operator X",
    r"\bW\b": "the operator W",
    r"\bI\s*=": "an instantaneous reward (I=k)",
    r"\b[PRS]\w{0,3}\s*(\{[^}]*\})?\s*[<>=][^\[]*\[": "a nested operator",
    r"\{": "a filter",
    r".\bF\b|\bU\b.*\bU\b|^F\b.*\bU\b": "a path formula with several operators (LTL)",
    r"\bR\b": "the operator R",
}


@dataclass(frozen=True)
class Property:
    criterion: str
    objective: Objective | None
    reward: str | None = None
    """The structure's name or position."""
    counted: str | None = None
    """A condition that takes the place of the reward."""
    target: str | None = None
    avoid: str | None = None
    horizon: str | None = None


def parse_property(text: str) -> Property:
    found = _QUERY.fullmatch(" ".join(re.sub(r"//[^\n]*", "", text).split()))
    if not found:
        word = re.match(r"\s*(\w+)\s*[(=<>\[]", text)
        raise _unsupported(f"`{word[1]}`" if word else f"{text[:60]!r}", text)
    if found["test"][0] != "=":
        raise PLACE.error(
            "a comparison with a bound is not supported. Ask for the value, with `=?`.", text
        )
    operator, body = found["operator"], found["body"].strip()
    objective = cast(Objective | None, found["early"] or found["late"])
    bare = re.sub(r'"[^"]*"', lambda label: "_" * len(label[0]), body)
    for pattern, what in _PATHS.items():
        if re.search(pattern, bare):
            raise _unsupported(what, text)
    target = body[1:].strip() if re.match(r"F\b", body) else None
    until = re.search(r"\bU\b", bare)
    if operator in ("S", "LRA") and not (target or until):
        return Property("average", objective, counted=body)
    if operator == "P" and until:
        avoid = f"!({body[: until.start()].strip()})"
        return Property("reach", objective, target=body[until.end() :].strip(), avoid=avoid)
    if operator == "P" and target:
        return Property("reach", objective, target=target)
    # As in PRISM, an R that names no structure means the first.
    reward = found["title"] or found["number"] or ""
    if operator == "R" and (target or body == "C"):
        return Property("total", objective, reward, target=target)
    if operator == "R" and body in ("S", "LRA"):
        return Property("average", objective, reward)
    if operator == "R" and (steps := re.fullmatch(r"C\s*<=(.+)", body)):
        return Property("finite", objective, reward, horizon=steps[1])
    raise _unsupported(f"{operator} of `{body[:60]}`", text)


def _unsupported(what: str, text: str) -> Exception:
    return PLACE.error(f"{what} is not supported. {_FORMS}", text)
