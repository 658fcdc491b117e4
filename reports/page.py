"""A self-contained page: findings first, then sections of text, tables and figures."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Literal, Self

import jinja2
import pandas as pd

from ..domain.credits import Credit, in_brief
from ..verification.mismatch import Mismatch
from .charts import Chart, MapChart
from .figures import Picture, Style
from .files import replacing
from .wording import UNDEFINED, heading, number

Tone = Literal["good", "bad", "neutral"]


@dataclass(frozen=True)
class Finding:
    """A verdict in plain words, at the top of the page."""

    headline: str
    details: Sequence[str] = ()
    tone: Tone = "neutral"


@dataclass(frozen=True)
class Columns:
    """How a page shows its columns, by name: the irregular `headings`, and the `formats`."""

    headings: Mapping[str, str]
    formats: Mapping[str, str]

    def heading(self, name: str) -> str:
        return self.headings.get(name, heading(name))


@dataclass(frozen=True)
class Table:
    """A table that sorts, and filters when it is long. The frame's columns are its headings.

    Floats show two decimals unless `formats` has a format spec for the column; NaN shows as
    undefined. A text column named in `formats` sorts by the number that its cells start with.
    Give every table of scores a column with its number of cases.
    """

    title: str
    frame: pd.DataFrame
    note: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, title: str, rows: pd.DataFrame, columns: Columns, note: str = "") -> Self:
        """A table of `rows` whose columns have their names in the code, such as `crps_gain`."""
        formats = {
            columns.heading(name): columns.formats[name] for name in columns.formats if name in rows
        }
        return cls(title, rows.rename(columns=columns.heading), note, formats)

    @property
    def numeric(self) -> list[bool]:
        return [
            name in self.formats or pd.api.types.is_numeric_dtype(kind)
            for name, kind in self.frame.dtypes.items()
        ]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        columns = [self._cells(str(name), column) for name, column in self.frame.items()]
        return list(zip(*columns, strict=True))

    def _cells(self, name: str, column: pd.Series) -> list[str]:
        if not pd.api.types.is_numeric_dtype(column):
            return [UNDEFINED if pd.isna(value) else str(value) for value in column]
        spec = self.formats.get(name, ",.0f" if pd.api.types.is_integer_dtype(column) else ".2f")
        return [number(value, spec) for value in column]


@dataclass(frozen=True)
class FigureGroup:
    """Pictures that belong together, with one legend and a caption on how to read them.

    They stand side by side on a wide screen and one below the other on a phone.
    """

    title: str
    pictures: Sequence[Picture]
    caption: str
    legend: Mapping[str, Style] = field(default_factory=dict)


@dataclass(frozen=True)
class Inset:
    """A block with a template of its own, which sees it as `item`."""

    template: str
    content: object


@dataclass(frozen=True)
class Section:
    """A heading over blocks, among which a string is a paragraph. A folded one opens on a click."""

    title: str
    blocks: Sequence["Block"]
    folded: bool = False


Block = str | Table | FigureGroup | Chart | MapChart | Inset | Section


@dataclass(frozen=True)
class Page:
    """All text is plain text: the template escapes it."""

    title: str
    subtitle: str
    findings: Sequence[Finding]
    sections: Sequence[Section]
    simulated: bool = False
    credits: Sequence[Credit] = ()


@dataclass(frozen=True)
class PageSummary:
    """A page's findings in Markdown, and its key figure as a PNG if there was anything to draw."""

    markdown: str
    figure: bytes | None


def write_page(path: Path, page: Page, key_figure: bytes | None) -> PageSummary:
    """Writes one HTML file that needs no other file and no network, and sums it up for Prefect."""
    html = _templates().get_template("page.html").render(page=page)
    with replacing(Path(path)) as scratch:
        scratch.write_text(html, encoding="utf-8", errors="replace")
    return summary_of(page, key_figure)


def summary_of(page: Page, key_figure: bytes | None) -> PageSummary:
    paragraphs = [f"# {_escaped(page.title)}", _escaped(page.subtitle)]
    if page.simulated:
        paragraphs.append("**Simulated data.** These are not real forecasts or observations.")
    for finding in page.findings:
        paragraphs.append(f"**{_escaped(finding.headline)}**")
        if finding.details:
            paragraphs.append("\n".join(f"- {_escaped(detail)}" for detail in finding.details))
    if page.credits:
        paragraphs.append(f"Sources: {_escaped(in_brief(page.credits))}.")
    return PageSummary("\n\n".join(paragraphs) + "\n", key_figure)


def in_doubt(label: str, mismatches: Sequence[Mismatch]) -> Finding:
    """Stands in place of a verdict, since undoing a slip in the data passes for skill."""
    return Finding(
        f"Warning. {label}: the forecasts and the observations do not seem to belong together.",
        [*map(str, mismatches), "Until that is settled, do not take a gain below for skill."],
        "bad",
    )


def against_chance(lower: float, upper: float, ending: str) -> tuple[Tone, str]:
    """What the 95 % limits of a gain allow one to say. The `ending` follows the upper limit."""
    tone = "good" if lower > 0 else "bad" if upper < 0 else "neutral"
    verdict = "could be chance" if tone == "neutral" else "is beyond chance"
    limits = f"{number(lower, '.1f')} to {number(upper, '.1f')}"
    return tone, f"That {verdict}: the 95 % interval of the gain is {limits}{ending}."


def _escaped(words: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|~&#])", r"\\\1", " ".join(words.split()))


def new_environment() -> jinja2.Environment:
    """An autoescaping environment over every folder of templates and assets."""
    here = Path(__file__).parent
    folders = [*here.glob("**/templates"), *here.glob("**/assets")]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


_templates = cache(new_environment)
