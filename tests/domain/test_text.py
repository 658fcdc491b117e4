import pytest
from pydantic import ValidationError

from aftercast.domain import InputError
from aftercast.domain.settings.reading import ReadOptions
from aftercast.domain.text import decode, read_text

PERSIAN = 'name = "تهران"\nzone = "قم"\n'
WESTERN = 'name = "Zürich, São João, 20 °C"\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1256"]
)
def test_persian_text_is_found_in_every_usual_encoding(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(PERSIAN.replace("\n", "\r\n").encode(encoding))
    assert read_text(tmp_path / "a.toml") == PERSIAN


def test_western_accents_are_not_taken_for_persian():
    assert decode(WESTERN.encode("cp1252"), "a") == WESTERN


@pytest.mark.parametrize(("text", "encoding"), [("Москва Внуково", "cp1251"), ("北京首都", "gbk")])
def test_another_code_page_is_refused_until_it_is_named(text, encoding):
    with pytest.raises(InputError, match="--encoding"):
        decode(text.encode(encoding), "a")
    assert decode(text.encode(encoding), "a", encoding=encoding) == text


def test_damaged_utf8_is_refused_with_its_line():
    with pytest.raises(InputError, match="a, line 3"):
        decode(PERSIAN.encode() + b"\xff", "a")


def test_every_kind_of_line_end_ends_one_line():
    assert decode(b"a\r\nb\rc\r\r\nd\n", "a") == "a\nb\nc\nd\n"


@pytest.mark.parametrize(
    "option", [{"month": "2020-13"}, {"encoding": "zip"}, {"time_zone": "Mars/Olympus"}]
)
def test_a_bad_option_is_refused_with_an_example(option):
    with pytest.raises(ValidationError, match="Write"):
        ReadOptions(**option)
