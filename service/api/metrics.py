"""Prometheus metrics: the project's health, and the requests that the site has answered."""

from collections import Counter as Tally
from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector

from ...domain.errors import AftercastError
from ...domain.problems import Code
from ...domain.times import now
from .served import ServedProject

AGES = {"run": "ensemble run", "observation": "report", "forecast": "run that has forecasts"}


class Metrics:
    def __init__(self, served: ServedProject) -> None:
        self._registry = own = CollectorRegistry()
        own.register(HealthCollector(served))
        self._requests = Counter(
            "aftercast_http_requests", "Requests answered.", ["route", "status"], registry=own
        )
        self._seconds = Histogram(
            "aftercast_http_request_duration_seconds", "Time to answer.", ["route"], registry=own
        )

    def count(self, route: str, status: int, seconds: float) -> None:
        """`route` is a template, since each path that anyone asks for would be a new series."""
        self._requests.labels(route, status).inc()
        self._seconds.labels(route).observe(seconds)

    def text(self) -> bytes:
        return generate_latest(self._registry)


class HealthCollector(Collector):
    def __init__(self, served: ServedProject) -> None:
        self._served = served

    def collect(self) -> Iterator[Gauge]:
        try:
            health, age = self._served.health()
        except AftercastError:
            health, age = None, 0
        yield Gauge("aftercast_health_known", "1 if the project could be judged.", bool(health))
        yield Gauge("aftercast_healthy", "1 if it has no problem.", bool(health and health.healthy))
        if not health:
            return
        yield Gauge("aftercast_health_age_seconds", "Time since it was judged.", age)
        problems = Gauge("aftercast_problems", "Problems that `status` names.", labels=["code"])
        counts = Tally(problem.code for problem in health.details)
        for code in get_args(Code):
            problems.add_metric([code], counts[code])
        yield problems
        for kind, what in AGES.items():
            about = f"Time since the latest {what}."
            ages = Gauge(f"aftercast_latest_{kind}_age_seconds", about, labels=["variable"])
            for name, own in health.variables.items():
                if latest := getattr(own, f"latest_{kind}"):
                    ages.add_metric([name], (now() - latest).total_seconds())
            yield ages
        about = "Forecasts of the latest day"
        issued = Gauge("aftercast_forecasts", f"{about}.", labels=["variable"])
        fallbacks = Gauge(
            "aftercast_fallbacks", f"{about} that took a fallback.", labels=["variable", "status"]
        )
        for name, own in health.variables.items():
            issued.add_metric([name], own.forecasts)
            for status, count in own.fallbacks.items():
                fallbacks.add_metric([name, status], count)
        yield from (issued, fallbacks)
