"""What `aftercast.toml` may say. Secrets are not among it: they come from the environment."""

from datetime import date, datetime, time, timedelta
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..errors import InputError, choice_from
from ..events import Event
from ..hazards import Hazard
from ..leads import LONGEST_LEAD, parse_leads, period_leads
from ..rounding import Rounding, rounding_of
from ..times import DAY, Days
from ..variables import PREDICTORS, VARIABLES, Variable
from .correction import ReanalysisSettings, SeasonalSettings
from .pages import Pages, WarningSettings
from .section import OneOrMore, Section, VariableName
from .service import Schedule, Services
from .sources import ForecastSource, ObservationSource
from .training import DEFAULT_METHODS, Training

DEFAULT_LEADS = (24, 48, 72)
USUAL_RUN_HOUR = 12

Hour = Annotated[int, Field(ge=0, le=23)]
Lead = Annotated[int, Field(ge=0, le=LONGEST_LEAD)]


class VariableSettings(Training):
    """One variable's feeds, methods and thresholds."""

    methods: Annotated[tuple[str, ...], OneOrMore, Field(min_length=1)] = DEFAULT_METHODS
    leads: Annotated[tuple[Lead, ...], Field(min_length=1)] | None = None
    """Hours ahead. By default all that are stored, and three days from a network feed."""
    thresholds: Annotated[tuple[str | float, ...], OneOrMore, Field(min_length=1)] | None = None
    """Events whose chance is stored and verified: `5` or `">=5"`, and `"<=3"`."""
    gauge_hour: Hour = 6
    """The hour, in UTC, at which the variable's period ends, as when rain gauges are read."""
    forecasts: Annotated[tuple[ForecastSource, ...], OneOrMore] = ()
    observations: Annotated[tuple[ObservationSource, ...], OneOrMore] = ()
    period_end: Annotated[Hour, Field(strict=True)] | None = None
    """The same as `gauge_hour`, which is set to it."""
    predictors: Annotated[tuple[Annotated[str, Field(min_length=1)], ...], OneOrMore] = ()
    """Other model fields to take from the variable's forecast feeds, for `learned`."""
    warnings: Annotated[tuple[WarningSettings, ...], OneOrMore] | None = None
    """What the bulletin warns of, in place of the variable's defaults. `[]` means nothing."""
    reporting_step: Annotated[float, Field(strict=True)] | str | None = None
    """What stations round their reports to: `1`, `0.5` or `"1 knot"`. `0` says that they do not."""

    @model_validator(mode="before")
    @classmethod
    def _have_one_period_end(cls, given: Any) -> Any:
        if not isinstance(given, dict) or (hour := given.get("period_end")) not in range(24):
            return given
        if given.get("gauge_hour", hour) != hour:
            raise ValueError("period_end and gauge_hour are one setting, but differ. Keep one")
        return given | {"gauge_hour": hour}

    @field_validator("leads", mode="before")
    @classmethod
    def _expand_ranges(cls, given: Any) -> Any:
        items = given if isinstance(given, list | tuple) else [given]
        has_text = any(isinstance(item, str) for item in items)
        return parse_leads(",".join(map(str, items))) if has_text else given

    @field_validator("thresholds")
    @classmethod
    def _are_events(cls, given: tuple[str | float, ...] | None) -> tuple[str, ...] | None:
        return tuple(dict.fromkeys(str(Event.parse(item)) for item in given)) if given else None

    @field_validator("predictors")
    @classmethod
    def _can_be_had(cls, names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        """A table in a folder can have a column of any name."""
        feeds = info.data.get("forecasts")  # None if they are at fault themselves.
        unknown = [name for name in names if name not in PREDICTORS]
        if unknown and feeds is not None and all(source.feed != "folder" for source in feeds):
            raise ValueError(
                f"{unknown[0]!r} is no field that a network feed gives as a predictor, and no"
                f" folder feed could give it as a column. {choice_from(PREDICTORS, unknown[0])}"
            )
        return tuple(dict.fromkeys(names))

    @model_validator(mode="after")
    def _sample_each_model_in_one_way(self) -> Self:
        def models(*feeds: str) -> set[str]:
            own = (source for source in self.forecasts if source.feed in feeds)
            return {getattr(source, "model", source.feed) for source in own}

        if both := models("dynamical") & models("ecmwf", "gefs"):
            raise ValueError(
                f"{min(both).upper()} comes both from dynamical, at the nearest cell, and from its"
                " own files. Their errors differ, so keep one of the two feeds"
            )
        return self

    @property
    def training(self) -> Training:
        return Training(**{name: getattr(self, name) for name in Training.model_fields})


class Settings(Section):
    """A whole project."""

    name: str = Field(default="Aftercast", min_length=1)
    """The title of pages, and the name of the project's deployments."""
    simulated: bool = False
    """Labels every page as made from simulated data."""
    stations: str = "stations.csv"
    run_hour: Hour = USUAL_RUN_HOUR
    """The hour, in UTC, at which the ensemble starts; of several, the one due at `daily`."""
    match_minutes: int = Field(default=30, ge=0, le=180)
    """A valid time takes the latest report made at it or up to this long before."""
    variables: dict[VariableName, VariableSettings] = Field(default_factory=dict)
    seasonal: dict[VariableName, SeasonalSettings] = Field(default_factory=dict)
    reanalysis: dict[VariableName, ReanalysisSettings] = Field(default_factory=dict)
    schedule: Schedule = Field(default_factory=Schedule)
    services: Services = Field(default_factory=Services)
    run_hours: Annotated[tuple[Hour, ...], Field(min_length=1)] | None = None
    """The hours of each day's runs. Without it, a run of any hour counts as the day's."""
    pages: Pages = Field(default_factory=Pages)

    @model_validator(mode="before")
    @classmethod
    def _have_a_main_run(cls, given: Any) -> Any:
        hours = given.get("run_hours") if isinstance(given, dict) else None
        if not isinstance(hours, list | tuple):
            return given
        hours = [hour for hour in hours if hour in range(24)] or [USUAL_RUN_HOUR]
        return {"run_hour": USUAL_RUN_HOUR if USUAL_RUN_HOUR in hours else max(hours)} | given

    @field_validator("run_hours")
    @classmethod
    def _hold_the_main_run(
        cls, hours: tuple[int, ...] | None, info: ValidationInfo
    ) -> tuple[int, ...] | None:
        if hours and (main := info.data.get("run_hour", hours[0])) not in hours:
            raise ValueError(
                f"run_hour is {main}, which is not among {list(hours)}. Remove run_hour, or set it"
                " to the run that is due at schedule.daily"
            )
        return hours and tuple(sorted(set(hours)))

    @model_validator(mode="after")
    def _fetch_whole_periods(self) -> Self:
        for variable in self.daily_variables:
            own = self.of(variable)
            if not (variable.hours and own.leads) or all(s.feed == "folder" for s in own.forecasts):
                continue
            period = f"a {variable.hours} h period that ends at {own.gauge_hour:02} UTC"
            fitting = {hour: self._period_leads(variable, hour) for hour in self.start_hours}
            some = sorted({lead for leads in fitting.values() for lead in leads[:3]})
            remedy = f"Use leads such as {some}, or change period_end (or gauge_hour)"
            if odd := sorted(set(own.leads).difference(*fitting.values())):
                raise ValueError(
                    f"The {variable.name} at lead {odd[0]} does not cover {period}. {remedy}"
                )
            if idle := [hour for hour, leads in fitting.items() if not set(leads) & set(own.leads)]:
                raise ValueError(
                    f"No {variable.name} lead of the {idle[0]:02} UTC run covers {period}. {remedy}"
                )
        return self

    @model_validator(mode="after")
    def _warn_of_what_can_be(self) -> Self:
        for variable in self.daily_variables:
            low, high = variable.limits
            for hazard in (each.hazard for each in self.of(variable).warnings or ()):
                warning = f"The {variable.name} warning {hazard.name!r}"
                if hazard.days and not variable.is_total:
                    raise ValueError(f"{warning} has days, but only totals add up. Remove days")
                if not low <= hazard.event.threshold <= high * max(hazard.days, 1):
                    raise ValueError(
                        f"{warning} is for {hazard.event.threshold:g}, which is outside {low:g} to"
                        f" {high:g}. Give the threshold in {variable.unit}"
                    )
        return self

    @model_validator(mode="after")
    def _round_in_known_units(self) -> Self:
        for variable in self.daily_variables:
            try:
                self.rounding(variable)
            except InputError as error:
                raise ValueError(f"The reporting_step of {variable.name}: {error}") from None
        return self

    @property
    def daily_variables(self) -> list[Variable]:
        return [VARIABLES[name] for name in self.variables]

    @property
    def group_by(self) -> str:
        """The label by which the pages group stations: that of the first variable."""
        return next((own.group_by for own in self.variables.values()), "zone")

    def of(self, variable: Variable) -> VariableSettings:
        return self.variables[variable.name]

    def events(self, variable: Variable) -> tuple[Event, ...]:
        """The thresholds, then those of the warnings that the settings name."""
        own = self.of(variable)
        warned = [each.threshold for each in own.warnings or () if not each.days]
        return tuple(
            dict.fromkeys(map(Event.parse, [*(own.thresholds or variable.events), *warned]))
        )

    def rounding(self, variable: Variable) -> Rounding:
        return rounding_of(variable, self.of(variable).reporting_step, self.of(variable).calm)

    def hazards(self, variable: Variable) -> tuple[Hazard, ...]:
        """What the bulletin warns of. By default, frost and heat are left to a day's extremes."""
        if (given := self.of(variable).warnings) is not None:
            return tuple(dict.fromkeys(each.hazard for each in given))
        extremes = [each for each in self.daily_variables if each.finer == variable]
        taken = {hazard.name for each in extremes for hazard in self.hazards(each)}
        return tuple(hazard for hazard in variable.hazards if hazard.name not in taken)

    def leads(self, variable: Variable) -> tuple[int, ...] | None:
        """The leads to calibrate, of all the day's runs together; None means all."""
        return self.of(variable).leads or (self._all_leads(variable) if variable.hours else None)

    def leads_to_fetch(self, variable: Variable) -> tuple[int, ...]:
        """The leads that network feeds give, of all runs together; by default three days."""
        if leads := self.of(variable).leads:
            return leads
        return self._all_leads(variable, 72 // variable.hours) if variable.hours else DEFAULT_LEADS

    @property
    def start_hours(self) -> tuple[int, ...]:
        """The hours of each day's runs, in order, whichever setting gives them."""
        return self.run_hours or (self.run_hour,)

    def run_of(self, day: date) -> datetime:
        """The start of the day's main run."""
        return datetime.combine(day, time(self.run_hour))

    def runs_of(self, days: Days) -> list[datetime]:
        return [datetime.combine(day, time(at)) for day in days.each() for at in self.start_hours]

    def run_name(self, run: datetime) -> str:
        """How messages name a run: by its day, and with `run_hours` by its hour too."""
        return f"{run.date()} {run:%H} UTC" if self.run_hours else str(run.date())

    def day_at(self, moment: datetime) -> date:
        """The day of the latest run that could have arrived by then; of several, that is due."""
        if len(self.start_hours) > 1:
            return (moment - self._lag - timedelta(hours=self.start_hours[0])).date()
        return (moment - timedelta(self.schedule.delay_days, hours=self.run_hour)).date()

    def latest_run(self, day: date, moment: datetime) -> datetime:
        """The last of the day's runs that is due by then, or else the first."""
        runs = self.runs_of(Days(day, day))
        return max((run for run in runs if self.due(run) <= moment), default=runs[0])

    def due(self, run: date) -> datetime:
        """The slot that serves a run, which may lie after midnight. A day means its last run."""
        return self._start(run) + self._lag

    def deadline(self, run: date) -> datetime:
        """When the wait for a run ends: at the latest, when the next is due."""
        hour = self._start(run).hour
        until_next = min((other - hour) % 24 or 24 for other in self.start_hours)
        return self.due(run) + timedelta(hours=min(self.schedule.wait_hours, until_next))

    @property
    def slots(self) -> list[time]:
        """The times of day at which runs are due, in order."""
        return sorted(self.due(run).time() for run in self.runs_of(Days(date.min, date.min)))

    def _start(self, run: date) -> datetime:
        return run if isinstance(run, datetime) else self.runs_of(Days(run, run))[-1]

    @property
    def _lag(self) -> timedelta:
        """How long after its start each run is due."""
        daily = self.schedule.daily
        within_a_day = timedelta(hours=daily.hour - self.run_hour, minutes=daily.minute) % DAY
        return within_a_day + self.schedule.delay_days * DAY

    def _period_leads(self, variable: Variable, hour: int) -> tuple[int, ...]:
        end = self.of(variable).gauge_hour
        return period_leads(range(LONGEST_LEAD + 1), hour, variable.hours, end)

    def _all_leads(self, variable: Variable, most: int | None = None) -> tuple[int, ...]:
        """The leads at which a whole period ends, up to `most` for each run hour."""
        each = (self._period_leads(variable, hour)[:most] for hour in self.start_hours)
        return tuple(sorted({lead for leads in each for lead in leads}))
