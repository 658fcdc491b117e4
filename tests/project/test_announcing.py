import json
import logging
from datetime import UTC, datetime, timedelta, timezone

import pytest

from aftercast.project.alerts import ANNOUNCE, WEBHOOK, announce_run, tell_of_crash
from support.loopback import Loopback

RUN = datetime(2024, 3, 31, 12)
GALE = {"name": "Gale", "severity": "severe", "event": ">=17", "chance": 0.6, "stations": ["A"]}
FROST = GALE | {"name": "Frost", "event": "<=0"}


class Hook(Loopback):
    def answer(self, call):
        return b"ok"

    @property
    def messages(self):
        return [json.loads(call.body) for call in self.calls]


@pytest.fixture
def hook(tmp_path, monkeypatch):
    (tmp_path / "aftercast.toml").touch()
    with Hook() as hook:
        for name in (ANNOUNCE, WEBHOOK):
            monkeypatch.setenv(name, f"{hook.url}/hunter2")
        yield hook


def test_a_webhook_for_alerts_hears_of_no_run(hook, tmp_path, monkeypatch):
    monkeypatch.setenv(ANNOUNCE, "")
    announce_run(tmp_path, "iran", RUN, [GALE], "Gale")
    assert hook.calls == []


def test_a_run_is_announced_once_unless_its_warnings_change(hook, tmp_path):
    in_tehran = RUN.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=3.5)))
    announce_run(tmp_path, "iran", RUN, [GALE, FROST], "Two")
    announce_run(tmp_path, "iran", RUN + timedelta(1), [], "Quiet")
    announce_run(tmp_path, "iran", in_tehran, [FROST, GALE], "The same two")
    announce_run(tmp_path, "iran", RUN, [GALE], "One")
    assert hook.messages[0] == {
        "project": "iran",
        "event": "issued",
        "run": "2024-03-31T12:00:00Z",
        "update": False,
        "warnings": [GALE, FROST],
        "text": "Two",
    }
    later = [(each["text"], each["update"]) for each in hook.messages[1:]]
    assert later == [("Quiet", False), ("One", True)]


@pytest.mark.parametrize("fault", [500, 302, "cut"])
def test_what_was_refused_is_sent_by_the_next_call(hook, tmp_path, caplog, fault):
    hook.fail(fault, times=1)
    with caplog.at_level(logging.INFO, "aftercast"):
        for _ in range(3):
            announce_run(tmp_path, "iran", RUN, [GALE], "Gale")
    assert [each["update"] for each in hook.messages] == [False, False]
    assert ANNOUNCE in caplog.text and "hunter2" not in caplog.text


@pytest.mark.parametrize("address", ["hunter2", "http://127.0.0.1:hunter2/"])
def test_a_mistyped_address_fails_no_run_and_is_not_shown(tmp_path, monkeypatch, caplog, address):
    monkeypatch.setenv(ANNOUNCE, address)
    announce_run(tmp_path, "iran", RUN, [], "Quiet")
    assert "was not told" in caplog.text and "hunter2" not in caplog.text


def test_names_stay_text_in_chat_and_exact_in_the_fields(hook, tmp_path):
    name = "<!channel> @everyone <https://a.example|b> [c](https://d.example) R&D تهران"
    announce_run(tmp_path, "iran", RUN, [GALE | {"stations": [name]}], name)
    tell_of_crash(tmp_path, "iran", [name])
    issued, failed = hook.messages
    assert issued["warnings"][0]["stations"] == failed["problems"] == [name]
    assert issued["text"] == (
        "&lt;!channel&gt; @\u200beveryone &lt;https://a.example|b&gt;"
        " [c]\u200b(https://d.example) R&amp;D تهران"
    )
    assert failed["text"].endswith(issued["text"])
