"""What can be said of a source. Titles are in lower case, and without their unit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Flag:
    """A value is left out, as being `why`, if `pattern` matches the start of a cell beside it.

    In `column`, `{}` stands for the value's own title. Where the loss may bias the rest, `doubt`
    says how, and makes it a warning.
    """

    column: str
    pattern: str
    why: str
    doubt: str = ""


@dataclass(frozen=True)
class Column:
    """The columns whose titles match `title` hold `variable`, which need not be known yet."""

    title: str
    """A pattern. Its group `member`, if it has one, names a member."""
    variable: str
    unit: str = ""
    tenths: bool = False
    hours: int | None = None
    """The period, unless the cell or a column `hours` gives it, or the rows are days."""
    missing: str = ""
    """A pattern for the code of a missing value."""
    cell: str = ""
    """For a cell of several fields, a pattern with the group `value`, and perhaps `hours`."""
    flags: tuple[Flag, ...] = ()


@dataclass(frozen=True)
class Source:
    name: str
    signs: tuple[str, ...]
    """The header has all the titles of one of these. `a|b` is either."""
    columns: tuple[Column, ...]
    row: str = ""
    """A pattern that one of the first lines must hold as well."""
    headerless: tuple[str, str] | None = None
    """A pattern for the first row of a file with no header, and the titles that it lacks."""
    starts: str = ""
    """A pattern for the header of each table, if the signs are those of a block above them."""
    spaced: bool = False
    """Whether blanks part the cells."""
    unpack: Callable[["Block"], "Block"] | None = None
    """Whatever the layout needs, beyond what these fields can say."""
    keys: Mapping[str, str] = field(default_factory=dict[str, str])
    """The standard names of its own titles for stations and times."""
    has: str = ""
    """Standard names in its header that would otherwise mark a table as the user's own."""
    long: tuple[str, str] | None = None
    """In a long table, the column of titles and that of values."""
    flags: tuple[Flag, ...] = ()
    utc: bool = True
    """If not, the times are in the zone of the options."""
    day: str = ""
    """For a daily product, what is known of the hours that a date covers."""
    wmo: str = ""
    """A pattern whose group is the WMO number within a station's id."""
    best: tuple[str, str] | None = None
    """A column, and a pattern for the rows that count where several report one moment."""
    units_proved: Callable[["Block"], bool] | None = None
    """For a header that is served in several units, whether the file proves those of `columns`."""
    other_units: Mapping[str, str] = field(default_factory=dict[str, str])
    """For each unit of `columns`, the one that the US standard has in its place."""
    modelled: bool = False
    remark: str = ""


@dataclass(frozen=True)
class Block:
    """One table of an export, as text, indexed by line. `above` is the text above its header."""

    source: Source
    file: str
    cells: pd.DataFrame
    units: Mapping[str, str]
    above: str
    daily: bool
    variable: str | None = None
    """What a table of pairs says that it holds."""

    @property
    def titles(self) -> list[str]:
        """Those of its columns or, in a long table, of its rows."""
        long = self.source.long
        return [one.lower() for one in (self.cells[long[0]].unique() if long else self.cells)]
