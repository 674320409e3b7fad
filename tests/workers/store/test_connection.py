from concurrent.futures import ThreadPoolExecutor

import pytest

from core.errors import InputError
from workers.store.connection import connect, transact, without_secrets


@pytest.mark.parametrize("password", ["/s3", "12/s3", "s3#x", "?s3", "s3@x/y", "[s3", "1?s3=x"])
@pytest.mark.parametrize(
    ("form", "shown"),
    [
        ("redis://:{}@127.0.0.1:1/2", "redis://127.0.0.1:1/2"),
        ("rediss://user:{}@127.0.0.1:1?db=2", "rediss://127.0.0.1:1"),
        ("unix://:{}@/a@b/socket?db=2", "unix:///a@b/socket"),
    ],
)
def test_any_password_is_used_and_never_shown(form, shown, password):
    settings = connect(form.format(password)).get_connection_kwargs()
    assert (settings["password"], settings["db"]) == (password, 2)
    assert without_secrets(form.format(password)) == shown


@pytest.mark.parametrize("url", ["redis://:a%40b@127.0.0.1:1", "redis://127.0.0.1:1?password=a@b"])
def test_a_password_may_be_escaped_or_an_option(url):
    assert connect(url).get_connection_kwargs()["password"] == "a@b"
    assert without_secrets(url) == "redis://127.0.0.1:1"


@pytest.mark.parametrize("url", ["redis://:/s3", "redis://127.0.0.1:1?s3=1", "s3", "redis://:s3"])
def test_a_bad_url_is_refused_without_being_shown(url):
    with pytest.raises(InputError, match="Redis URL") as refusal:
        connect(url)
    assert "s3" not in str(refusal.value)


def test_concurrent_transactions_lose_no_update(service):
    def increment(pipeline):
        count = int(pipeline.get("count") or 0)
        pipeline.multi()
        pipeline.set("count", count + 1)

    with service.redis() as redis, ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda _: transact(redis, increment, "count"), range(100)))
        assert redis.getdel("count") == b"100"
