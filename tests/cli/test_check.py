"""`check` names each way in which a feed fails. Every address here is a loopback one."""

import json
import socket
from datetime import datetime

import pytest

from aftercast.domain.times import now
from support.climate import ClimateStore
from support.dynamical import Dynamical
from support.loopback import Loopback
from support.projects import saved
from support.services import STATIONS, Ecmwf, Gefs, Iem, Ogimet, Tigge


def table(settings):
    return "{" + ", ".join(f"{key} = {json.dumps(value)}" for key, value in settings.items()) + "}"


@pytest.fixture
def check(aftercast, tmp_path, monkeypatch):
    """Checks a project with those feeds, and gives what is printed."""
    monkeypatch.setenv("CDSAPI_KEY", Tigge.KEY)
    monkeypatch.setenv("CDSAPI_RC", str(tmp_path / "absent"))
    for name in ("HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.lower(), raising=False)
    saved(STATIONS.reset_index(), tmp_path / "stations.csv")

    def check(*, status=1, variables=("temperature",), more="", run_hour=0, **feeds):
        lines = [f"{kind} = {table(settings)}" for kind, settings in feeds.items()]
        sections = ["\n".join([f"[variables.{name}]", *lines]) for name in variables]
        text = "\n".join([f"run_hour = {run_hour}", *sections, more])
        (tmp_path / "aftercast.toml").write_text(text)
        return aftercast("check", "--project", tmp_path, status=status).out

    return check


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


@pytest.mark.parametrize(("kind", "requests"), [(Dynamical, 1), (Ecmwf, 4), (Gefs, 4)])
def test_a_sound_feed_is_asked_for_little_and_nothing_is_kept(check, tmp_path, kind, requests):
    with kind() as service, Ogimet() as ogimet:
        said = check(forecasts=service.settings, observations=ogimet.settings, status=0)
    assert "°C at 40754 for 24 h" in said and "reports of 3 of the 3 stations" in said
    assert (len(service.calls), len(ogimet.calls)) == (requests, 1)
    assert {path.name for path in tmp_path.rglob("*")} == {"aftercast.toml", "stations.csv"}


def test_one_request_for_reports_serves_every_variable(check):
    with Iem() as iem:
        said = check(observations=iem.settings, variables=["temperature", "wind_speed"], status=0)
    assert (said.count(" ok "), len(iem.calls)) == (2, 1)


def test_a_data_stores_order_is_withdrawn(check):
    with Tigge() as store:
        assert "key and licence were accepted" in check(forecasts=store.settings, status=0)
    assert (len(store.orders), store.forgotten) == (1, {0})


@pytest.mark.parametrize(
    ("key", "refusal", "words"),
    [
        (None, None, "needs a key"),
        ("hunter2", None, "the key was refused"),
        (Tigge.KEY, (403, "required licences not accepted"), "licence has not been accepted"),
    ],
)
def test_a_key_or_a_licence(check, monkeypatch, key, refusal, words):
    monkeypatch.setenv("CDSAPI_KEY", key) if key else monkeypatch.delenv("CDSAPI_KEY")
    with Tigge() as store:
        store.refusal = refusal
        said = check(forecasts=store.settings)
    assert words in said and "hunter2" not in said


@pytest.mark.parametrize(
    ("kind", "fault", "words"),
    [
        (Gefs, 401, "wants a key or a password"),
        (Gefs, 403, "address may be blocked"),
        (Dynamical, 451, "address may be blocked"),
        (Gefs, b"<html><body>This site is filtered", "A web page came in place of data"),
        (Gefs, "late", "changed its layout"),
        (Gefs, b"1:0:d=2025030112:T2M:ground:anl:ENS=+1\n", "changed its layout"),
        (Ecmwf, b"param=2t offset=0\n", "changed its layout"),
        (Dynamical, b'{"data": []}', "changed its layout"),
        (Dynamical, 404, "changed its layout"),
        (Dynamical, "throttle", "It is busy"),
        (Dynamical, 500, "Try later"),
        (Dynamical, "silent", "no answer in 0.2 s"),
    ],
)
def test_a_services_own_faults(check, kind, fault, words):
    with kind() as service:
        service.fail(fault)
        said = check(forecasts=service.settings | {"timeout_seconds": 0.2})
    assert words in said and "1 of 1 checks failed" in said


def test_a_dead_mirror_is_named_though_another_works(check, closed_port):
    with Gefs() as gefs:
        urls = [f"http://user:hunter2@{closed_port}", gefs.url]
        said = check(
            forecasts=gefs.settings | {"url": urls}, variables=["temperature", "wind_speed"]
        )
    assert "no connection" in said and "may be blocked" in said and "As above" in said
    assert "2 of 4 checks failed" in said and "hunter2" not in said


@pytest.mark.parametrize("kind", [Dynamical, Tigge])
def test_a_dead_proxy(check, monkeypatch, closed_port, kind):
    monkeypatch.setenv("HTTP_PROXY", f"http://user:hunter2@{closed_port}")
    with kind() as service:
        said = check(forecasts=service.settings)
    assert "proxy" in said and "HTTP_PROXY" in said and "hunter2" not in said
    assert not service.calls


def test_a_proxy_that_wants_a_login(check, monkeypatch):
    class Proxy(Loopback):
        def answer(self, call):
            return 407, b"Who are you?"

    with Proxy() as proxy, Dynamical() as service:
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        assert "The proxy wants a login" in check(forecasts=service.settings)


def test_a_proxy_of_an_unknown_kind(check, monkeypatch, closed_port):
    monkeypatch.setenv("ALL_PROXY", f"gopher://user:hunter2@{closed_port}")
    with Dynamical() as service:
        said = check(forecasts=service.settings)
    assert "ALL_PROXY cannot be used" in said and "hunter2" not in said


@pytest.mark.parametrize("name", ["absent.pem", "stations.csv"])
def test_a_certificate_that_cannot_be_read(check, monkeypatch, tmp_path, name):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / name))
    with Dynamical() as service:
        assert "SSL_CERT_FILE names no certificate" in check(forecasts=service.settings)


def test_a_certificate_that_is_not_trusted_and_its_remedy(check, monkeypatch, tmp_path):
    with Dynamical() as service:
        certificate = service.encrypt(tmp_path)
        assert "SSL_CERT_FILE" in check(forecasts=service.settings)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        check(forecasts=service.settings, status=0)


def test_settings_that_a_feed_cannot_serve(check):
    with Dynamical() as service, Iem() as iem:
        assert "Set run_hour to 0" in check(forecasts=service.settings, run_hour=12)
        assert "give no precipitation" in check(
            observations=iem.settings, variables=["precipitation"]
        )
    assert not service.calls


def test_stations_that_do_not_report(check):
    with Ogimet() as ogimet:
        ogimet.latest = datetime.min
        assert "Check their ids" in check(observations=ogimet.settings)


def test_a_refusal_by_ogimet_is_not_repeated(check):
    with Ogimet() as ogimet:
        ogimet.fail(Ogimet.QUOTA)
        said = check(observations=ogimet.settings, variables=["temperature", "wind_speed"])
    assert "quota limit" in said and len(ogimet.calls) == 1


def test_a_folder(check, tmp_path):
    feed = {"feed": "folder", "path": "inbox"}
    assert "is not a folder" in check(observations=feed)
    (tmp_path / "inbox").mkdir()
    assert "is empty" in check(observations=feed, status=0)
    (tmp_path / "inbox/a.csv").write_text("station,time,value\n40754,2024-03-01T12:00Z,7.5\n")
    assert "7.5 °C at 40754" in check(observations=feed, status=0)
    (tmp_path / "inbox/b.csv").write_text("station,time,value\n40754,noon,7.5\n")
    assert "b.csv" in check(observations=feed)


def test_a_retired_seasonal_system(check):
    with ClimateStore() as store:
        store.latest = (now().year - 1, 1)
        download = table(store.settings | {"systems": ["ukmo-604"]})
        section = f'[seasonal.temperature]\nmethods = "linear-scaling"\ndownload = {download}'
        assert "retired" in check(variables=[], more=section)


def test_a_predictor_is_tried_but_fails_no_check(check):
    with Gefs() as service:
        more = 'predictors = ["wind_u", "sea_level_pressure", "cloud_cover"]'
        said = check(forecasts=service.settings, more=more, status=0)
    assert "ok      the predictor wind_u" in said and said.count("warning the predictor") == 2
