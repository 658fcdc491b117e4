"""Simulated forecasts for the tests of scores and pages, and a reader for the pages."""

import base64
import html
import json
import re
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from aftercast.domain.events import Event
from aftercast.domain.times import Days
from aftercast.domain.variables import VARIABLES
from aftercast.feeds.simulation import demo_stations, simulate
from aftercast.postprocess import calibrate, raw_ensemble, to_archive
from aftercast.postprocess.issued import Issued
from aftercast.verification.cases import case_table, case_values
from aftercast.verification.compared import Compared
from aftercast.verification.monthly import ScoreTables, score_rows

PERSIAN, MARKUP, FORMULA, DOLLARS = "تهران", "<b>x</script>", "=1+1", r"$\frac$ & *co*"
STATIONS = demo_stations().loc[["40719", "40752", "40754", "40821"]]
STATIONS = STATIONS.assign(
    name=[FORMULA, MARKUP, PERSIAN, DOLLARS], zone=["wet", MARKUP, MARKUP, ""]
)


@cache
def simulated(variable):
    return simulate(variable, STATIONS, Days(date(2023, 1, 1), date(2023, 3, 31)))


@cache
def march(variable):
    """A month of EMOS and BMA forecasts. Do not change the result in place."""
    archive = to_archive(simulated(variable), stations=STATIONS)
    wanted = archive["init_time"] >= np.datetime64("2023-03-01")
    forecasts = {
        method: calibrate(archive, variable, method, wanted=wanted).sel(init_time=wanted)
        for method in ("emos", "bma")
    }
    events = tuple(map(Event.parse, VARIABLES[variable].events))
    return Issued(VARIABLES[variable], archive.sel(init_time=wanted), forecasts, events)


def part_of(issued, **places):
    forecasts = {method: one.isel(places) for method, one in issued.forecasts.items()}
    return replace(issued, archive=issued.archive.isel(places), forecasts=forecasts)


def with_obs(issued, obs):
    return replace(issued, archive=issued.archive.assign(obs=0 * issued.archive["obs"] + obs))


def without(issued, method, cases):
    """As if `method` had issued nothing for those cases."""
    one = issued.forecasts[method]
    texts = {name: one[name].where(~cases, "") for name in ("family", "status")}
    gone = one.assign(texts).assign(
        {name: one[name].where(~cases) for name in ("parameters", "median")}
    )
    return replace(issued, forecasts={**issued.forecasts, method: gone})


def with_errors(raw, calibrated):
    """Temperatures whose raw and calibrated forecasts miss by the given (station, day) amounts."""
    stations, days = np.shape(raw)
    cases = {
        "station": np.array([f"s{number}" for number in range(stations)], object),
        "init_time": np.datetime64("2023-03-01T12:00:00")
        + np.arange(days) * np.timedelta64(1, "D"),
        "lead_hours": [24],
    }
    obs = xr.DataArray(np.full((stations, days, 1), 10.0), cases)

    def archive(errors):
        forecast = (obs + np.asarray(errors)[..., None]).expand_dims(member=["a", "b"], axis=-1)
        return xr.Dataset({"forecast": forecast, "obs": obs})

    forecasts = {"emos": raw_ensemble(archive(calibrated), "temperature")}
    return Issued(VARIABLES["temperature"], archive(raw), forecasts, ())


def rows_of(issued):
    return case_table(case_values(issued, ["pit"]))


def stored_scores(issued):
    return score_rows([ScoreTables(Compared.of(issued), STATIONS, "zone")])


def words(markup):
    """The visible text, with plain spaces."""
    visible = re.sub(r"<(script|style)\b.*?</\1>|<[^>]*>", "", markup, flags=re.DOTALL)
    return re.sub("[\u2068\u2069]", "", html.unescape(visible)).replace("\xa0", " ")


def tables(markup):
    """The first table of each title, as a list of rows by heading."""
    found = {}
    for title, body in re.findall(
        r'class="table">\s*<h3>(.*?)</h3>(.*?)</table>', markup, re.DOTALL
    ):
        headings, *rows = (
            [words(cell) for cell in re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row, re.DOTALL)]
            for row in body.split("<tr>")[1:]
        )
        found.setdefault(words(title), [dict(zip(headings, row, strict=True)) for row in rows])
    return found


def chart_rows(markup, title):
    """The rows of the first chart with this title, as the browser gets them."""
    found = re.search(rf"<h3>{re.escape(title)}</h3>\s*<script[^>]*>(.*?)</script>", markup)
    return pd.DataFrame(
        {
            name: pd.Categorical.from_codes(each["codes"], each["labels"])
            if "labels" in each
            else np.array(each["numbers"], float)
            for name, each in json.loads(found[1])["columns"].items()
        }
    )


def drawings(markup):
    """The SVG source of each picture."""
    encoded = re.findall(r"data:image/svg\+xml;base64,([^\"]*)", markup)
    return [base64.b64decode(each).decode() for each in encoded]
