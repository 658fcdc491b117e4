"""A loopback stand-in for dynamical.org's API, with the limits and errors that it documents.

The weather is simulated. The sizes of the chunks are those in its catalogue.
"""

import json
import math
import threading
import time
from collections import deque
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from .services import HOUR, Service, extreme, forecast, weather

# Members, hours between runs, steps, and the steps and values in a chunk.
PRODUCTS = {
    "noaa-gefs-forecast-35-day": (31, 24, [*range(0, 240, 3), *range(240, 841, 6)], 64, 539_648),
    "ecmwf-ifs-ens-forecast-15-day-0-25-degree": (
        *(51, 24, [*range(0, 144, 3), *range(144, 361, 6)], 85, 4_439_040),
    ),
    "ecmwf-aifs-ens-forecast": (51, 6, list(range(0, 361, 6)), 61, 3_185_664),
}
UNITS = {
    "temperature_2m": "degree_Celsius",
    "wind_u_10m": "m s-1",
    "wind_v_10m": "m s-1",
    "precipitation_surface": "kg m-2 s-1",
    "maximum_temperature_2m": "degree_Celsius",
    "minimum_temperature_2m": "degree_Celsius",
    "dew_point_temperature_2m": "degree_Celsius",
    "wind_gust_10m": "m s-1",
    "pressure_reduced_to_mean_sea_level": "Pa",
    "total_cloud_cover_atmosphere": "percent",
    "precipitable_water_atmosphere": "kg m-2",
}
# The words in the ids of the products that have a field, unless all do.
ONLY = {"maximum_temperature_2m": "gefs", "minimum_temperature_2m": "gefs"}
ONLY |= {"dew_point_temperature_2m": "ecmwf", "wind_gust_10m": "ecmwf-ifs"}
ONLY |= {"precipitable_water_atmosphere": "gefs"}
KEYS = {"dataProductId", "location", "variables", "maxLeadTimeHours", "queryId"}
KEYS |= {"initTime", "initTimesAfter", "initTimesBefore"}


class Refusal(Exception):  # noqa: N818
    pass


class Dynamical(Service):
    """Runs in `missing` or after `latest` are absent, and those in `gaps` have a member of nulls.

    With `strict_ranges`, a range of runs is refused too if it spans a missing one.
    `refusals` lists each status other than 200. `rate` is the requests allowed in a minute.
    """

    feed = "dynamical"
    serial = False

    def __init__(self, rate=math.inf):
        super().__init__()
        self.missing, self.gaps, self.latest = set(), set(), datetime.max
        self.strict_ranges, self.units, self.rate = False, dict(UNITS), rate
        self.refusals, self.bytes = [], 0
        self._recent, self._slots = deque(), threading.Semaphore(2)

    @property
    def settings(self):
        return {**super().settings, "poll_seconds": 0.01}

    def answer(self, call):
        if (call.method, call.path) != ("POST", "/v1/forecasts"):
            return None
        with self._lock:
            self._recent.append(call.time)
            while self._recent[0] < time.monotonic() - 60:
                self._recent.popleft()
        if len(self._recent) > self.rate or not self._slots.acquire(blocking=False):
            return self._refusal(429, "Request rate limit exceeded", {"Retry-After": "5"})
        try:
            body = json.dumps({"results": self._results(json.loads(call.body)["queries"])})
        except Refusal as refusal:
            return self._refusal(*refusal.args)
        finally:
            self._slots.release()
        self.bytes += len(body)
        return body.encode()

    def _refusal(self, status, detail, headers=None):
        self.refusals.append(status)
        return status, json.dumps({"detail": detail}).encode(), headers or {}

    def _results(self, queries):
        if not 1 <= len(queries) <= 10 or any(set(query) - KEYS for query in queries):
            raise Refusal(422, [{"loc": ["body", "queries"], "msg": "Not a list of queries"}])
        chosen, given, read = [], 0, 0
        for query in queries:
            if query["dataProductId"] not in PRODUCTS:
                raise Refusal(404, f"Unknown data product {query['dataProductId']!r}")
            held = [name for name in self.units if ONLY.get(name, "") in query["dataProductId"]]
            if unknown := [name for name in query["variables"] if name not in held]:
                raise Refusal(422, f"Unknown variable(s): {', '.join(unknown)}")
            if abs(query["location"]["longitude"]) > 180:
                raise Refusal(422, [{"loc": ["location"], "msg": "Not a longitude"}])
            members, interval, steps, chunk_steps, chunk = PRODUCTS[query["dataProductId"]]
            steps = tuple(step for step in steps if step <= query["maxLeadTimeHours"])
            runs = self._runs(query, interval)
            given += len(runs) * len(query["variables"]) * len(steps) * members
            read += (
                len(runs) * len(query["variables"]) * math.ceil(len(steps) / chunk_steps) * chunk
            )
            chosen.append((query, runs, steps, members))
        if given > 100_000:
            raise Refusal(422, "Query exceeds the 100000-value response-value budget")
        if read > 450_000_000:
            raise Refusal(422, "Batch total exceeds the 450000000-value read-value budget")
        return [
            {
                "forecasts": [self._forecast(query, run, steps, members) for run in runs],
                "variables": {name: {"unit": self.units[name]} for name in query["variables"]},
            }
            for query, runs, steps, members in chosen
        ]

    def _runs(self, query, interval):
        def moment(name):
            if not (parsed := datetime.fromisoformat(query[name])).tzinfo:
                raise Refusal(422, f"{name} must include a timezone")
            return parsed.astimezone(UTC).replace(tzinfo=None)

        exact = "initTime" in query
        after = moment("initTime") - HOUR / 2 if exact else moment("initTimesAfter")
        before = moment("initTime") + HOUR / 2 if exact else moment("initTimesBefore")
        step = timedelta(hours=interval)
        first = after + step - (after - datetime(2020, 1, 1)) % step
        due = [first + n * step for n in range(math.ceil((before - first) / step))]
        runs = [run for run in due if run not in self.missing and run <= self.latest]
        if exact and not runs:
            raise Refusal(422, f"initTime {query['initTime']} is not present in this snapshot")
        if not runs or (self.strict_ranges and runs != due):
            raise Refusal(422, "No forecast runs match the requested initialization-time bounds")
        if len(runs) > 10:
            raise Refusal(422, f"The bounds match {len(runs)} runs; at most 10 are allowed")
        return runs

    def _forecast(self, query, run, steps, members):
        lat, lon = query["location"]["latitude"], query["location"]["longitude"]
        numbers = np.arange(members)
        error = forecast("wind_speed", run, 0, numbers, lat, lon) / weather(
            "wind_speed", run, lat, lon
        )
        series = {}
        for name in query["variables"]:
            # The weather is linear in place, so two places give it everywhere.
            here, there = _truth(name, run, steps)
            truth = here + (there - here) * ((lat - 35) / 20 + (lon - 50) / 40)
            series[name] = np.outer(error, truth).astype("f4").astype(float)
            series[name] = (series[name].round(9 if "precip" in name else 4)).tolist()
            for values in series[name] if "precip" in name else ():
                values[0] = None
            if "dew" in name:
                series[name] = (np.array(series[name]) - 5).tolist()
            elif "pressure" in name:
                series[name] = (1e5 + 100 * np.array(series[name])).tolist()
            elif name in ONLY and "water" not in name:
                sign = -1 if "minimum" in name else 1
                series[name] = [
                    [sign * _extreme(name, s, n) for s in steps] for n in range(members)
                ]
                for values in series[name]:
                    values[0] = None
            if run in self.gaps:
                series[name][1] = [None] * len(steps)
        return {
            "initTime": f"{run:%FT%TZ}",
            "leadTimeHours": [float(step) for step in steps],
            "validTimes": [f"{run + step * HOUR:%FT%TZ}" for step in steps],
            "ensembleMembers": [
                {"member": n, "data": {name: values[n] for name, values in series.items()}}
                for n in range(members)
            ],
        }


def _extreme(name, step, number):
    if "gust" not in name:
        return extreme(step, (step - 1) // 6 * 6, number)
    return extreme(step, step - (1 if step <= 90 else 3 if step <= 144 else 6), number)


@cache
def _truth(name, run, steps):
    def at(step, before, lat):
        if name == "precipitation_surface":
            hours = range(before + 1, step + 1)
            rain = sum(weather("precipitation", run + hour * HOUR, lat, 50) for hour in hours)
            return rain / (3600 * len(hours) or 1)
        variable, share = {
            "wind_u_10m": ("wind_speed", 0.6),
            "wind_v_10m": ("wind_speed", -0.8),
        }.get(name, ("temperature", 1))
        return share * weather(variable, run + step * HOUR, lat, 50)

    pairs = list(zip(steps, (0, *steps), strict=False))
    return [np.array([at(step, before, lat) for step, before in pairs]) for lat in (35, 55)]
