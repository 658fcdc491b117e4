"""A self-contained page: findings first, then sections of text, tables and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Literal

import jinja2
import pandas as pd

from .figures import Picture, Style
from .files import replacing
from .wording import UNDEFINED, number

Tone = Literal["good", "bad", "neutral"]


@dataclass(frozen=True)
class Finding:
    """A verdict in plain words, at the top of the page."""

    headline: str
    details: Sequence[str] = ()
    tone: Tone = "neutral"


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

    @property
    def numeric(self) -> list[bool]:
        return [
            name in self.formats or pd.api.types.is_numeric_dtype(kind)
            for name, kind in self.frame.dtypes.items()
        ]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(
            zip(
                *(self._cells(str(name), column) for name, column in self.frame.items()),
                strict=True,
            )
        )

    def _cells(self, name: str, column: pd.Series) -> list[str]:
        if not pd.api.types.is_numeric_dtype(column):
            return [UNDEFINED if pd.isna(value) else str(value) for value in column]
        spec = self.formats.get(name, ",.0f" if pd.api.types.is_integer_dtype(column) else ".2f")
        return [number(value, spec) for value in column]


@dataclass(frozen=True)
class FigureGroup:
    """Pictures that belong together, with one legend and a line on how to read them.

    They stand side by side on a wide screen and one below the other on a phone.
    """

    title: str
    pictures: Sequence[Picture]
    reading: str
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


Block = str | Table | FigureGroup | Inset | Section


@dataclass(frozen=True)
class Page:
    """All text is plain text: the template escapes it."""

    title: str
    subtitle: str
    findings: Sequence[Finding]
    sections: Sequence[Section]
    simulated: bool = False


def write_page(path: Path, page: Page, *, template: str = "page.html") -> None:
    """Writes one HTML file that needs no other file and no network."""
    html = _templates().get_template(template).render(page=page)
    with replacing(Path(path)) as scratch:
        scratch.write_text(html, encoding="utf-8", errors="replace")


@cache
def _templates() -> jinja2.Environment:
    here = Path(__file__).parent
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([here / "templates", here / "assets"]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
