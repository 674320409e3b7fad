import numpy as np
import pytest

from workers.execution import streams
from workers.execution.vectors import CollectorVectors, _new
from workers.store import keys


@pytest.mark.parametrize(
    ("kind", "odd", "size"),
    [
        (np.int32, 255, 1), (np.int32, -1, 2), (np.int32, 2**24 + 1, 4), (np.float32, -32768, 2),
        (np.float32, 0.5, 4), (np.float64, 32768, 4), (np.float64, 0.1, 8), (np.float64, 1e300, 8),
        (np.float64, np.inf, 4), (np.float64, np.nan, 8),
    ],
)  # fmt: skip
def test_a_piece_travels_in_the_fewest_bytes_that_keep_every_value(service, kind, odd, size):
    values = np.ones(3200, kind)
    values[1] = odd
    with service.redis() as redis:
        pipeline = redis.pipeline(False)
        streams.create(pipeline, keys.tasks("job", 1))
        pipeline.execute()
        exchange, copy = CollectorVectors(redis, "job", 1), _new(1, np.zeros_like(values), False)
        exchange._send(_new(1, values, True), ~copy.here)
        exchange._fetch(copy, ~copy.here)
        assert redis.hstrlen(keys.vectors("job", 1), "1.0") == 100 * size
        redis.unlink(*keys.of_turn("job", 1))
    assert np.array_equal(copy.values, values, equal_nan=True)
