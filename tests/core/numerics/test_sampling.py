import numpy as np
from scipy import stats

from core.numerics.sampling import alias_table, draw, random_bits


def test_the_stream_is_splitmix64():
    assert [random_bits(1234567, k) for k in (1, 2)] == [6457827717110365317, 3203168211198807973]


def test_draws_follow_each_row_s_weights():
    indptr, weights = np.array([0, 1, 6]), np.array([7.0, 1, 2, 30, 4, 13])
    table = alias_table(indptr, np.array([9, 0, 1, 2, 3, 4], np.int32), weights)
    bits = [np.uint64(random_bits(1, k)) for k in range(20_000)]
    assert {draw(indptr, table, 0, each) for each in bits} == {9}
    counts = np.bincount([draw(indptr, table, 1, each) for each in bits])
    assert stats.chisquare(counts, weights[1:] * 400).pvalue > 0.001
