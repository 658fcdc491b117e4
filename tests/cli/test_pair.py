"""`--pair` and `--pair-date`."""

import re

import pytest

from support.pages import words
from support.projects import saved, simulated_pairs


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """The command, and two of its stations."""
    table = simulated_pairs()
    path = saved(table, tmp_path_factory.mktemp("archive") / "pairs.csv")
    flags = ["--variable", "wind_speed", "--method", "emos", "--from", "2024-02-01"]
    return ["evaluate", path, *flags], table["station"].unique()[:2]


def test_the_date_that_an_error_offers_gives_the_pairs_page(aftercast, archive, tmp_path):
    (command, (one, other)), page = archive, tmp_path / "page.html"
    command = [*command, "--report", page, "--pair", f"{other}@72, {one} @ 24 h"]
    refused = aftercast(*command, "--pair-date", "2024-01-31", status=2).err
    assert not page.exists()
    [offered] = re.findall(r"--pair-date\s+(2024\S+)\.", refused)
    aftercast(*command, "--pair-date", offered)
    text = words(page.read_text("utf-8"))
    assert f"tried here on {other} at 72 h and {one} at 24 h." in text
    assert "The run of 2024-02-01, 12:00 UTC\n" in text


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--pair", "A,B"], "Add --report PAGE.html"),
        (["--pair-date", "2024-02-02"], "Add --pair A,B"),
        *((["--pair", text], "as in A,B") for text in ("A", "A,B,C", "A,", "A@-1,B", "A@x,B")),
        (["--pair", "A,B", "--report", "page.html", "--pair-date", "2/3/24"], "as in 2024-03-31"),
        (["--pair", "A,B", "--report", "page.html"], "no forecast for a station 'A'"),
    ],
)
def test_evaluate_refuses_a_pair_that_it_cannot_show(aftercast, archive, flags, said):
    assert said in aftercast(*archive[0], *flags, status=2).err


def test_a_projects_pair_needs_a_page_of_its_own(aftercast):
    assert "Add --output PAGE.html" in aftercast("report", "--pair", "A,B", status=2).err
