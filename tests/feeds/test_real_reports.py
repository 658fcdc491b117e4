"""Every real sample of station reports, against an independent reader."""

import re

import pandas as pd
import pdbufr
import pytest
from metar.Metar import Metar
from pymetdecoder.synop import SYNOP

from aftercast.domain.variables import VARIABLES
from aftercast.feeds import Readings, ReadOptions, read_files, with_gauge_days
from aftercast.feeds.wmo.bufr import decode_bufr
from support.shared import shared_file
from support.tables import saved

pytestmark = pytest.mark.filterwarnings("ignore")  # The peers warn of groups that they skip.
ROMANIA = ["20230117_12", "20230117_12_cca", "20230117_18", "20230118_00", "20230118_06"]
JANUARY = ReadOptions(month="2023-01")


def ours(path, variable, *key):
    table = read_files(path, variable, options=JANUARY).observations
    return table.set_index(list(key))["value"].to_dict()


@pytest.mark.parametrize("name", ROMANIA)
def test_synop_agrees_with_pymetdecoder(name):
    path = shared_file(f"data/raw/synop_romania_{name}.txt")
    stamp, body = path.read_text().split("AAXX")[1].split(maxsplit=1)
    texts = [" ".join(report.split()) for report in body.split("=") if report.strip()]
    peer = {text[:5]: SYNOP().decode(f"AAXX {stamp} {text}") for text in texts}
    winds = {station: one["surface_wind"]["speed"]["value"] for station, one in peer.items()}
    temperatures = {station: one["air_temperature"]["value"] for station, one in peer.items()}
    rain = {
        (station, group["time_before_obs"]["value"]): group["amount"]["value"]
        for station, one in peer.items()
        for key, group in one.items()
        if re.fullmatch("precipitation_(s1|s3|24h)", key)
    }
    assert ours(path, "wind_speed", "station") == winds
    assert ours(path, "temperature", "station") == temperatures
    assert ours(path, "precipitation", "station", "hours") == pytest.approx(rain)
    dew_points = {station: one["dewpoint_temperature"]["value"] for station, one in peer.items()}
    assert ours(path, "dew_point", "station") == dew_points
    for variable, key in (("temperature_max", "maximum"), ("temperature_min", "minimum")):
        expected = {(station, 0): degrees for station, degrees in temperatures.items()}
        for station, one in peer.items():
            if extreme := one.get(f"{key}_temperature"):
                expected[station, 12] = extreme["value"]
        assert ours(path, variable, "station", "hours") == expected
    gusts = {(station, 0): speed for station, speed in winds.items()}
    for station, one in peer.items():
        for gust in one.get("highest_gust", []):
            hours = 0 if "measure_period" in gust else gust["time_before_obs"]["value"]
            gusts |= {(station, hours): gust["speed"]["value"]} if gust["speed"] else {}
    assert ours(path, "wind_gust", "station", "hours") == gusts


@pytest.mark.parametrize(("variable", "sign"), [("temperature_max", 1), ("temperature_min", -1)])
def test_real_extremes_bound_the_temperatures_of_their_periods(variable, sign):
    paths = [shared_file(f"data/raw/synop_romania_{name}.txt") for name in ROMANIA]
    table = read_files(paths, variable, options=JANUARY).observations
    pairs = table.query("hours > 0").merge(table.query("hours == 0"), on="station")
    before = (pairs["time_x"] - pairs["time_y"]) / pd.Timedelta(hours=1)
    margins = sign * (pairs["value_x"] - pairs["value_y"])
    assert margins[before.between(0, pairs["hours_x"], "left")].min() >= 0
    assert margins[before > pairs["hours_x"]].min() < 0  # The periods are no longer.


def test_real_twelve_hour_totals_add_up_to_the_reported_day():
    paths = [shared_file(f"data/raw/synop_romania_{name}.txt") for name in ROMANIA]
    readings = read_files(paths, "precipitation", options=JANUARY)
    table = readings.observations
    parts = Readings(readings.variable, observations=table.query("hours < 24"))
    derived = with_gauge_days(parts, 6).observations.query("hours == 24").set_index("station")
    reported = table.query("hours == 24").set_index("station")
    # This station contradicts itself: it sent 60022 for the first half, and 70000 for the day.
    assert (derived["value"]["15280"], reported["value"]["15280"]) == (2, 0)
    derived, reported = derived.drop("15280"), reported.drop("15280")
    # Each half is rounded to a whole millimetre.
    assert derived["value"].to_dict() == pytest.approx(reported["value"].to_dict(), abs=1)


@pytest.mark.parametrize("name", ["us", "france"])
def test_metar_agrees_with_python_metar(name):
    path = shared_file(f"data/raw/metar_bulletin_{name}.txt")
    texts = re.findall(r"([A-Z]{4} \d{6}Z[^=]*?)(?:RMK[^=]*)?=", path.read_text())
    peer = [Metar(" ".join(text.split()), month=1, year=2023, strict=False) for text in texts]
    winds = {
        (one.station_id, one.time): one.wind_speed.value("MPS") for one in peer if one.wind_speed
    }
    temperatures = {(one.station_id, one.time): one.temp.value("C") for one in peer}
    assert ours(path, "wind_speed", "station", "time") == pytest.approx(winds, abs=1e-4)
    assert ours(path, "temperature", "station", "time") == temperatures
    dew_points = {(one.station_id, one.time): one.dewpt.value("C") for one in peer if one.dewpt}
    gusts = {
        (one.station_id, one.time): one.wind_gust.value("MPS") for one in peer if one.wind_gust
    }
    assert ours(path, "dew_point", "station", "time") == dew_points
    assert ours(path, "wind_gust", "station", "time") == pytest.approx(winds | gusts, abs=1e-4)


def test_iem_columns_agree_with_pandas_and_with_our_decoding_of_their_reports(tmp_path):
    path = shared_file("data/raw/iem_asos_vohy_2014.tsv")
    table = pd.read_csv(path, sep="\t", comment="#", na_values="M", index_col="valid")
    table.index = pd.to_datetime(table.index)
    winds = (table["sknt"].dropna() * 1852 / 3600).to_dict()
    temperatures = ((table["tmpf"].dropna() - 32) / 1.8).to_dict()
    # IEM left a few temperatures undecoded that the reports do give.
    for time, text in table["metar"][table["tmpf"].isna()].items():
        if found := re.search(r" (\d\d)/\d\d ", text):
            temperatures[time] = float(found[1])
    assert ours(path, "wind_speed", "time") == pytest.approx(winds)
    assert ours(path, "temperature", "time") == pytest.approx(temperatures)
    raw = saved(tmp_path, "\n".join(f"{time} {text}" for time, text in table["metar"].items()))
    del winds[pd.Timestamp("2014-03-28 02:40")]  # It reads 22005, with no unit; IEM guesses one.
    assert ours(raw, "wind_speed", "time") == pytest.approx(winds)
    assert ours(raw, "temperature", "time") == pytest.approx(temperatures)


@pytest.mark.parametrize(
    "name",
    [
        "307096",
        "wigos_only",
        "ecmwf_edition3",
        pytest.param("germany_20210516", marks=pytest.mark.drill),
    ],
)
def test_bufr_agrees_with_pdbufr(name):
    path = shared_file(f"data/raw/synop_{name}.bufr")
    reports = decode_bufr(path.read_bytes(), name).reports
    peer = pdbufr.read_bufr(path, reader="synop").to_dict("records")
    assert len(reports) == len(peer)
    for report, row in zip(reports, peer, strict=True):
        expected = {("wind_speed", 0): row["wind10m_speed"], ("temperature", 0): row["t2m"]}
        for column, total in row.items():
            period = re.fullmatch(r"precipitation_(\d+)(h|min)", column)
            if period and pd.notna(total):
                hours = int(period[1]) / (60 if period[2] == "min" else 1)
                expected["precipitation", hours] = max(total, 0) if hours >= 1 else None
        known = {key: value for key, value in expected.items() if pd.notna(value)}
        if ("temperature", 0) in known:
            known["temperature", 0] -= 273.15
        if pd.notna(row["td2m"]):
            known["dew_point", 0] = row["td2m"] - 273.15
        others = {key: x for key, x in report.values.items() if not VARIABLES[key[0]].is_extreme}
        assert others == pytest.approx(known)
        assert report.time == row["time"]
        assert not row["stnid"].isdigit() or report.names[0] == row["stnid"].zfill(5)
