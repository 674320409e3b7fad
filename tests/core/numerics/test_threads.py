import math

import pytest

from core.numerics.threads import cpu_quota

V1 = {"cpu/cpu.cfs_period_us": "50000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/a/b", {"a/b/cpu.max": "max 100000\n", "a/cpu.max": "200000 100000\n"}, 2),
        ("0::/a/b", {"a/b/cpu.max": "50000 100000\n", "a/cpu.max": "200000 100000\n"}, 0.5),
        ("0::/a", {"other/cpu.max": "50000 100000\n"}, math.inf),
        ("4:memory:/m\n3:cpu,cpuacct:/docker/1", V1 | {"cpu/cpu.cfs_quota_us": "150000\n"}, 3),
        ("3:cpu:/", V1 | {"cpu/cpu.cfs_quota_us": "-1\n"}, math.inf),
        ("unreadable", {}, math.inf),
    ],
)
def test_the_quota_is_the_least_of_the_groups_above_the_process(tmp_path, groups, files, expected):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cpu_quota(tmp_path) == expected
