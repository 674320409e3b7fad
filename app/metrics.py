"""Prometheus metrics: this API's requests, and the state of the whole service from Redis."""

import time
from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from redis import Redis, RedisError
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from workers.store import jobs, keys, leases, queues
from workers.store.records import STATES


def make_registry(redis: Redis) -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_ServiceState(redis))
    return registry


class Timing:
    """Counts and times requests, up to the start of the response."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._seconds = Histogram(
            "gainbound_http_request_seconds",
            "Time to the start of the response.",
            ["method", "route", "status"],
            registry=registry,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.perf_counter()

        async def send_timed(message: Message) -> None:
            if message["type"] == "http.response.start":
                # Labels come from the routes, never from the request, so their number is bounded.
                route = scope.get("route")
                known = scope["method"] in getattr(route, "methods", ())
                labels = (scope["method"], getattr(route, "path", "")) if known else ("", "other")
                self._seconds.labels(*labels, message["status"]).observe(
                    time.perf_counter() - began
                )
            await send(message)

        await self._app(scope, receive, send_timed)


class _ServiceState(Collector):
    def __init__(self, redis: Redis) -> None:
        self._redis = redis

    def collect(self) -> Iterator[Metric]:
        try:
            metrics = list(self._from_redis())
        except RedisError:
            metrics = []
        yield GaugeMetricFamily("gainbound_redis_up", "Whether Redis answers.", bool(metrics))
        yield from metrics

    def _from_redis(self) -> Iterator[Metric]:
        redis = self._redis
        stored = GaugeMetricFamily("gainbound_jobs", "Stored jobs.", labels=["state"])
        for state in STATES:
            stored.add_metric([state], jobs.count(redis, state))
        yield stored
        live = Counter(map(leases.role_of, leases.live(redis)))
        workers = GaugeMetricFamily("gainbound_workers", "Live workers.", labels=["role"])
        for role in queues.SERVED:
            workers.add_metric([role], live[role])
        yield workers
        yield GaugeMetricFamily("gainbound_models", "Stored models.", redis.zcard(keys.MODELS))
        memory = redis.info("memory")["used_memory"]
        yield GaugeMetricFamily("gainbound_redis_memory_bytes", "Redis's memory.", memory)

        totals = jobs.totals(redis)
        ended = CounterMetricFamily("gainbound_jobs_ended", "Ended jobs.", labels=["outcome"])
        for name, total in totals.items():
            if name.startswith("ended:"):
                ended.add_metric([name.removeprefix("ended:")], total)
        yield ended
        for name, text in (
            ("transitions", "Steps that ended jobs simulated."),
            ("crashes", "Workers that died under a job."),
        ):
            yield CounterMetricFamily(f"gainbound_{name}", text, totals.get(name, 0))
