"""What a table's title, remarks and footer state: a unit, a period, a zone or a missing code."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

from ...domain.settings.reading import zone_named
from ...domain.units import FRACTIONS, is_unit
from ...domain.variables import VARIABLES, Variable
from .durations import periods_in, without_periods
from .layout import Remark
from .spelling import as_ascii
from .vocabulary import (
    LETTER,
    UNIT_WORD,
    Side,
    any_word,
    is_about_another,
    names_other_quantity,
    names_variable,
    side_of,
)

Value = TypeVar("Value")

_FRACTION = "|".join(FRACTIONS.values())
# Each place where a unit may start, with up to four words after it.
_PHRASE = re.compile(
    rf"(?<![\w./°-])(?=((?:(?:{_FRACTION}) ?)?(?:°|{LETTER})[\w/°*^⁻-]*(?: [\w/°*^-]+){{0,3}}))"
)
# Alone, these are also common words or lengths.
_SHORT = {"m", "cm", "in", "c", "f", "k", "kn", "meter", "metre", "meters", "metres"}
_NOT_MEANT = re.compile(r"(\d|from|not|than|originally( \w+)?( in)?|were in|was in) ?$")
_ZONE = re.compile(r"(?:UTC|GMT) ?[+-] ?\d\d?(?:[:.]?\d\d?)?|[A-Z]\w+(?:/[A-Z][\w-]+){1,2}")
_ABOUT_TIME = any_word(r"times? time.?(?:zone|stamps?) tz dates? hours? offset وقت ساعت زمان")
_LOCAL = any_word(r"local.(?:standard.|civil.|solar.)?times? (?:are|is|in).local lst محلی")
# The abbreviations that have one meaning and that the tz database lacks. It knows CET and EST.
_ABBREVIATIONS = {"Z": "UTC", "UTC": "UTC", "IRST": "+3:30", "IRDT": "+4:30", "CEST": "+2"}
_ABBREVIATIONS |= {"EEST": "+3", "EDT": "-4", "MDT": "-6", "PDT": "-7", "JST": "+9", "KST": "+9"}
_CODE = r"(?<![\d.])(-\d{1,6}(?:\.\d+)?|\d{2,7}(?:\.\d+)?)(?!\d)"
_MISSING = r"(?:missing|no.?(?:data|report|obs\w*)|out of \w+|fail|fill.?value|not avail\w*|مفقود)"


@dataclass(frozen=True)
class Statement(Generic[Value]):
    """What a remark says, of one `side` of a table or of both."""

    value: Value
    remark: Remark
    side: Side | None = None


def units_stated(remarks: Sequence[Remark], variable: Variable) -> list[Statement[str]]:
    found = []
    for remark in remarks:
        text, start = as_ascii(remark.text).lower(), 0
        for unit, first, last in _units_in(text):
            before, start = text[start:first], last
            subject = _subject(before, variable)
            if not is_unit(unit, variable) or _NOT_MEANT.search(before):
                continue
            if unit in _SHORT:
                marked = re.search(r"([(\[:=,]|\bin) ?$", before)
                ends = unit != "in" or not re.match(r" ?\w", text[last:])
                named = names_variable(subject, variable) or UNIT_WORD.search(subject)
                if not (marked and ends and named):
                    continue
            if not is_about_another(subject, variable):
                found.append(Statement(unit, remark, side_of(subject)))
    return found


def periods_stated(remarks: Sequence[Remark], variable: Variable) -> list[Statement[float]]:
    """From clauses such as `6-hourly rainfall`; a lead such as `48 h forecasts` is no period."""
    totals = any_word(r"totals? sums? amounts? accumul\w*? period مجموع")
    lead = re.compile(r"\d+[- ]?\w+ (?:ahead|forecasts?|lead)|(?:lead|step|range)\D{0,12}\d+ ?\w+")
    return [
        Statement(hours, remark, side_of(clause))
        for remark in remarks
        for clause in re.split(r"[;,|]|\. ", lead.sub(" ", as_ascii(remark.text).lower()))
        if names_variable(clause, variable) or totals.search(clause)
        if not is_about_another(clause, variable) and not re.search("(from|of) hourly", clause)
        for hours in periods_in(clause)
    ]


def zones_stated(remarks: Sequence[Remark]) -> list[Statement[str]]:
    """A zone's name; or `local`, if that is all that is said."""
    found = []
    for remark in remarks:
        text = as_ascii(remark.text)
        if not _ABOUT_TIME.search(text.lower()) and not _LOCAL.search(text.lower()):
            continue
        if re.search(r"(?i)(\bin|\bare|\bto|:|=) ?(utc|gmt)(?! ?[+-])|\((utc|gmt)\)", text):
            continue
        zones = [*filter(None, map(zone_in, _ZONE.findall(text) or re.findall(r"\w+T\b", text)))]
        if zones or _LOCAL.search(text.lower()):
            found.append(Statement(zones[0] if zones else "local", remark))
    return [one for one in found if one.value != "local"] or found


def missing_codes_stated(remarks: Sequence[Remark]) -> list[float]:
    """From `missing = -9` and `99 = out of service`. A count, as in `missing: 12`, is no code."""
    ways = (rf"{_MISSING}[^\d-]{{0,30}}{_CODE}", rf"{_CODE}[^\d,;]{{1,20}}{_MISSING}")
    # A number that a remark has to explain is no measurement, whatever the explanation.
    ways += (
        rf"(?<![\w:+-]){_CODE} ?(?:=|means|denotes|indicates|marks) ?{LETTER}",
        rf"code:? {_CODE}",
    )
    return [
        float(code)
        for remark in remarks
        for way in ways
        for code in re.findall(way, as_ascii(remark.text).lower())
        if re.fullmatch(r"-\d.*|(\d)\1+(\.\d+)?", code) and abs(float(code)) not in (11, 22, 33, 44)
    ]


def trace_codes_stated(remarks: Sequence[Remark]) -> list[float]:
    """From `-1 = trace`, `trace: -1` or `-1 for <0.05 mm`."""
    code, trace = r"(?<![\w.])(-\d{1,4}(?:\.\d+)?)", r"(?:trace|< ?0[.,]\d)"
    ways = (rf"{code}[^\d,;]{{1,25}}{trace}", rf"trace[^\d,;-]{{0,25}}{code}")
    texts = [as_ascii(remark.text).lower() for remark in remarks]
    return [float(found) for text in texts for way in ways for found in re.findall(way, text)]


def zone_in(text: str) -> str | None:
    """A name that `zone_named` knows, for `Asia/Tehran`, `UTC +3.5` or `IRST`."""
    name = _ABBREVIATIONS.get(text.strip().upper(), text.replace(" ", ""))
    if hours := re.fullmatch(r"(?i)(?:UTC|GMT)?([+-]?)(\d\d?)(?:\.(0|5|75))?", name):
        name = f"{hours[1] or '+'}{hours[2]}:{60 * float('.' + (hours[3] or '0')):02.0f}"
    with suppress(ValueError):
        zone_named(name)
        return name
    return None


def _units_in(text: str) -> Iterator[tuple[str, int, int]]:
    """The longest spelling of any variable's unit at each place, with its start and end."""
    reached = 0
    for found in _PHRASE.finditer(text):
        words = found[1].split(" ")
        for phrase in (" ".join(words[:count]) for count in range(len(words), 0, -1)):
            unit = without_periods(phrase).strip() if phrase.startswith(("mm/", "in/")) else phrase
            if found.start() >= reached and any(is_unit(unit, one) for one in VARIABLES.values()):
                if unit == "in" and re.match(r" [\w°]", text[found.start() + 2 :]):
                    break
                reached = found.start() + len(phrase)
                yield unit, found.start(), reached
                break


def _subject(before: str, variable: Variable) -> str:
    """The nearest clause that names a quantity, with all after it: `wind speed, units:`."""
    clauses = re.split(r"[;,|\t]|\. ", before)
    for first in reversed(range(len(clauses))):
        subject = " ".join(clauses[first:])
        if names_variable(subject, variable) or names_other_quantity(subject, variable):
            return subject
    return before
