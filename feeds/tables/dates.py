"""Reads one date and time: ISO, day or month first, named months, Jalali, or Excel's day count."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta

from ...domain.settings.reading import zone_named
from ...domain.times import now

ORDERS = ("dmy", "mdy", "ymd")
_YEARS = range(1800, 2250)
_JALALI_YEARS = range(1250, 1430)
_EXCEL_EPOCH = datetime(1899, 12, 30)
_MONTHS = "january february march april may june july august september october november december"
_JALALI_MONTHS = "فروردین اردیبهشت خرداد تیر مرداد شهریور مهر آبان آذر دی بهمن اسفند"

_ISO = re.compile(r"(1[89]|2[01])\d\d-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?(Z|[+-]\d\d:\d\d)?)?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t_ ]?(\d\d)(\d\d)?(\d\d)?)? ?(z|utc|[+-][\d:]+)?")
_WRITTEN = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ )?
    (?P<a>\d{1,4}|[^\W\d_]+)(?:st|nd|rd|th)?[-/.,\ ]+
    (?P<b>\d{1,2}|[^\W\d_]+)(?:st|nd|rd|th)?[-/.,\ ]+
    (?P<c>\d{1,4})\.?
    (?:(?:t|_|,?\ (?:-\ |at\ )?)
       (?P<hour>\d\d?)(?:[:.h_]?(?P<minute>\d\d)(?:[:._]?(?P<second>\d\d(?:[.,]\d+)?))?)?
       (?:\ ?(?P<half>[ap])\.?m\.?)?
    )?
    \ ?(?P<zone>z|(?:utc|gmt)?(?:[+-][\d:]+)?)""",
    re.VERBOSE,
)


def to_time(text: str, order: str) -> datetime | None:
    """The time, with its offset if it states one; `order` serves where the text leaves it open."""
    with suppress(ValueError, OverflowError):
        if _ISO.fullmatch(text) and "24:00" not in text:
            return datetime.fromisoformat(text)
        text = " ".join(text.lower().split()).replace("ق.ظ", "am").replace("ب.ظ", "pm")
        if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
            return _EXCEL_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
        # Ten digits that start like a Jalali year may as well be seconds since 1970.
        if (found := _COMPACT.fullmatch(text)) and not re.fullmatch(r"1[2-4]\d{8}", text):
            day = _day(*map(int, found.group(1, 2, 3)))
            return _at(day, found[4], found[5], found[6], None, found[7])
        if found := _WRITTEN.fullmatch(text):
            day = _day(*_year_month_day(found["a"], found["b"], found["c"], order))
            return _at(day, *found.group("hour", "minute", "second", "half", "zone"))
    return None


def depends_on_order(text: str) -> bool:
    return re.match(r"\d\d?[-/. ]+\d\d?[-/. ]+\d", text) is not None


def _year_month_day(first: str, second: str, third: str, order: str) -> tuple[int, int, int]:
    if first.isdigit() and len(first) > 2:
        order = "ymd"
    elif not first.isdigit():
        order = "mdy"
    elif not second.isdigit():
        order = "dmy"
    parts = dict(zip(order, (first, second, third), strict=True))
    if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
        raise ValueError
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        persian = not parts["m"].isascii()
        year += 2000 if year + 2000 <= now().year + 1 else 1900
        if year < 1950 or persian:
            raise ValueError
    return year, _month(parts["m"], year), int(parts["d"])


def _month(word: str, year: int) -> int:
    if word.isdigit():
        return int(word)
    names = (_JALALI_MONTHS if year in _JALALI_YEARS else _MONTHS).split()
    fits = [name == word or (len(word) >= 3 and name.startswith(word)) for name in names]
    return fits.index(True) + 1


def _day(year: int, month: int, day: int) -> date:
    if year in _JALALI_YEARS:
        import jdatetime

        return jdatetime.date(year, month, day).togregorian()
    if year not in _YEARS:
        raise ValueError
    return date(year, month, day)


def _at(
    day: date,
    hour: str | None,
    minute: str | None,
    second: str | None,
    half: str | None,
    zone: str | None,
) -> datetime:
    hours, minutes = int(hour or 0), int(minute or 0)
    seconds = float((second or "0").replace(",", "."))
    if minutes > 59 or seconds >= 60 or (half and hours > 12):
        raise ValueError
    if half:
        hours = hours % 12 + (12 if half == "p" else 0)
    clock = timedelta(hours=hours, minutes=minutes, seconds=round(seconds))
    if clock > timedelta(days=1):
        raise ValueError
    offset = zone_named("+0" if zone in ("z", "utc", "gmt") else zone.upper()) if zone else None
    return datetime(day.year, day.month, day.day, tzinfo=offset) + clock
