"""What a variable's entry says. All other code asks the entry, and never the variable's name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ..hazards import Hazard

Statistic = Literal["instant", "sum", "maximum", "minimum"]
Support = Literal["real", "non_negative", "mass_at_zero"]


class Unit(NamedTuple):
    """A unit's spellings, the usual one first. Own unit = value × `factor` + `offset`."""

    spellings: str
    factor: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Quantity:
    """A field of model output, and what each source calls it.

    Attributes:
        name: How messages name it.
        height: Its usual height above the ground, in metres; None for the surface itself.
        accumulated: Whether a value is the total of a period.
        extreme: Whether a value is the `max` or the `min` of a period.
        of: The field whose extreme it is. That field's names serve too, if a file says so.
        grib: Short names. One such as `u@10` or `z@surface` counts only at that level.
        grib_sums: GRIB 2 codes (discipline, category, number) that mean it when accumulated.
        netcdf: The usual names of NetCDF variables, the best first.
        standard: CF standard names.
        copernicus: Its names in C3S and ERA5 files, both GRIB and NetCDF, the best first. Such
            files hold extremes and levels under the same standard name, so no other serves.
        wrf: The variables in WRF's output, the best first, and their unit.
        services: Its name at each network service that has it. ECMWF's may be several.
    """

    name: str
    height: int | None = None
    accumulated: bool = False
    grib: str = ""
    grib_sums: tuple[tuple[int, int, int], ...] = ()
    netcdf: str = ""
    standard: str = ""
    copernicus: str = ""
    wrf: tuple[str, str] | None = None
    services: Mapping[str, str] = field(default_factory=dict)
    extreme: Literal["max", "min"] | None = None
    of: "Quantity | None" = None


@dataclass(frozen=True)
class Names:
    """What each source calls a variable. Names in one text are parted by spaces.

    Attributes:
        columns: Other titles of its column in a table, the likeliest first.
        mentions: Looser words, which show that a longer title or a remark speaks of it.
        words: Words that stand for a number in a table's cell.
        model: Its field in model output.
        components: The two fields of a vector whose length it is.
        synop: The symbolic letters of its SYNOP group.
        metar: Those of its METAR group.
        bufr: Its BUFR elements, and their unit.
        iem: Its columns in IEM's tables, with their units. Of two, the later counts.
    """

    columns: str = ""
    mentions: str = ""
    words: Mapping[str, float] = field(default_factory=dict)
    model: Quantity | None = None
    components: tuple[Quantity, ...] = ()
    synop: str = ""
    metar: str = ""
    bufr: tuple[str, str] = ("", "")
    iem: Mapping[str, str] = field(default_factory=dict)


class Spike(NamedTuple):
    """A jump of `jump + growth × √hours` that lands `margin` outside the recent values."""

    jump: float
    growth: float
    margin: float


class Stuck(NamedTuple):
    """One value in `reports` reports running, over `hours`. Those within `exempt` of 0 may last."""

    reports: int
    hours: int
    exempt: float = -1


@dataclass(frozen=True)
class Checks:
    """The limits of quality control, in the variable's unit.

    Attributes:
        stuck: For values with decimals.
        stuck_whole: For whole numbers, which repeat by chance and so need longer.
        spike: None where any jump may be weather.
        record: A total above this, times the square root of its hours, is impossible.
        error: The usual error of a raw forecast, once both are raised to the support's power:
            1 if real, 2/3 if non-negative, and 1/2 with a mass at zero.
        gross: No report is set aside for a smaller error, unless a known slip explains it.
    """

    stuck: Stuck = Stuck(16, 24, exempt=1)  # noqa: RUF009
    stuck_whole: Stuck = Stuck(20, 72, exempt=1)  # noqa: RUF009
    spike: Spike | None = None
    record: float | None = None
    error: float = 2.0
    gross: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Variable:
    """A quantity that Aftercast reads, calibrates and verifies. Its name is its identity.

    Attributes:
        name: In settings, flags, files and the store.
        label: In pages and messages.
        support: The values that it can take, which choose each method's distribution.
        unit: The one unit in which it is held.
        limits: Values outside these are impossible.
        statistic: What a value says of its period. This also combines short periods into one.
        hours: The period, which ends at the valid time; 0 for an instant.
        units: The units that are understood, its own first. By default only that.
        cf_unit: Its unit as UDUNITS spells it, if that differs.
        standard_name: Its name in the CF conventions.
        window: The default number of runs that EMOS and BMA learn from.
        windows: The lengths that `tune` tries by default.
        events: The default thresholds.
        colours: The Matplotlib colour map of its values, if not the pages' usual one.
        lapses: Whether a lapse rate moves it from the model's height to the station's.
        storminess: In the simulation, its correlation with stormy weather.
        decimals: In the simulation, the decimals to which stations report it.
        finer: The variable whose values make this one's, where a source has none of its own. An
            instant serves an extreme as a sample, and is held with a period of 0 hours.
        solar_end: The local solar hour at which its day should end, so as not to part a night or
            an afternoon. None if that is for the gauges to say.
        not_above: The variables whose forecasts it must not exceed, where they share a moment.
        not_below: Those that it must not fall under. A variable has bounds on one side only.
        predictors: The names of the fields that `init` suggests as its predictors.
        hazards: What the bulletin warns of by default.
    """

    name: str
    label: str
    support: Support
    unit: str
    limits: tuple[float, float]
    statistic: Statistic = "instant"
    hours: int = 0
    units: tuple[Unit, ...] = ()
    cf_unit: str = ""
    standard_name: str = ""
    names: Names = field(default_factory=Names)
    checks: Checks = field(default_factory=Checks)
    window: int = 50
    windows: str = "15:80:5"
    events: tuple[str, ...] = ()
    colours: str | None = None
    lapses: bool = False
    storminess: float = 0.0
    decimals: int = 1
    finer: "Variable | None" = None
    solar_end: int | None = None
    not_above: "tuple[Variable, ...]" = ()
    not_below: "tuple[Variable, ...]" = ()
    predictors: tuple[str, ...] = ()
    hazards: tuple[Hazard, ...] = ()

    def __post_init__(self) -> None:
        if (self.statistic == "instant") != (self.hours == 0) or 24 % (self.hours or 24):
            raise ValueError(f"{self.name}: an instant has no hours, and a period divides a day.")
        if self.not_above and self.not_below:
            raise ValueError(f"{self.name}: a variable has bounds on one side only.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Variable) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"Variable({self.name!r})"

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        """The fields of model output from which it can be had."""
        return (*self.names.components, *filter(None, [self.names.model]))

    @property
    def bounds(self) -> "tuple[Variable, ...]":
        """The variables that are issued before it, and that it is made to agree with."""
        return self.not_above or self.not_below

    @property
    def finer_quantities(self) -> tuple[Quantity, ...]:
        """The fields that serve where model output has none of those."""
        return self.finer.quantities if self.finer else ()

    @property
    def is_total(self) -> bool:
        return self.statistic == "sum"

    @property
    def is_extreme(self) -> bool:
        return self.statistic in ("maximum", "minimum")

    @property
    def is_bounded(self) -> bool:
        """Whether it stops at zero."""
        return self.support != "real"
