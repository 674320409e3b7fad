"""The watchdog ends its own process, so each test runs in one of its own."""

import os
import subprocess
import sys

import pytest

WORKER = """
import time
from workers.execution.watchdog import Watchdog

with Watchdog(lambda silence: {job_is_over}, grace=0.6) as watchdog:
    for _ in range(15):
        time.sleep(0.1)
        if {looks}:
            watchdog.reset()
"""


@pytest.mark.parametrize(
    ("job_is_over", "looks", "code"),
    [(True, False, os.EX_TEMPFAIL), (True, True, 0), (False, False, 0)],
)
def test_only_a_worker_that_ignores_the_end_of_its_job_is_ended(job_is_over, looks, code):
    program = WORKER.format(job_is_over=job_is_over, looks=looks)
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == code
