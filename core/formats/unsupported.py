"""What gainbound does not solve, known by the words that files use for it."""

import re
from collections.abc import Sequence

from core.formats.reading import Place, Reading, Source, shown

POMDP = "partially observable models (POMDPs) are not supported."
INTERVALS = "models with intervals for probabilities are not supported."
PARAMETERS = "models with parameters are not supported. Give each parameter a value first."

_TYPES = {
    "POMDP": POMDP,
    **dict.fromkeys(("IDTMC", "IMDP", "IPOMDP"), INTERVALS),
    **dict.fromkeys(("MA", "MARKOV AUTOMATON"), "Markov automata are not supported."),
    **dict.fromkeys(("SMG", "STPG", "CSG", "S2PG"), "stochastic games are not supported."),
}
_DISCOUNT = re.compile(r"discount.*|gamma|beta|γ|β")
_OTHERS = (
    (re.compile(r"obs|observations?|observables?"), POMDP),
    (re.compile(r"intervals?|(prob.*)?(lower|upper)(bound|prob.*)?|p(min|max)"), INTERVALS),
    (re.compile(r"param(eter)?s?"), PARAMETERS),
    (re.compile(r"horizon"), "a horizon cannot stand here. Give it as the job's `horizon`."),
)


def refuse_model_type(kind: str, place: Place) -> None:
    """Refuse any model type of PRISM or Storm but DTMC, CTMC and MDP."""
    word = kind.upper()
    if word not in ("DTMC", "CTMC", "MDP"):
        other = f"the model type {shown(kind)} is not supported, only DTMC, CTMC and MDP."
        raise place.error(_TYPES.get(word, other), kind)


def refuse_unsupported(key: str, place: Place, reading: Reading) -> bool:
    """Report a field, array or column whose name stands for such a thing, and say if it does."""
    word = re.sub(r"[\W_]", "", key.casefold())
    if _DISCOUNT.fullmatch(word):
        refuse_discount(place, reading)
        return True
    for pattern, text in _OTHERS:
        if pattern.fullmatch(word):
            reading.add(place.fault(text, key))
            return True
    return False


def refuse_discount(place: Place, reading: Reading) -> None:
    """One that may be a rate of interest, or may differ from row to row."""
    if reading.options.ignore_discount:
        reading.ignore("discount factor")
    else:
        text = (
            "only one discount factor for the whole model can be read, and not in this form. "
            "Ask for `ignore_discount`, and give the job its `discount` if it has one."
        )
        reading.add(place.fault(text))


def refuse_umb(sources: Sequence[Source]) -> None:
    """It is an archive of an index and binary arrays."""
    indexed = any(each.base_name == "index.json" for each in sources)
    for each in sources:
        if each.suffix == ".umb" or (indexed and each.suffix == ".bin"):
            raise Place(each.name).error(
                "UMB is not supported. Export the model as DRN with Storm."
            )
