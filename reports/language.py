"""A language and a time zone, in which the site writes its words, numbers and times.

Words come from a gettext catalogue, and so do the calendar and the digits. All else is CLDR's.
"""

import datetime as dt
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import jdatetime
import jinja2
from babel import Locale, UnknownLocaleError, dates, lists, numbers
from markupsafe import escape

from ..domain.errors import InputError
from ..domain.events import Event
from .catalogue import SHIPPED, TEMPLATE, Translations, as_format, filled, read_catalogue
from .page import new_environment

SOURCE, SOURCE_LOCALE = "en", "en_GB"
DIGITS = "0123456789"
CALENDARS = ("gregorian", "jalali")
JALALI_MONTHS = (
    *("Farvardin", "Ordibehesht", "Khordad", "Tir", "Mordad", "Shahrivar"),
    *("Mehr", "Aban", "Azar", "Dey", "Bahman", "Esfand"),
)
NOTICE = "A language model wrote this translation, and no translator has checked it."
MISSING, NO_BREAK = "–", "\N{NO-BREAK SPACE}"
LEFT_TO_RIGHT, ITS_OWN_WAY = "\N{LEFT-TO-RIGHT ISOLATE}", "\N{FIRST STRONG ISOLATE}"


@dataclass(frozen=True, eq=False)
class Language:
    """Every method gives plain text, and takes times as naive UTC.

    A message names its values, as in `gettext("Run of %(time)s", time=language.time(run))`.
    It holds no markup: in a template, give a link as a value.
    """

    code: str
    locale: Locale
    zone: ZoneInfo
    translations: Translations = field(repr=False)
    _dates: dict[tuple[object, ...], str] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, code: str, time_zone: str = "UTC", folder: Path | None = None) -> Self:
        """Reads the shipped catalogue, and over it `languages/<code>.po` of a project's folder."""
        try:
            locale = Locale.parse(SOURCE_LOCALE if code == SOURCE else code.replace("-", "_"))
        except (ValueError, UnknownLocaleError):
            raise InputError(
                f"There is no language {code!r}. Give a code such as en, fa or pt-BR."
            ) from None
        try:
            zone = ZoneInfo(time_zone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(
                f"There is no time zone {time_zone!r}. Give a name such as Asia/Tehran."
            ) from None
        own = Path(folder or "", "languages", f"{code}.po")
        paths = [path for path in (SHIPPED / own.name, folder and own) if path and path.exists()]
        if not paths and locale.language != SOURCE:
            raise InputError(
                f"There is no catalogue for the language {code!r}. Copy {TEMPLATE} to {own}, and"
                " translate it."
            )
        translations: Translations = {}
        for path in paths:
            translations |= read_catalogue(path, locale)
        language = cls(code, locale, zone, translations)
        if language.calendar not in CALENDARS:
            raise InputError(
                f"{paths[-1]}: there is no calendar {language.calendar!r}. Translate “gregorian”"
                f" as {' or '.join(CALENDARS)}."
            )
        if len(language._digits) != len(DIGITS):
            raise InputError(f"{paths[-1]}: translate “{DIGITS}” as ten digits, from zero to nine.")
        return language

    @property
    def name(self) -> str:
        """What the language calls itself."""
        return Locale.parse(self.code.replace("-", "_")).get_display_name() or self.code

    @cached_property
    def direction(self) -> str:
        return self.locale.text_direction

    @property
    def notice(self) -> str:
        """That a model wrote the translation. A catalogue that leaves this out has no notice."""
        return self.gettext(NOTICE) if (None, NOTICE) in self.translations else ""

    @cached_property
    def calendar(self) -> str:
        # Translators: "gregorian", or "jalali" for the Solar Hijri calendar.
        return self.pgettext("calendar", "gregorian")

    @cached_property
    def environment(self) -> jinja2.Environment:
        """The templates, with `{% trans %}`, `_()` and the global `language`."""
        environment: Any = new_environment()
        environment.add_extension("jinja2.ext.i18n")
        environment.policies["ext.i18n.trimmed"] = True
        environment.install_gettext_callables(
            gettext=_as_text(self.gettext),
            ngettext=_as_text(self.ngettext),
            pgettext=_as_text(self.pgettext),
            newstyle=True,
        )
        environment.globals["language"] = self
        return environment

    def gettext(self, message: str, /, **values: object) -> str:
        return self.pgettext(None, message, **values)

    def pgettext(self, context: str | None, message: str, /, **values: object) -> str:
        found = self.translations.get((context, message))
        return filled(found.forms[0] if found else message, values)

    def ngettext(self, singular: str, plural: str, count: int, /, **values: object) -> str:
        """The form for `count`. To show the count, give it among the values, as a `number`."""
        if found := self.translations.get((None, singular)):
            form = min(found.form_for(int(count)), len(found.forms) - 1)
            return filled(found.forms[form], values)
        return filled(singular if count == 1 else plural, values)

    def number(self, value: float, decimals: int | None = 0) -> str:
        """With a true minus, or a dash if missing. `decimals=None` gives as many as it has."""
        if not math.isfinite(value):
            return MISSING
        text = f"{abs(value):,.10g}" if decimals is None else f"{abs(value):,.{decimals}f}"
        shown = text.translate(self._symbols)
        return (
            self._isolated(f"−{shown}", LEFT_TO_RIGHT) if value < 0 and text.strip("0.") else shown
        )

    def percent(self, chance: float) -> str:
        """A chance from 0 to 100, such as "40 %". No forecast is certain: "<1 %", ">99 %"."""
        if not math.isfinite(chance):
            return MISSING
        return self._percents[0 if chance < 1 else 100 if chance > 99 else round(chance)]

    def quantity(self, value: float, unit: str, decimals: int | None = None) -> str:
        if not math.isfinite(value):
            return MISSING
        return f"{self.number(value, decimals)}{NO_BREAK}{self.unit(unit)}"

    def unit(self, unit: str) -> str:
        return self._isolated(self.gettext(unit), ITS_OWN_WAY)

    def event(self, event: Event, unit: str = "") -> str:
        """Such as "≥ 17.2 m/s". Without a unit it heads a narrow column, and so may wrap."""
        words = self.gettext("≥ %(value)s") if event.above else self.gettext("≤ %(value)s")
        if not unit:
            return filled(words, {"value": self.number(event.threshold, None)})
        return filled(words.replace(" ", NO_BREAK), {"value": self.quantity(event.threshold, unit)})

    def listed(self, words: Sequence[str]) -> str:
        return lists.format_list(list(words), locale=self.locale)

    @cached_property
    def comma(self) -> str:
        # Translators: What parts the items of a list, with its space.
        return self.pgettext("between items", ", ")

    def local(self, time: dt.datetime) -> dt.datetime:
        """The same moment in the pages' time zone."""
        return (time if time.tzinfo else time.replace(tzinfo=dt.UTC)).astimezone(self.zone)

    def zone_name(self, time: dt.datetime) -> str:
        """The zone, and its offset at that time: "Asia/Tehran, UTC+03:30", or just "UTC"."""
        offset = f"{self.local(time):%z}".replace("-", "−")
        name = f"{self.zone.key}, UTC{offset[:3]}:{offset[3:5]}"
        return self._isolated("UTC" if self.zone.key == "UTC" else name, LEFT_TO_RIGHT)

    def day(self, time: dt.date) -> str:
        """Such as "Tue 5 Mar". A plain date is not shifted, here or below."""
        # Translators: This and the next two serve only the Jalali calendar.
        return self._dated(time, "MMMEd", self.gettext("%(weekday)s %(day)s %(month)s"))

    def day_and_month(self, time: dt.date) -> str:
        """Such as "5 Mar"."""
        return self._dated(time, "MMMd", self.gettext("%(day)s %(month)s"))

    def date(self, time: dt.date) -> str:
        """Such as "5 March 2024"."""
        return self._dated(time, None, self.gettext("%(day)s %(month)s %(year)s"))

    def weekday(self, time: dt.date) -> str:
        return dates.format_date(self._date(time), "ccc", self.locale)

    def month(self, day: dt.date) -> str:
        """A Gregorian month in any language, as the monthly reports cover: "March 2024"."""
        first = dt.datetime(day.year, day.month, 1)
        return self._in_digits(dates.format_skeleton("yMMMM", first, locale=self.locale))

    def own_month(self, day: dt.date) -> str:
        """The month and year of a day in the language's calendar."""
        if self.calendar == "jalali":
            return self._dated(day, None, "%(month)s %(year)s")
        return self.month(day)

    def clock(self, time: dt.datetime) -> str:
        return self._in_digits(f"{self.local(time):%H:%M}")

    def time(self, time: dt.datetime) -> str:
        """Such as "Tue 5 Mar, 15:30"."""
        return self.gettext("%(day)s, %(clock)s", day=self.day(time), clock=self.clock(time))

    def _date(self, time: dt.date) -> dt.date:
        return self.local(time).date() if isinstance(time, dt.datetime) else time

    def _dated(self, time: dt.date, skeleton: str | None, jalali_pattern: str) -> str:
        key = self._date(time), skeleton, jalali_pattern
        if key not in self._dates:
            self._dates[key] = self._written(*key)
        return self._dates[key]

    def _written(self, day: dt.date, skeleton: str | None, jalali_pattern: str) -> str:
        if self.calendar == "jalali":
            solar = jdatetime.date.fromgregorian(date=day)
            month = self.gettext(JALALI_MONTHS[solar.month - 1])
            parts = {"weekday": self.weekday(day), "day": solar.day, "year": solar.year}
            return self._in_digits(filled(jalali_pattern, {**parts, "month": month}))
        if skeleton is None:
            return self._in_digits(dates.format_date(day, "long", self.locale))
        midnight = dt.datetime.combine(day, dt.time())
        return self._in_digits(dates.format_skeleton(skeleton, midnight, locale=self.locale))

    def _in_digits(self, text: str) -> str:
        return text.translate(str.maketrans(DIGITS, self._digits))

    def _isolated(self, text: str, opening: str) -> str:
        """Keeps right-to-left words around the text from reordering it."""
        return f"{opening}{text}\N{POP DIRECTIONAL ISOLATE}" if self.direction == "rtl" else text

    @cached_property
    def _digits(self) -> str:
        # Translators: The language's digits, from zero to nine.
        return self.pgettext("digits", "0123456789")

    @cached_property
    def _symbols(self) -> dict[int, str]:
        system = "latn" if self._digits == DIGITS else "default"
        return str.maketrans(
            dict(zip(DIGITS, self._digits, strict=True))
            | {
                ".": numbers.get_decimal_symbol(self.locale, numbering_system=system),
                ",": numbers.get_group_symbol(self.locale, numbering_system=system),
            }
        )

    @cached_property
    def _percents(self) -> list[str]:
        whole = [self.gettext("%(number)s %%", number=self.number(each)) for each in range(1, 100)]
        under = self.gettext("<%(percent)s", percent=whole[0])
        over = self.gettext(">%(percent)s", percent=whole[-1])
        return [words.replace(" ", NO_BREAK) for words in (under, *whole, over)]


def _as_text(translate: Callable[..., str]) -> Callable[..., str]:
    """Jinja takes a message for markup and for a format, but a catalogue holds plain text."""
    return cache(lambda *arguments: as_format(escape(translate(*arguments))))
