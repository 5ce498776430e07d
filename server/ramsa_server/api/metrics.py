"""Prometheus metrics. Requests are counted by each server; sessions are counted in the database."""

import os
from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from ramsa_server.errors import ServiceError
from ramsa_server.schema.replies import Status
from ramsa_server.sessions.service import Service

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
"""The variable that names where the processes of one server pool their counts."""

_BUCKETS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)


class _StoredSessions(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        try:
            census = self._service.census()
        except ServiceError:
            census = None
        yield GaugeMetricFamily("ramsa_database_up", "Whether the database answers.", int(census is not None))
        if census is None:
            return
        sessions = GaugeMetricFamily("ramsa_sessions", "Stored sessions.", labels=["status"])
        for status in get_args(Status):
            sessions.add_metric([status], census.by_status[status])
        yield sessions
        yield GaugeMetricFamily("ramsa_evaluations", "Evaluations in stored sessions.", census.evaluations)
        yield GaugeMetricFamily("ramsa_simulator_errors", "Errors told to stored sessions.", census.errors)
        yield GaugeMetricFamily("ramsa_leased_pairs", "Pairs that workers hold now.", census.leased_pairs)


class Metrics:
    def __init__(self, service: Service) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(_StoredSessions(service))
        pooled = SHARED_FOLDER in os.environ
        if pooled:
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]
        own = None if pooled else self._registry
        labels = ["method", "route"]
        self._requests = Counter("ramsa_requests", "Requests answered.", [*labels, "status"], registry=own)
        self._seconds = Histogram(
            "ramsa_request_seconds", "Time to answer.", labels, registry=own, buckets=_BUCKETS
        )

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)
