import re
from datetime import date, datetime

import pandas as pd
import pytest
from babel.messages.pofile import read_po
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg

from aftercast.domain import Event, InputError
from aftercast.reports.catalogue import TEMPLATE
from aftercast.reports.figures import figure_of, panel
from aftercast.reports.language import Language
from aftercast.reports.messages import messages

ENGLISH, PERSIAN = Language.of("en"), Language.of("fa", "Asia/Tehran")


def plain(text):
    return re.sub("[\u200f\u2066-\u2069]", "", text).replace("\xa0", " ")


def with_catalogue(folder, text, code="de", encoding="utf-8"):
    (folder / "languages").mkdir(exist_ok=True)
    (folder / "languages" / f"{code}.po").write_text(text, encoding)
    return Language.of(code, "Europe/Berlin", folder)


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        (date(1979, 2, 11), "۲۲ بهمن ۱۳۵۷"),
        (date(2024, 3, 19), "۲۹ اسفند ۱۴۰۲"),
        (date(2024, 3, 20), "۱ فروردین ۱۴۰۳"),
        (date(2025, 3, 20), "۳۰ اسفند ۱۴۰۳"),
        (date(2023, 9, 23), "۱ مهر ۱۴۰۲"),
    ],
)
def test_jalali_dates_are_the_known_ones(day, expected):
    assert PERSIAN.date(day) == expected


def test_a_time_is_shifted_to_the_zone_and_a_plain_date_is_not():
    evening = pd.Timestamp("2024-03-19 21:00")
    assert ENGLISH.time(evening) == "Tue 19 Mar, 21:00"
    assert PERSIAN.time(evening) == "چهارشنبه ۱ فروردین، ۰۰:۳۰"
    assert plain(PERSIAN.zone_name(evening)) == "Asia/Tehran, UTC+03:30"
    west = Language.of("en", "America/St_Johns")
    assert west.date(date(2024, 1, 1)) == "1 January 2024"
    assert west.date(datetime(2024, 1, 1)) == "31 December 2023"
    assert west.zone_name(datetime(2024, 1, 1)) == "America/St_Johns, UTC−03:30"
    assert PERSIAN.month(date(2024, 3, 1)) == "مارس ۲۰۲۴"


def test_clocks_follow_daylight_saving():
    berlin = Language.of("en", "Europe/Berlin")
    before, after = datetime(2024, 3, 31, 0, 30), datetime(2024, 3, 31, 1, 30)
    assert [berlin.clock(before), berlin.clock(after)] == ["01:30", "03:30"]
    assert berlin.zone_name(after) == "Europe/Berlin, UTC+02:00"
    # Iran kept summer time until 2022.
    assert [PERSIAN.clock(datetime(year, 7, 1)) for year in (2022, 2023)] == ["۰۴:۳۰", "۰۳:۳۰"]


def test_numbers_have_a_true_minus_that_stays_on_their_left():
    assert [ENGLISH.number(each, 1) for each in (-1234.56, -0.04, float("nan"))] == [
        "−1,234.6",
        "0.0",
        "–",
    ]
    assert PERSIAN.number(-3.5, 1) == "\u2066−۳٫۵\u2069"
    assert plain(ENGLISH.event(Event(17.2), "m/s")) == "≥ 17.2 m/s"
    assert plain(PERSIAN.event(Event(-10, above=False), "°C")) == "−۱۰ درجهٔ سلسیوس یا کمتر"


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(-1e7, 1e7), st.integers(0, 3))
def test_a_persian_number_reads_back(value, decimals):
    text = plain(PERSIAN.number(value, decimals))
    assert not re.search("[0-9]", text)
    assert float(text.translate(str.maketrans("−٫", "-.", "٬"))) == round(value, decimals)


def test_no_chance_is_shown_as_certain():
    shown = [plain(ENGLISH.percent(each)) for each in (0, 0.9, 1, 40.4, 99, 99.1, 100)]
    assert shown == ["<1 %", "<1 %", "1 %", "40 %", "99 %", ">99 %", ">99 %"]
    assert plain(PERSIAN.percent(100)) == "بالای ۹۹٪"


def test_a_third_language_is_one_file(tmp_path):
    with pytest.raises(InputError, match=r"no catalogue .* Copy .*messages\.pot to .*de\.po"):
        Language.of("de", folder=tmp_path)
    copy = TEMPLATE.read_text("utf-8")
    words = copy.replace('msgid "Gale"\nmsgstr ""', 'msgid "Gale"\nmsgstr "Stürmischer Wind"')
    german = with_catalogue(tmp_path, words)
    assert (german.name, german.direction, german.notice) == ("Deutsch", "ltr", "")
    assert [german.gettext("Gale"), german.gettext("Frost")] == ["Stürmischer Wind", "Frost"]
    assert german.number(-1234.5, 1) == "−1.234,5"
    assert german.date(datetime(2024, 2, 29, 23, 30)) == "1. März 2024"
    assert german.listed(["a", "b"]) == "a und b"


def test_a_projects_catalogue_lies_over_the_shipped_one(tmp_path):
    own = 'msgid "Dust"\nmsgstr "گردوخاک"\n\n'
    own += 'msgctxt "calendar"\nmsgid "gregorian"\nmsgstr "gregorian"'
    persian = with_catalogue(tmp_path, own, "fa", "utf-8-sig")
    assert [persian.gettext("Dust"), persian.gettext("Temperature")] == ["گردوخاک", "دما"]
    assert persian.date(date(2024, 3, 20)) == "۲۰ مارس ۲۰۲۴"
    assert persian.notice
    assert not ENGLISH.notice


def test_plural_forms_follow_the_language(tmp_path):
    forms = "\n".join(f'msgstr[{at}] "%(n)s {word}"' for at, word in enumerate(["a", "b", "c"]))
    russian = with_catalogue(
        tmp_path, f'msgid "%(n)s day"\nmsgid_plural "%(n)s days"\n{forms}', "ru"
    )
    shown = [russian.ngettext("%(n)s day", "%(n)s days", n, n=n) for n in (1, 3, 5, 21)]
    assert shown == ["1 a", "3 b", "5 c", "21 a"]


def test_markup_and_per_cent_signs_in_a_catalogue_stay_text(tmp_path):
    german = with_catalogue(tmp_path, 'msgid "At %(name)s"\nmsgstr "<b>5 % in</b> %(name)s"')
    page = german.environment.from_string("{% trans %}At {{ name }}{% endtrans %}")
    assert page.render(name="<i>") == "&lt;b&gt;5 % in&lt;/b&gt; &lt;i&gt;"
    assert german.gettext("At %(name)s", name="Ulm") == "<b>5 % in</b> Ulm"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('msgid "At %(name)s"\nmsgstr "In %(Name)s"', r"line 1: .* Use exactly %\(name\)s"),
        ('msgid "At %(name)s"\nmsgstr "In"', "other placeholders"),
        ('msgid "At %(name)s"\nmsgstr "In %(name)"', "other placeholders"),
        ('msgid "At"\nmsgstr "In %(name"', "Use none"),
        ('msgid "At"\nmsgstr "In"\nwords', "line 3"),
        ('msgid "At"\nmsgstr "Im Ort', "line 2"),
        ('msgid "At"\nmsgstr Ort', "line 2"),
        ('msgid "day"\nmsgid_plural "days"\nmsgstr[0] "Tag"', "lacks a plural form"),
        ('msgid ""\nmsgstr "Plural-Forms: nplurals=2; plural=n +;\\n"', "header"),
        ('msgctxt "calendar"\nmsgid "gregorian"\nmsgstr "lunar"', "gregorian or jalali"),
        ('msgctxt "digits"\nmsgid "0123456789"\nmsgstr "012"', "ten digits"),
    ],
)
def test_a_broken_catalogue_is_refused_with_its_place(tmp_path, text, complaint):
    with pytest.raises(InputError, match=rf"de\.po.*{complaint}"):
        with_catalogue(tmp_path, text)


def test_other_slips_are_refused(tmp_path):
    with pytest.raises(InputError, match="UTF-8"):
        with_catalogue(tmp_path, 'msgid "Gale"\nmsgstr "Böe"', encoding="latin-1")
    with pytest.raises(InputError, match="no language 'persian'"):
        Language.of("persian")
    with pytest.raises(InputError, match="no time zone 'Tehran'"):
        Language.of("en", "Tehran")


def test_charts_join_persian_letters():
    axes = panel()
    renderer = FigureCanvasAgg(figure_of(axes)).get_renderer()
    joined, apart = (
        axes.text(0, 0, gap.join("بببببب")).get_window_extent(renderer).width
        for gap in ("", "\N{ZERO WIDTH NON-JOINER}")
    )
    assert joined < 0.6 * apart


def test_every_message_has_its_persian_and_its_place_in_the_template():
    wanted = {(each.context, each.id) for each in messages() if each.id}
    assert {(None, "Gale"), (None, "Meteogram"), ("calendar", "gregorian")} <= wanted
    with TEMPLATE.open("rb") as file:
        listed = {(each.context, each.id) for each in read_po(file) if each.id}
    assert listed == wanted, "Run `make messages`."
    singular = {(context, each if isinstance(each, str) else each[0]) for context, each in wanted}
    assert singular - PERSIAN.translations.keys() == set(), "Translate these in fa.po."
