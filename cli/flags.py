"""Arguments and flags that several commands share, so that each is spelt and checked once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from datetime import UTC, date, datetime
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, BadParameter, Option

from ..domain.errors import InputError
from ..domain.leads import parse_leads
from ..domain.times import Days
from ..domain.variables import VARIABLES

if TYPE_CHECKING:
    import pandas as pd

    from ..domain.readings import Readings
    from ..domain.settings.reading import ReadOptions
    from ..domain.settings.section import Section
    from ..domain.settings.training import Training

Checked = TypeVar("Checked", bound="Section")
Item = TypeVar("Item")


def _flag(metavar: str, help: str, *names: str, **more: Any) -> Any:
    return Option(*names, metavar=metavar, help=help, **more)


def _day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise BadParameter(f"{text!r} is not a day. Write it as in 2024-03-31.") from None
    if not 1800 <= day.year <= 2200:
        raise BadParameter(f"{text} is not in a year from 1800 to 2200. Give a Gregorian date.")
    return day


def moment_in(text: str, flag: str, *, end: bool) -> datetime:
    """A time, or the start or the end of a day."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or not 1800 <= moment.year <= 2200:
        raise InputError(
            f"{flag} cannot be {text!r}. Write it as in 2024-03-31 or 2024-03-31T06:00."
        )
    if len(text) <= len("2024-03-31"):
        day = Days(moment.date(), moment.date())
        return day.end if end else day.start
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def day_flag(name: str, help: str) -> Any:
    return _flag("YYYY-MM-DD", help, name, parser=_day)


def of_each(pattern: str) -> str:
    """A part of every variable's entry, for a flag's help."""
    return ", ".join(map(pattern.format, VARIABLES.values()))


_VARIABLE = _flag("NAME", f"One of {of_each('{0.name} ({0.unit})')}.", "--variable")

Pairs = Annotated[Path, Argument(metavar="PAIRS", help="Past forecasts beside their observations.")]
Files = Annotated[list[Path], Argument(metavar="FILE...", help="Files, or folders of them.")]
VariableName = Annotated[str, _VARIABLE]
AnyVariable = Annotated[str | None, _VARIABLE]
StationList = Annotated[
    Path | None, _flag("FILE", "Station ids with names, coordinates and zones.", "--stations")
]
Predictors = Annotated[
    Path | None, _flag("FILE", "A table of other model fields, for learned.", "--predictors")
]
ProjectFolder = Annotated[Path, _flag("DIR", "The folder that holds aftercast.toml.", "--project")]
FirstDay = Annotated[date | None, day_flag("--from", "The first day's run.")]
LastDay = Annotated[date | None, day_flag("--to", "The last day's run.")]
Quantiles = Annotated[str, _flag("LIST", "The quantiles to write.", "--quantiles")]
ReportingStep = Annotated[
    str | None, _flag("STEP", "What reports are rounded to: 1, 0.5, '1 knot'.", "--reporting-step")
]
HERE = Path()
DEFAULT_QUANTILES = "0.1,0.9"


@dataclass(frozen=True)
class TableFlags:
    """What a table may leave unsaid."""

    units: Annotated[str | None, _flag("UNIT", "The tables' unit: knots, km/h, K, F, inches.")] = (
        None
    )
    encoding: Annotated[str | None, _flag("NAME", "If not Unicode: windows-1256, say.")] = None
    date_order: Annotated[str | None, _flag("dmy|mdy|ymd", "For dates like 03/04/2020.")] = None
    decimal: Annotated[str | None, _flag("point|comma", "For numbers like 1,234.")] = None
    time_zone: Annotated[str | None, _flag("ZONE", "Of times that give none. [UTC]")] = None
    impossible: Annotated[
        str | None, _flag("refuse|flag", "For an impossible value in observations. [refuse]")
    ] = None
    sheet: Annotated[str | None, _flag("NAME", "The sheet to read in a workbook.")] = None
    column: Annotated[
        list[str] | None, _flag("THEIRS=OURS", "Renames a column. Repeat for more.")
    ] = None

    @property
    def options(self) -> "ReadOptions":
        from ..domain.settings.reading import ReadOptions

        return checked(ReadOptions, vars(self))

    def station_list(self, path: Path) -> "pd.DataFrame":
        from ..feeds.stations import options_for_list, read_stations

        return read_stations(path, options=options_for_list(self.options))


@dataclass(frozen=True)
class PairFlags(TableFlags):
    """The same, and what forecasts need."""

    members: Annotated[
        list[str] | None, _flag("GLOB", "The members to read, such as 'm*'. Repeat for more.")
    ] = None

    def pairs_in(
        self, path: Path, variable: str, listed: Path | None
    ) -> "tuple[Readings, pd.DataFrame]":
        from ..feeds.files import read_pairs

        stations = self.station_list(listed) if listed else None
        return read_pairs(path, variable, stations=stations, options=self.options)


@dataclass(frozen=True)
class FileFlags(PairFlags):
    """The same, and what station reports and grids need."""

    month: Annotated[str | None, _flag("YYYY-MM", "For reports that give only the day.")] = None
    interpolation: Annotated[
        str | None, _flag("bilinear|nearest", "From a grid to the stations. [bilinear]")
    ] = None
    lapse_rate: Annotated[
        float | None, _flag("K/KM", "Moves a grid's temperature to the station's height.")
    ] = None


@dataclass(frozen=True)
class ModelFlags:
    """How to calibrate."""

    method: Annotated[
        str | None,
        _flag("LIST", "Of emos, bma, adaptive and learned. [all; evaluate omits learned]"),
    ] = None
    window: Annotated[
        int | None, _flag("N", f"Runs to learn from. [{of_each('{0.name} {0.window}')}]")
    ] = None
    pooling: Annotated[
        str | None, _flag("local|group|regional", "Whose cases a station learns from. [local]")
    ] = None
    group_by: Annotated[str | None, _flag("COLUMN", "The label that makes groups. [zone]")] = None
    exchangeable: Annotated[
        list[str] | None, _flag("GLOB", "Members that share coefficients. Repeat for each group.")
    ] = None
    form: Annotated[
        str | None, _flag("shared|study", "Shrink coefficients, or fit as published. [shared]")
    ] = None
    calm: Annotated[float | None, _flag("M/S", "The speed reported as a calm. [0.5]")] = None
    changes: Annotated[
        str | None, _flag("LIST", "Days on which the model changed, such as 2024-05-14.")
    ] = None
    leads: Annotated[str | None, _flag("LIST", "Hours ahead: 24,48 or 6:72:6. [all]")] = None
    period_end: Annotated[
        int | None,
        _flag("HOUR", "When a day of totals or extremes ends, UTC.", min=0, max=23),
    ] = None

    @property
    def training(self) -> "Training":
        from ..domain.settings.training import Training

        given = {name: getattr(self, name) for name in Training.model_fields}
        if self.changes is not None:
            given["changes"] = listed(self.changes, date.fromisoformat, "--changes", "2024-05-14")
        return checked(Training, given | {"exchangeable": self.exchangeable or None})

    @property
    def methods(self) -> tuple[str, ...]:
        from ..domain.settings.training import DEFAULT_METHODS

        if self.method is None:
            return DEFAULT_METHODS
        return listed(self.method, str.lower, "--method", "emos,bma")

    def with_predictors(self, predictors: Path | None) -> "ModelFlags":
        """The same, with `learned` among the methods if there are predictors and no `--method`."""
        if predictors is None or self.method is not None:
            return self
        return replace(self, method=",".join([*self.methods, "learned"]))

    @property
    def lead_hours(self) -> tuple[int, ...] | None:
        if self.leads is None:
            return None
        ranges = listed(self.leads, parse_leads, "--leads", "24,48 or 1:48:1,54:360:6")
        return tuple(dict.fromkeys(lead for leads in ranges for lead in leads))


def checked(section: type[Checked], flags: dict[str, Any]) -> Checked:
    """A section of the settings, from those flags that were given."""
    from pydantic import ValidationError

    from ..domain.settings.section import complaint

    try:
        return section(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        flag = "".join(f"--{name}".replace("_", "-") for name in first["loc"][:1])
        raise InputError(complaint(first, flag)) from None


def listed(text: str, parse: Callable[[str], Item], flag: str, example: str) -> tuple[Item, ...]:
    """The distinct items of a list with commas."""
    try:
        if items := [parse(item.strip()) for item in text.split(",") if item.strip()]:
            return tuple(dict.fromkeys(items))
    except ValueError:
        pass
    raise InputError(f"{flag} cannot be {text!r}. Write it as in {example}.")


def levels_in(text: str) -> tuple[float, ...]:
    levels = listed(text, float, "--quantiles", DEFAULT_QUANTILES)
    if not all(0 < level < 1 for level in levels):
        raise InputError(f"--quantiles cannot be {text!r}. Give levels between 0 and 1.")
    return levels


def check_outputs(outputs: list[Path | None], *, inputs: list[Path | None]) -> None:
    """Refuses, before any work, to write over a folder, an input or another output."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.is_dir() or path.resolve() in taken:
            raise InputError(f"{path} is a folder, or is used twice. Choose another file to write.")
        taken.add(path.resolve())


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Lets a command take a dataclass of flags as one argument, which Typer cannot do itself."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if is_dataclass(p.annotation)
    }
    flags = [parameter for parameter in parameters if parameter.name not in groups]
    flags += [
        flag for group in groups.values() for flag in inspect.signature(group).parameters.values()
    ]

    @wraps(command)
    def gathering(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    signature = inspect.Signature([flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags])
    vars(gathering)["__signature__"] = signature
    gathering.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return gathering
