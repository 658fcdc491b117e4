"""The headings and envelopes that the GTS puts round SYNOP and METAR reports."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from .dating import Dating

# TTAAii CCCC YYGGgg, then CCA for the first correction, CCB for the second and so on.
_HEADING = re.compile(r"(?:ZCZC )?(?:\d+ )?[A-Z]{4}(?:\d\d)? [A-Z]{4} \d{6}(?: ([A-Z]{3}))?(?= |$)")
_ENVELOPE = re.compile(r"ZCZC.*|NNNN|#.*")
# Archives put the full time before a report: `202301171200 AAXX`, `2024/12/31 23:50`.
_STAMP = re.compile(r"((?:19|20)\d\d)[-/]?(\d\d)[-/]?(\d\d)[ T]?(\d\d):?(\d\d)(?::?\d\d)?Z?(?= |$)")
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\ufeff]")


@dataclass(frozen=True)
class Line:
    """A line of report text, with what the lines above say of it. `fresh` follows a heading."""

    number: int
    text: str
    dating: Dating
    correction: int
    fresh: bool


def lines_of(text: str, dating: Dating) -> Iterator[Line]:
    correction, fresh = 0, True
    for number, raw in enumerate(text.split("\n"), start=1):
        line = " ".join(_CONTROLS.sub(" ", raw).upper().split())
        if stamp := _STAMP.match(line):
            with suppress(ValueError):
                dating = Dating(near=datetime(*map(int, stamp.groups())))  # pyright: ignore[reportArgumentType]
                line, fresh = line[stamp.end() :].strip(), True
        if line.startswith(("ZCZC", "NNNN")):  # A correction's mark ends with its bulletin.
            correction = 0
        if heading := _HEADING.match(line):
            correction, fresh = correction_number(heading[1] or ""), True
            line = line[heading.end() :].strip()
        if line and not _ENVELOPE.fullmatch(line):
            yield Line(number, line, dating, correction, fresh)
            fresh = False


def correction_in_heading(text: str) -> int:
    """The number of the correction, if the text ends with a heading; otherwise 0."""
    last = _CONTROLS.sub(" ", text).strip().rpartition("\n")[2]
    heading = _HEADING.search(" ".join(last.split()))
    return correction_number(heading[1] or "") if heading else 0


def correction_number(mark: str) -> int:
    if re.fullmatch("CC[A-Z]", mark):
        return ord(mark[2]) - ord("A") + 1
    return int(mark == "COR")
