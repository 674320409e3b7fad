"""A row that leads to a state which exploring never found is an error, and never a wrong index."""

import numpy as np
import pytest

from core.language.states.numbering import UnexploredStateError
from core.language.states.rows import GeneratedRows
from core.language.states.space import States
from tests.core.language.running import read

WALK = {"state": {"x": [0, 9]}, "next": {"x": "min(x + 1, 9)"}}
PATTERNS = {
    "state": {"x": [0, 15], "y": [0, 999]},
    "random": {"d": "bernoulli(0.5)"},
    "next": {"x": "min(x + d, 15)", "y": "(y + 1) % 1000"},
}


@pytest.mark.parametrize("document", [WALK, PATTERNS])
@pytest.mark.parametrize("hashed", [False, True])
def test_a_target_that_was_not_explored_is_caught(document, hashed):
    model = read(document, listed=False)
    space = model.outline.space
    codes = space.codes_in(0, space.count - 1).reshape(-1)
    fewer = States(len(codes), 1, codes=codes)
    if not hashed:
        bits = np.packbits(np.isin(np.arange(64 * len(space.bits)), codes), bitorder="little")
        fewer = States(len(codes), 1, bits=bits.view(np.uint64))
    rows = GeneratedRows(model.outline.source, fewer, model.sizes)
    with pytest.raises(UnexploredStateError):
        list(rows.tiles(0, fewer.count))
