"""What each ensemble service publishes: its runs, its steps, and how far back it goes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

from ...domain.errors import InputError
from ...domain.settings.sources import DynamicalSource, EcmwfSource, GefsSource, TiggeSource
from ...domain.variables import DEW_POINT, TEMPERATURE_MAX, TEMPERATURE_MIN, WIND_GUST, Variable
from ...domain.variables.entry import Quantity
from ...domain.variables.predictors import CLOUD_COVER, COLUMN_WATER

EnsembleSource = EcmwfSource | GefsSource | TiggeSource | DynamicalSource
EVERY_RUN = (0, 6, 12, 18)


@dataclass(frozen=True)
class Product:
    """One ensemble, as one service gives it.

    Attributes:
        service: The feed, which is the key of its names in a field's `services`.
        title: How messages name it.
        centre: What its members' names end in; see `numbered`.
        members: How many it has, with the control.
        since: The day of its first run.
        spacing: Each interval between steps, in hours, with the step at which it ends.
        run_hours: When its runs start, in UTC.
        short_runs: The step at which the runs of 06 and 18 UTC end, if earlier than the others.
        ready_hours: How long after its start a run has usually arrived.
        field_bytes: The usual size of one member's field, on the whole grid or at one point.
        lacks: The service's fields that this ensemble does not have.
        added: The day of the first run with a field, if that is later than `since`.
        bucket: Its totals and extremes begin anew every so many hours, if not at the start or at
            each step.
        shorter: For an extreme that covers less than the time between steps: its hours, and the
            last step of which that holds.
    """

    service: str
    title: str
    centre: str
    members: int
    since: date
    spacing: tuple[tuple[int, int], ...]
    run_hours: tuple[int, ...] = EVERY_RUN
    short_runs: int | None = None
    ready_hours: int = 9
    field_bytes: float = 750e3
    lacks: tuple[Quantity | None, ...] = ()
    added: Mapping[Quantity | None, date] = field(default_factory=dict)
    bucket: int | None = None
    shorter: Mapping[Quantity | None, tuple[int, int]] = field(default_factory=dict)

    def steps(self, run_hour: int = 0) -> list[int]:
        steps = [0]
        for interval, last in self.spacing:
            steps += range(steps[-1] + interval, last + 1, interval)
        end = (run_hour % 12 and self.short_runs) or steps[-1]
        return [step for step in steps if step <= end]

    def interval(self, step: int) -> int:
        """The hours since the step before."""
        return next((hours for hours, last in self.spacing if step <= last), self.spacing[-1][0])

    def fields(self, variable: Variable) -> tuple[Quantity, ...]:
        """The variable's own fields, or else those of its finer one."""
        for quantities in (variable.quantities, variable.finer_quantities):
            if found := self.offered(quantities):
                return found
        raise InputError(
            f"{self.title} does not give {variable.name}. Take it from the feed ecmwf, or from "
            'gefs with resolution = "0p25", or leave that variable out.'
        )

    def offered(self, quantities: Iterable[Quantity]) -> tuple[Quantity, ...]:
        given = (each for each in quantities if self.service in each.services)
        return tuple(each for each in given if each not in self.lacks)

    def has(self, quantity: Quantity, run: datetime) -> bool:
        """Whether the field had been added by then."""
        return run.date() >= self.added.get(quantity, date.min)

    def hours_of(self, quantity: Quantity, step: int) -> int:
        """The period of an extreme at a step. A field that is no extreme has none."""
        hours, last = self.shorter.get(quantity, (0, 0))
        if not quantity.extreme or step <= last:
            return hours
        return (step - 1) % self.bucket + 1 if self.bucket else self.interval(step)

    def check(self, variable: Variable, run_hours: Iterable[int], leads: Iterable[int]) -> None:
        """Refuses a variable, a run or a lead that is never published."""
        self.fields(variable)
        if odd := sorted((asked := set(run_hours)) - set(self.run_hours)):
            hours = " or ".join(map(str, self.run_hours))
            remedy = f"Set run_hour to {hours}" + ", keep no other in run_hours" * (len(asked) > 1)
            raise InputError(
                f"{self.title} has no run at {odd[0]:02} UTC. {remedy}, or choose another feed."
            )
        steps = set(self.steps())
        if odd := [lead for lead in leads if not {lead, lead - variable.hours} <= steps]:
            rule = ", then ".join(f"every {hours} h to {last}" for hours, last in self.spacing)
            raise InputError(
                f"{variable.name} cannot be had at a lead of {odd[0]} h: {self.title} gives {rule}."
                " Choose other leads, or another hour for the run or the period's end."
            )


_MAX, _MIN, _GUST, _DEW = (
    each.names.model for each in (TEMPERATURE_MAX, TEMPERATURE_MIN, WIND_GUST, DEW_POINT)
)
_CLOUD, _WATER = CLOUD_COVER.names.model, COLUMN_WATER.names.model
_IFS_STEPS, _AIFS_STEPS = ((3, 144), (6, 360)), ((6, 360),)
IFS = Product(
    *("ecmwf", "ECMWF open data", "ecmf", 51, date(2023, 1, 18), _IFS_STEPS),
    short_runs=144,
    added=dict.fromkeys([_MAX, _MIN, _GUST], date(2024, 11, 13)) | {_CLOUD: date(2025, 11, 21)},
    shorter={_GUST: (1, 90)},
)
FINE_IFS = replace(IFS, since=date(2026, 10, 20), ready_hours=11, field_bytes=3e6)
AIFS = Product(
    *("ecmwf", "ECMWF's AIFS ENS", "aifs", 51, date(2025, 7, 2), _AIFS_STEPS),
    lacks=(_MAX, _MIN, _GUST, _WATER),
)
GEFS = Product(
    *("gefs", "GEFS", "kwbc", 31, date(2020, 9, 23), ((3, 240),)),
    bucket=6,
    shorter={_GUST: (0, 240)},
)
COARSE_GEFS = replace(
    GEFS,
    spacing=((3, 240), (6, 384)),
    field_bytes=200e3,
    lacks=(_GUST, _DEW),
)
# Its centres differ in their runs and their lengths, so the data store is left to refuse those.
TIGGE = Product(
    *("tigge", "TIGGE", "", 51, date(2006, 10, 1), ((6, 46 * 24),), tuple(range(24))),
    field_bytes=10e3,
)


def _at_points(product: Product, title: str, **changes: Any) -> Product:
    changes |= {"title": f"dynamical.org's {title}", "short_runs": None, "field_bytes": 11}
    return replace(product, service="dynamical", **changes)


AT_POINTS = {
    "gefs": _at_points(
        COARSE_GEFS, "GEFS", since=date(2020, 10, 1), spacing=((3, 240), (6, 840)), run_hours=(0,)
    ),
    "ifs": _at_points(
        IFS, "IFS ENS", since=date(2024, 4, 1), run_hours=(0,), lacks=(_MAX, _MIN, _WATER)
    ),
    "aifs": _at_points(AIFS, "AIFS ENS"),
}


def product_of(source: EnsembleSource) -> Product:
    match source:
        case DynamicalSource():
            return AT_POINTS[source.model]
        case EcmwfSource(model="aifs"):
            return AIFS
        case EcmwfSource():
            return FINE_IFS if source.resolution == "0p1" else IFS
        case GefsSource():
            return GEFS if source.resolution == "0p25" else COARSE_GEFS
        case TiggeSource():
            return TIGGE
