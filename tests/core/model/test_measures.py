from dataclasses import replace
from fractions import Fraction

import numpy as np

from core.model.listed import Model
from core.model.measures import Measure
from core.model.outline import Outline
from core.model.rows import ListedRows
from core.packets import pack, unpack

MODEL = Model(
    Outline(np.array([0, 2]), 1.0, objective="min", measures=["power"]),
    np.arange(3), np.zeros(2, np.int32), np.ones(2), np.array([0.3, 1e16]),
    measures={"power": Measure(np.array([3.0, 1e17 + 16]))},
)  # fmt: skip


def test_a_mix_that_cancels_keeps_its_error():
    mixed = ListedRows.of(replace(MODEL, duration=np.full(2, 3.0))).with_reward(1, {"power": 0.1})
    for pair, power in enumerate(MODEL.measures["power"].reward):
        exact = (Fraction(0.1) * Fraction(power) - Fraction(MODEL.reward[pair])) / 3
        assert abs(exact - Fraction(mixed.reward[pair])) <= mixed.reward_error[pair]


def test_measures_are_stored_and_follow_a_policy():
    model = Model.from_packet(unpack(pack(MODEL.packet())))
    assert model.outline.measures == ["power"]
    assert model.under(np.array([0])).measures["power"].reward.tolist() == [3.0]
