"""Pages and exports credit the sources that their variables use, and no others."""

import json
import re
from datetime import date
from typing import get_args

import pandas as pd
import pytest
import xarray as xr

from aftercast.domain.credits import Credit, credits_of
from aftercast.domain.settings import sources
from aftercast.domain.times import Days
from aftercast.domain.variables import WIND_SPEED
from aftercast.feeds.simulation import simulate
from aftercast.project.batches import Batch
from aftercast.project.calibration import issue_forecasts
from aftercast.project.credits import find_credits
from aftercast.project.ingest import ingest
from aftercast.project.opening import sharing
from aftercast.reports.export.writing import export_forecasts, export_scenarios
from aftercast.reports.page import Page, write_page
from aftercast.store.deliveries import mark_received
from aftercast.tasks import publish
from support.loopback import Loopback
from support.margins import STATIONS, issued_of, scenarios_of

CC_BY = "https://creativecommons.org/licenses/by/4.0/"
WIND = {"wind_speed": credits_of("ecmwf", "ogimet")}


@pytest.fixture
def url():
    with Loopback() as server:
        yield server.url


def credited(project, *keys):
    with project.database.transaction() as connection:
        for key in keys:
            mark_received(connection, WIND_SPEED, key)
    return find_credits(project, [WIND_SPEED])["wind_speed"]


def test_every_network_feed_has_a_credit():
    for union in (sources.ForecastSource, sources.ObservationSource):
        for kind in set(get_args(get_args(union)[0])) - {sources.FolderSource}:
            model = kind.model_fields.get("model")
            for given in (
                [{"model": name} for name in get_args(model.annotation)] if model else [{}]
            ):
                assert credits_of(kind(**given).origin), (kind, given)


def test_a_feed_that_delivered_is_credited_beside_those_in_the_settings(new_project, url):
    project = new_project(forecasts={"feed": "tigge", "origins": ["ncep"], "url": url})
    credits = credited(
        project,
        "dynamical/aifs wind_speed 2024-01-01T00:00:00Z 1a2b",
        "ecmwf wind_speed 2024-01-02T00:00:00Z 1a2b",
        "ogimet wind_speed 2024-01-01+15d 3c4d at 06",
    )
    assert [credit.name for credit in credits] == ["ECMWF", "dynamical.org", "TIGGE", "Ogimet"]
    assert "NCEP" in credits[2].notice


def test_a_folder_is_never_taken_for_a_network_feed(new_project):
    paths = ["ecmwf runs/a.csv", "gefs wind_speed 2024/a.csv", "dynamical/ifs wind_speed 1.csv"]
    assert credited(new_project(), *(f"{path}:812:1700000000:1a2b" for path in paths)) == []


def test_a_projects_pages_and_exports_give_credit(new_project, url, monkeypatch, aftercast):
    project = new_project(forecasts={"feed": "ecmwf", "url": url}, leads=[24])
    days, summaries = Days(date(2024, 1, 1), date(2024, 1, 3)), []
    ingest(project, [simulate(WIND_SPEED, project.stations, days, leads=[24])])
    issue_forecasts(Batch(project, WIND_SPEED, list(project.stations.index), days), borrowing=True)
    monkeypatch.setattr(publish, "announce_page", lambda *given: summaries.append(given[-1]))
    pages = [publish.publish_bulletin.fn(project, days.last), publish.verify.fn(project, days)]
    for page, summary in zip(pages, summaries, strict=True):
        footer = re.search("<footer>.*</footer>", page.read_text("utf-8"), re.DOTALL)[0]
        assert f'<a href="{CC_BY}"' in footer
        assert "ECMWF does not accept any liability" in footer
        assert "NOAA" not in footer
        assert "Sources: ECMWF (CC BY 4.0, modified)." in summary.markdown
    for options in ([], ["--scenarios", "ecc"]):
        with sharing(project):
            output = project.folder / "out.csv"
            aftercast("export", "--project", project.folder, "--output", output, *options)
        assert set(pd.read_csv(output)["credit"]) == {"ECMWF (CC BY 4.0, modified)"}


def test_a_credit_is_escaped(tmp_path):
    credit = Credit("x", "x", "<b>notice", (("<b>terms", '"><b>'),))
    write_page(tmp_path / "a.html", Page("Test", "", [], [], credits=[credit]), None)
    assert "<b>" not in (tmp_path / "a.html").read_text("utf-8")


@pytest.fixture(params=["forecasts", "scenarios"])
def export(request, tmp_path):
    issued = [issued_of("temperature"), issued_of("wind_speed")]

    def write(name, credits):
        if request.param == "forecasts":
            export_forecasts(tmp_path / name, issued, STATIONS, quantiles=[0.1], credits=credits)
        else:
            joint = scenarios_of("ecc", issued, {})
            export_scenarios(tmp_path / name, joint, STATIONS, credits=credits)
        return tmp_path / name

    return write


def test_a_csv_gains_a_late_column_only_if_a_credit_is_due(export):
    plain, rows = pd.read_csv(export("a.csv", None)), pd.read_csv(export("b.csv", WIND))
    assert rows.columns.drop(["model", "mean"], errors="ignore")[-1] == "credit"
    pd.testing.assert_frame_equal(rows.drop(columns="credit"), plain)
    assert set(zip(rows["variable"], rows["credit"].fillna(""), strict=True)) == {
        ("temperature", ""),
        ("wind_speed", "ECMWF (CC BY 4.0, modified); Ogimet"),
    }
    others = {"wind_speed": [], "precipitation": credits_of("gefs")}
    assert export("c.csv", others).read_bytes() == export("a.csv", None).read_bytes()


def test_netcdf_has_the_notices_and_licences(export):
    attrs = xr.load_dataset(export("a.nc", WIND)).attrs
    assert "Source: www.ecmwf.int" in attrs["acknowledgement"]
    assert f"ECMWF: CC BY 4.0, {CC_BY}" in attrs["license"]
    assert not {"acknowledgement", "license"} & set(xr.load_dataset(export("b.nc", None)).attrs)


@pytest.mark.parametrize("export", ["scenarios"], indirect=True)
@pytest.mark.parametrize("suffix", [".csv", ".nc"])
@pytest.mark.parametrize("variable", ["wind_speed", "temperature"])
def test_credited_scenarios_read_back_as_plain_ones(aftercast, export, tmp_path, suffix, variable):
    read = []
    for credits in (None, WIND):
        path = export(f"scenarios{suffix}", credits)
        aftercast("read", path, "--variable", variable, "--output", tmp_path / "read.csv")
        read.append((tmp_path / "read.csv").read_bytes())
    assert read[0] == read[1]


def test_json_carries_the_notices_and_terms(export):
    whole = json.loads(export("out.json", WIND).read_bytes())
    ecmwf, _ = whole["credits"]
    assert "ECMWF does not accept any liability" in ecmwf["notice"]
    assert ecmwf["terms"]["CC BY 4.0"] == CC_BY
    records = whole.get("forecasts") or whole["scenarios"]
    assert {each["variable"] for each in records if each["credit"]} == {"wind_speed"}
