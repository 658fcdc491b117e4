"""Loopback stand-ins for the network services, all serving one simulated weather.

    with Ecmwf(members=3) as service:
        service.fail("throttle", times=2)
        feed = feed_for(EcmwfSource(**service.settings))

`settings` holds the keys of the feed's section, with waits of milliseconds.
"""

import json
import re
from datetime import datetime, timedelta
from functools import cache, partial

import numpy as np

from aftercast.domain.times import now
from aftercast.domain.variables import as_variable
from aftercast.feeds.feed import Request

from .grib import RUN, message, regular, stations_at
from .loopback import Loopback

HOUR = timedelta(hours=1)
OROGRAPHY = 1500.0
STATIONS = stations_at(
    **{"40754": (35.68, 51.32, 1191), "40706": (38.13, 46.24, 1361), "40848": (29.53, 52.6, 1481)}
).assign(icao=["OIII", "OITT", "OISS"])


def weather(variable, time, lat, lon):
    """The truth: m/s, °C, or mm in the hour before. Linear in place, so interpolation is exact."""
    days = (time - datetime(2020, 1, 1)) / timedelta(days=1)
    swing = np.sin(1.3 * days) + 0.6 * np.sin(0.47 * days)
    slope = (lat - 35) / 20 + (lon - 50) / 40
    if variable == "precipitation":
        return max(swing, 0) * (1 + slope / 2) / 2
    return {"wind_speed": 6 + 2 * swing + slope, "temperature": 15 + 6 * swing - 8 * slope}[
        variable
    ]


def forecast(variable, run, lead, number, lat, lon, hours=24):
    """A member's value, too high and with too little spread. A total covers the last `hours`."""
    error = 1.2 + 0.1 * np.sin(run.toordinal()) + 0.03 * np.sin(number + 2 * run.toordinal())
    ends = range(lead - hours + 1, lead + 1) if variable == "precipitation" else [lead]
    return error * sum((weather(variable, run + end * HOUR, lat, lon) for end in ends), 0 * lat)


def extreme(step, since, number):
    """A maximum or a gust. A minimum is its negative."""
    return 20 + step / 10 + (step - since) / 100 + number / 1000


def request(folder, variable, *, runs=(RUN,), leads=(24,), wait=0, **changes):
    """What a flow would ask. The deadline is `wait` seconds from now."""
    asked = {"stations": STATIONS, "since": RUN - 48 * HOUR, "until": RUN, **changes}
    deadline = now() + timedelta(seconds=wait)
    return Request(
        as_variable(variable),
        runs=runs,
        leads=leads,
        deadline=deadline,
        project=folder,
        cache=folder / "downloads",
        **asked,
    )


@cache
def field(name, run, step, number, since=0, centre="ecmf", deterministic=False):
    """One simulated GRIB message over Iran."""
    lat, lon = np.meshgrid(np.arange(45, 19, -2.5), np.arange(40, 66, 2.5), indexing="ij")
    of = partial(forecast, run=run, lead=step, number=number, lat=lat, lon=lon, hours=step - since)
    values = {
        "10u": lambda: 0.6 * of("wind_speed"),
        "10v": lambda: -0.8 * of("wind_speed"),
        "2t": lambda: of("temperature") + 273.15,
        "tp": lambda: of("precipitation") / 1000,
        "tp_mm": lambda: of("precipitation"),
        "2d": lambda: of("temperature") + 273.15 - 5,
        "msl": lambda: 1e5 + 100 * of("temperature"),
        # An extreme tells its step and its period, so that a test can work it out by hand.
        **dict.fromkeys(["mx2t", "tmax"], lambda: 273.15 + extreme(step, since, number)),
        **dict.fromkeys(["mn2t", "tmin"], lambda: 273.15 - extreme(step, since, number)),
        **dict.fromkeys(["10fg", "gust"], lambda: extreme(step, since, number)),
        "z": lambda: OROGRAPHY * 9.80665,
        "orog": lambda: OROGRAPHY,
    }[name]()
    keys = {"centre": centre, "number": None if deterministic else number}
    return message(name, values, run=run, step=step, since=since, grid=regular(), **keys)


class Service(Loopback):
    feed = ""

    @property
    def settings(self):
        return {"feed": self.feed, "url": self.url, "retry_seconds": 0.001, "pause_seconds": 0}


class Ensemble(Service):
    """Serves no member in `dropped` (0 is the control), and no run `missing` or after `latest`."""

    def __init__(self, members=2):
        super().__init__()
        self.members, self.dropped, self.latest = members, set(), datetime.max
        self.missing = set()
        # Besides the three usual variables' fields, it has those of its own that are `offered`.
        self.offered = set()

    def has(self, run):
        return run <= self.latest and run not in self.missing

    @property
    def numbers(self):
        return [number for number in range(self.members + 1) if number not in self.dropped]

    @property
    def settings(self):
        return {**super().settings, "poll_seconds": 0.01, "members": self.members}


class Ecmwf(Ensemble):
    feed = "ecmwf"
    PATH = r"/\d{8}/\d\dz/(.+)/(enfo|oper)/(\d{10})0000-(0|[1-9]\d*)h-\2-([\w-]+)\.(\w+)"

    def answer(self, call):
        if not (found := re.fullmatch(self.PATH, call.path)):
            return None
        layout, stream, start, step, kind, suffix = found.groups()
        run, step = datetime.strptime(start, "%Y%m%d%H"), int(step)
        alone, after_50r1, is_aifs = stream == "oper", start >= "2026051206", "aifs" in layout
        layouts = {"20240229": "ifs/0p25", "20240201": "0p25", "": "0p4-beta"}
        usual = next(layout for since, layout in layouts.items() if start >= since)
        files = {(usual, "fc" if alone else "ef"), ("aifs-ens/0p25", "cf"), ("aifs-ens/0p25", "pf")}
        if start >= "20261020":
            files.add(("ifs/0p1", "fc-sfc" if alone else "ef-sfc"))
        last = 144 if run.hour % 12 and not is_aifs else 360
        interval = 6 if is_aifs or step > 144 else 3
        if (layout, kind) not in files or not self.has(run) or step % interval or step > last:
            return None
        numbers = [number for number in self.numbers if number or not after_50r1]
        if is_aifs:
            numbers = [number for number in self.numbers if bool(number) == (kind == "pf")]
        elif alone:
            numbers = [0] if 0 in self.numbers or not after_50r1 else []
        lines, content = [], b""
        extremes = {f"mx2t{interval}": interval, f"mn2t{interval}": interval}
        extremes["10fg3" if 90 < step <= 144 else "10fg"] = 1 if step <= 90 else interval
        others = [*extremes] * (not is_aifs and step > 0 and start >= "20241113") + ["2d", "msl"]
        others = [name for name in others if name[:4] in self.offered]
        for name in ("tp", "10v", "2t", "10u", *others, *(["z"] if alone and not step else [])):
            for number in reversed(numbers):
                kind = "fc" if alone else "pf" if number else "cf"
                line = {"param": name, "levtype": "sfc", "type": kind, "step": str(step)}
                # Before 50r1 the deterministic run is not the control.
                as_member = 99 if alone and not after_50r1 else number
                own = "tp_mm" if is_aifs and name == "tp" else name[:4]
                since = step - extremes.get(name, step)
                grib = field(own, run, step, as_member, since, deterministic=alone)
                line |= {"number": str(number)} if number else {}
                lines.append(json.dumps(line | {"_offset": len(content), "_length": len(grib)}))
                content += grib
        index = "".join(f"{line}\n" for line in lines).encode()
        return {"index": index, "grib2": content}.get(suffix) or None


class Gefs(Ensemble):
    feed = "gefs"
    PATH = (
        r"/gefs\.(\d{8}/\d\d)/atmos/(?:pgrb2sp25|pgrb2ap5)/(gec00|gep\d\d)\.t\d\dz"
        r"\.(?:pgrb2s\.0p25|pgrb2a\.0p50)\.f(\d{3})(\.idx)?"
    )

    def answer(self, call):
        if not (found := re.fullmatch(self.PATH, call.path)):
            return None
        run, step = datetime.strptime(found[1], "%Y%m%d/%H"), int(found[3])
        number, since = int(found[2][3:]), max(step - 1, 0) // 6 * 6
        if number not in self.numbers or not self.has(run) or step % 3:
            return None
        period = f"{step} hour fcst" if step else "anl"
        entries = {
            "2t": f"TMP:2 m above ground:{period}",
            "10u": f"UGRD:10 m above ground:{period}",
            "10v": f"VGRD:10 m above ground:{period}",
        }
        rain = {"tp_mm": f"APCP:surface:{since}-{step} hour acc fcst"}
        entries |= rain if step else {"orog": "HGT:surface:anl"}
        others = {
            "tmax": f"TMAX:2 m above ground:{since}-{step} hour max fcst" * (step > 0),
            "tmin": f"TMIN:2 m above ground:{since}-{step} hour min fcst" * (step > 0),
            "gust": f"GUST:surface:{period}" * ("0p25" in call.path),
            "msl": f"PRMSL:mean sea level:{period}",
            "2d": f"DPT:2 m above ground:{period}" * ("0p25" in call.path),
        }
        entries |= {name: one for name, one in others.items() if one and name in self.offered}
        index, content = "", b""
        for n, (name, entry) in enumerate(entries.items(), 1):
            index += f"{n}:{len(content)}:d={run:%Y%m%d%H}:{entry}:ENS=+{number}\n"
            content += field(name, run, step, number, step if name == "gust" else since, "kwbc")
        return index.encode() if found[4] else content


class DataStore(Service):
    """The API that cdsapi speaks. Set CDSAPI_KEY to `KEY`. A subclass gives `file(inputs)`.

    Each job stays queued for `queued` looks. `orders` lists the inputs of every job. Jobs in
    `forgotten` are unknown. `refusal` is the status and title with which every order is met.
    """

    KEY = "simulated-key"

    def __init__(self):
        super().__init__()
        self.orders, self.queued, self._looks = [], 1, {}
        self.forgotten, self.refusal = set(), None

    def file(self, inputs):
        raise NotImplementedError

    def constraints(self, inputs):
        return {}

    def answer(self, call):
        def reply(code=200, **content):
            return code, json.dumps(content).encode()

        if call.path.startswith("/files/"):
            return self.file(self.orders[int(call.path.split("/")[2])])
        if "/retrieve/" not in call.path:
            return reply(messages=[])
        if (key := call.headers.get("PRIVATE-TOKEN")) != self.KEY:
            return reply(401, title=f"Authentication failed for {key}")
        if call.path.endswith("/constraints"):
            return reply(**self.constraints(json.loads(call.body)["inputs"]))
        if call.path.endswith("/execution"):
            if self.refusal:
                return reply(self.refusal[0], title=self.refusal[1])
            self.orders.append(json.loads(call.body)["inputs"])
            monitor = f"{self.url}/retrieve/v1/jobs/{len(self.orders) - 1}"
            return reply(201, links=[{"rel": "monitor", "href": monitor}])
        if not (found := re.search(r"/jobs/(\d+)(/results)?$", call.path)):
            return reply()
        job = int(found[1])
        if job in self.forgotten or job >= len(self.orders):
            return reply(404, title="job not found")
        if call.method == "DELETE":
            self.forgotten.add(job)
            return reply(status="dismissed")
        content = self.file(self.orders[job])
        if found[2] and content is None:
            return reply(400, title="The job has failed", traceback="MARS returned no data")
        if found[2]:
            asset = {"href": f"{self.url}/files/{job}", "file:size": len(content), "type": "grib"}
            return reply(asset={"value": asset})
        self._looks[job] = self._looks.get(job, 0) + 1
        done = "failed" if content is None else "successful"
        links = [{"rel": "self", "href": f"{self.url}{call.path}"}]
        return reply(status=done if self._looks[job] > self.queued else "accepted", links=links)


class Tigge(DataStore, Ensemble):
    feed = "tigge"

    @property
    def settings(self):
        return {key: value for key, value in super().settings.items() if key != "members"}

    def file(self, inputs):
        names = {"10_m_u_component_of_wind": "10u", "10_m_v_component_of_wind": "10v"}
        names |= {"2_m_temperature": "2t", "total_precipitation": "tp_mm", "orography": "orog"}
        names |= {"2_m_dewpoint_temperature": "2d", "mean_sea_level_pressure": "msl"}
        names |= {"maximum_2_m_temperature_in_the_last_6_hours": "mx2t"}
        names |= {"minimum_2_m_temperature_in_the_last_6_hours": "mn2t"}
        starts = ("{year}-{month}-{0}T{time}".format(day, **inputs) for day in inputs["day"])
        centre = {"ecmwf": "ecmf", "ncep": "kwbc", "ukmo": "egrr"}[inputs["origin"]]
        control = inputs["forecast_type"] == "control_forecast"
        content = b"".join(
            field(names[name], run, int(step), number, (int(step) - 6) * ("6" in name), centre)
            for run in map(datetime.fromisoformat, starts)
            for number in self.numbers
            for step in inputs["leadtime_hour"]
            for name in inputs["variable"]
            if control == (number == 0) and self.has(run)
        )
        return content or None


class Reports(Service):
    """Serves what `stations` reported, every `interval`, up to `latest`."""

    interval = 6 * HOUR
    GUST_FACTOR, DEW_POINT_DEPRESSION = 1.5, 5

    def __init__(self, stations=STATIONS):
        super().__init__()
        self.stations, self.latest = stations, datetime.max

    def reports(self, first, last):
        """Each station and time from `first` to `last`, with its weather by variable and time."""
        time = first + (datetime.min - first) % self.interval
        while time <= min(last, self.latest):
            for place in self.stations.itertuples():
                yield place, time, partial(weather, lat=place.lat, lon=place.lon)
            time += self.interval


class Ogimet(Reports):
    """The minimum comes at 03 UTC and the maximum at 15, so they need an `interval` of 3 h."""

    feed = "ogimet"
    row_limit = 200_000
    QUOTA = b"Status: 501 Sorry, Your quota limit for slow queries rate has been reached\n"

    def answer(self, call):
        if call.path != "/cgi-bin/getsynop":
            return None
        first, last = (datetime.strptime(call.query[k][0], "%Y%m%d%H%M") for k in ("begin", "end"))
        rows = [
            f"{place.Index},{time:%Y,%m,%d,%H,%M},{self._synop(place.Index, time, truth)}==\n"
            for place, time, truth in self.reports(first, last)
            if place.Index.startswith(call.query["block"][0])
        ]
        header = "WMO_ID,ANO,MES,DIA,HORA,MINUTO,PARTE\n" * (call.query.get("header") == ["yes"])
        return (header + "".join(rows[: self.row_limit])).encode()

    def _synop(self, station, time, truth):
        def past(variable, hours):
            return [truth(variable, time - back * HOUR) for back in range(hours)]

        def tenths(degrees):
            return f"{round(10 * degrees) < 0:d}{abs(round(10 * degrees)):03d}"

        air, speed = truth("temperature", time), round(truth("wind_speed", time))
        first = f"42560 427{speed:02d} 1{tenths(air)} 2{tenths(air - self.DEW_POINT_DEPRESSION)}"
        third = {
            3: f"2{tenths(min(past('temperature', 12)))} ",
            6: f"7{round(10 * sum(past('precipitation', 24))):04d} ",
            15: f"1{tenths(max(past('temperature', 12)))} ",
        }.get(time.hour, "")
        winds = past("wind_speed", 1 if time.hour % 3 else 3 if time.hour % 6 else 6)
        now, highest = (round(self.GUST_FACTOR * wind) for wind in (winds[0], max(winds)))
        return f"AAXX {time:%d%H}1 {station} {first} 333 {third}910{now:02d} 911{highest:02d}"


class Iem(Reports):
    feed = "iem"

    def answer(self, call):
        if call.path != "/cgi-bin/request/asos.py":
            return None
        first, end = (datetime.fromisoformat(call.query[k][0][:-1]) for k in ("sts", "ets"))
        asked, columns = (",".join(call.query[k]).split(",") for k in ("station", "data"))
        rows = [",".join(["station", "valid", *columns])]
        for place, time, truth in self.reports(first, end - timedelta(seconds=1)):
            degrees = round(truth("temperature", time))
            knots = round(truth("wind_speed", time) * 3600 / 1852)
            gust = round(self.GUST_FACTOR * truth("wind_speed", time) * 3600 / 1852)
            dew = degrees - self.DEW_POINT_DEPRESSION
            air = "/".join(f"{'M' * (each < 0)}{abs(each):02d}" for each in (degrees, dew))
            metar = f"{place.icao} {time:%d%H%M}Z 270{knots:02d}G{gust:02d}KT CAVOK {air} Q1015"
            numbers = {"tmpc": degrees, "dwpc": dew, "sknt": knots, "gust": gust}
            cells = {name: f"{number:.2f}" for name, number in numbers.items()} | {"metar": metar}
            if place.icao in asked:
                start = [place.icao.removeprefix("K"), f"{time:%Y-%m-%d %H:%M}"]
                rows.append(",".join([*start, *(cells[name] for name in columns)]))
        return "".join(f"{row}\n" for row in rows).encode()
