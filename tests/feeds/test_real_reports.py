"""Every real sample of station reports, against an independent reader."""

import re

import pandas as pd
import pdbufr
import pytest
from metar.Metar import Metar
from pymetdecoder.synop import SYNOP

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


@pytest.mark.parametrize("name", ["307096", "wigos_only", "ecmwf_edition3", "germany_20210516"])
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
        assert report.values == pytest.approx(known)
        assert report.time == row["time"]
        assert not row["stnid"].isdigit() or report.names[0] == row["stnid"].zfill(5)
