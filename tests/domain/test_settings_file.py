"""Settings as they arrive from web pages, word processors and Windows."""

import pytest

from aftercast.domain import InputError
from aftercast.domain.settings.file import read_settings

VARIABLE = "\n[variables.wind_speed]\n"


def settings_of(folder, text):
    (folder / "aftercast.toml").write_text(text + VARIABLE, "utf-8")
    return read_settings(folder)


@pytest.mark.parametrize("unseen", "\xa0\u202f\u200b\u200f\u3000")
def test_an_unseen_character_counts_only_inside_text(tmp_path, unseen):
    text = f"# it's a note\n{unseen}name{unseen}={unseen}'No{unseen}rth'{unseen}"
    assert settings_of(tmp_path, text).name == f"No{unseen}rth"


@pytest.mark.parametrize(
    ("line", "remedy", "mended"),
    [
        ("name = “North”", "left double quotation mark", 'name = "North"'),
        ("run_hour = ۱۲", "digit one", "run_hour = 12"),
        (r'stations = "C:\data\s.csv"', "single quotes", r"stations = 'C:\data\s.csv'"),
        ("name = North", "text needs quotes", 'name = "North"'),
    ],
)
def test_a_refusal_names_the_real_cause(tmp_path, line, remedy, mended):
    with pytest.raises(InputError, match=f"line 1.*{remedy}"):
        settings_of(tmp_path, line)
    assert list(settings_of(tmp_path, mended).variables) == ["wind_speed"]
