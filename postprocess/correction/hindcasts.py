"""Splits years into those that train and those corrected, for a test or for a new forecast."""

import logging
from collections.abc import Sequence

import pandas as pd
import xarray as xr

from ...domain.errors import InputError
from ...domain.settings.correction import TRAIN_SHARE, Members
from ...domain.variables import as_variable
from .methods import check_methods
from .seasonal import SeasonalCorrection
from .tercile_calibration import calibrated_terciles

log = logging.getLogger(__name__)

Fold = tuple[xr.Dataset, xr.Dataset]
"""The cases to correct, and the hindcasts with only the observations that may train for them."""


def correct_hindcasts(
    hindcasts: xr.Dataset,
    variable: str,
    methods: Sequence[str],
    *,
    train_share: float = TRAIN_SHARE,
    leave_one_out: bool = False,
    members: Members = "pooled",
) -> xr.Dataset:
    """Tests bias corrections on hindcasts: each year is corrected by fits that did not see it.

    Args:
        hindcasts: A Dataset with `obs` by `station`, `start_year`, `start_month` and `lead_month`,
            and `forecast` by these and `member`, in the variable's unit. Both may have `system`
            too. NaN is missing.
        variable: The variable's name, such as `"precipitation"`.
        methods: The methods' names, such as `["linear-scaling", "quant"]`.
        train_share: The share of the years, rounded down, that train; the later ones are tested.
        leave_one_out: Tests every year instead, by fits to all the others, later ones included.
        members: `"pooled"` makes one fit to all members; `"apart"` also gives each member its own.

    Returns:
        The test years' `forecast` and `obs`, with `corrected` and `status` by `correction`, and the
        training years' observations as `climate` by `climate_year`. `lower` and `upper` are their
        terciles, and `below`, `normal` and `above` the calibrated chances, from 0 to 1.

    Raises:
        InputError: A method does not suit the variable, or no year is left to train or to test.

    Examples:
        Three years show that the model is twice too wet, so the fourth year's 80 mm is halved:

        >>> import xarray as xr
        >>> from aftercast.postprocess.correction import correct_hindcasts
        >>> obs = xr.DataArray([10.0, 20.0, 30.0, 40.0], {"start_year": range(2001, 2005)})
        >>> obs = obs.expand_dims(station=["A"], start_month=[1], lead_month=[1])
        >>> forecast = (2 * obs).expand_dims(member=["m1"], axis=-1)
        >>> hindcasts = xr.Dataset({"forecast": forecast, "obs": obs})
        >>> methods = ["linear-scaling"]
        >>> tested = correct_hindcasts(hindcasts, "precipitation", methods, train_share=0.75)
        >>> tested["start_year"].item(), tested["corrected"].item()
        (2004, 40.0)
    """
    years = _years(hindcasts)
    if leave_one_out:
        split, remedy = "Leaving one year out", "Add hindcasts and observations of more years."
        folds = [
            (
                hindcasts.sel(start_year=[year]),
                hindcasts.assign(obs=hindcasts["obs"].where(hindcasts["start_year"] != year)),
            )
            for year in years
        ]
    else:
        split = f"A training share of {train_share:g}"
        remedy = "Give a larger share, or add hindcasts and observations of more years."
        if not train_share < 1:
            raise InputError(f"{split} leaves no year to test. Give a share below 1, such as 0.7.")
        # The small term keeps 0.7 × 90, which is 62.99… in floats, from being rounded down.
        tested = years[int(max(train_share, 0) * len(years) + 1e-9) :] or years[-1:]
        folds = [(hindcasts.sel(start_year=tested), known_before(hindcasts, tested[0]))]
    if not any(_can_train(training) for _, training in folds):
        raise InputError(f"{split} leaves nothing to train on: {_span(years)}. {remedy}")
    return _corrected(folds, variable, methods, members)


def correct_forecast(
    forecast: xr.DataArray,
    hindcasts: xr.Dataset,
    variable: str,
    methods: Sequence[str],
    *,
    members: Members = "pooled",
) -> xr.Dataset:
    """Corrects new seasonal forecasts by all hindcasts that were verified before they started.

    A system is corrected only by its own hindcasts. One that has none is left out, with a warning.

    Args:
        forecast: Members in the variable's unit, with the dimensions of the hindcasts' `forecast`.
            They may be other members than the hindcasts', and more.
        hindcasts: A Dataset with `obs` by `station`, `start_year`, `start_month` and `lead_month`,
            and `forecast` by these and `member`, in the variable's unit. Both may have `system`
            too. NaN is missing.
        variable: The variable's name, such as `"precipitation"`.
        methods: The methods' names, such as `["linear-scaling", "quant"]`.
        members: `"pooled"` makes one fit to all members; `"apart"` also gives each member its own.

    Returns:
        A Dataset laid out as that of `correct_hindcasts`, whose `obs` is NaN.

    Raises:
        InputError: A method does not suit the variable, or a forecast has nothing to train on.

    Examples:
        A model that is twice too wet is halved:

        >>> import xarray as xr
        >>> from aftercast.postprocess.correction import correct_forecast
        >>> obs = xr.DataArray([10.0, 20.0, 30.0, 40.0], {"start_year": range(2001, 2005)})
        >>> obs = obs.expand_dims(station=["A"], start_month=[1], lead_month=[1])
        >>> forecast = (2 * obs).expand_dims(member=["m1"], axis=-1)
        >>> hindcasts = xr.Dataset({"forecast": forecast, "obs": obs})
        >>> new = xr.full_like(forecast.head(start_year=1), 90).assign_coords(start_year=[2025])
        >>> result = correct_forecast(new, hindcasts, "precipitation", ["linear-scaling"])
        >>> result["corrected"].item()
        45.0
    """
    forecast = _in_system_of(hindcasts, forecast)
    new = xr.Dataset({"forecast": forecast, "obs": forecast.isel(member=0, drop=True).where(False)})
    for year in _years(new):
        check_training(new.sel(start_year=[year]), hindcasts)
    for system, reason in untrained_systems(new, hindcasts).items():
        log.warning("%s", reason)
        new = new.drop_sel(system=[system])
    folds = [(new.sel(start_year=[year]), known_before(hindcasts, year)) for year in _years(new)]
    return _corrected(folds, variable, methods, members)


def check_training(cases: xr.Dataset, hindcasts: xr.Dataset) -> None:
    """Refuses one year's forecasts if no hindcast can train for any of them."""
    year, training = cases["start_year"].item(), _training_for(cases, hindcasts)
    ours, theirs = _systems(cases["forecast"]), _systems(_paired(known_before(hindcasts, year)))
    if not _can_train(training.sel(system=ours) if ours else training):
        other = theirs and not set(ours) & set(theirs)
        cause = (
            f"it is of {_named(ours)}, but the hindcasts are of {_named(theirs)}, and one system "
            "is never corrected with another's"
            if other
            else _span(_years(hindcasts))
        )
        raise InputError(
            f"The forecast of {year} has nothing to train on: {cause}. Add earlier hindcasts and "
            "observations of the same system, stations, month and leads."
        )


def untrained_systems(cases: xr.Dataset, hindcasts: xr.Dataset) -> dict[str, str]:
    """Each system that has forecasts but no hindcast to train on, with a sentence that says so."""
    trained = _systems(_paired(_training_for(cases, hindcasts)))
    return {
        system: f"The forecast of {_named([system])} was left out: it has no hindcasts with "
        f"observations, and those of {_named(trained)} cannot stand in. Add its own hindcasts."
        for system in _systems(cases["forecast"])
        if system not in trained
    }


def known_before(hindcasts: xr.Dataset, year: int) -> xr.Dataset:
    """Blanks the observations that a forecast of this year could not have known at its start."""
    ended = 12 * (hindcasts["start_year"] - year) + hindcasts["lead_month"] < 0
    return hindcasts.assign(obs=hindcasts["obs"].where(ended))


def applied(
    corrections: Sequence[SeasonalCorrection], cases: xr.Dataset, training: xr.Dataset
) -> xr.Dataset:
    """Adds each method's result, the TERCILES, and `climate`: the month in each `climate_year`."""
    methods = pd.Index(
        [each.fits.attrs["method"] for each in corrections], object, name="correction"
    )
    results = xr.concat([each.apply(cases["forecast"]) for each in corrections], methods)
    past = training["obs"].reset_coords(drop=True).rename(start_year="climate_year")
    climate = past.reindex_like(cases).expand_dims(start_year=cases["start_year"].to_numpy())
    climate = climate.transpose(*cases["obs"].dims, "climate_year")
    variable = corrections[0].fits.attrs["variable"]
    terciles = calibrated_terciles(cases["forecast"], training, as_variable(variable))
    return cases.assign({**results, **terciles, "climate": climate}).assign_attrs(variable=variable)


def _corrected(
    folds: Sequence[Fold], variable: str, methods: Sequence[str], members: Members
) -> xr.Dataset:
    check_methods(as_variable(variable), methods)

    def fitted(training: xr.Dataset) -> list[SeasonalCorrection]:
        return [SeasonalCorrection.fit(training, variable, m, members=members) for m in methods]

    results = [applied(fitted(training), cases, training) for cases, training in folds]
    return xr.concat(results, "start_year")


def _in_system_of(hindcasts: xr.Dataset, forecast: xr.DataArray) -> xr.DataArray:
    """Where both have one system and either leaves it unnamed, it is taken for the same."""
    if hindcasts.sizes.get("system") == forecast.sizes.get("system") == 1:
        names = hindcasts["system"].item(), forecast["system"].item()
        if any(names) and not all(names):
            log.warning(
                "The forecast is of %s and the hindcasts are of %s. They were taken for the same; "
                "if they are not, the correction is wrong. Name the system in both: a table takes "
                "a column system.",
                _named(names[1:]),
                _named(names[:1]),
            )
            return forecast.assign_coords(system=hindcasts["system"])
    return forecast


def _training_for(cases: xr.Dataset, hindcasts: xr.Dataset) -> xr.Dataset:
    alike = hindcasts.reindex_like(cases.drop_vars(["start_year", "member"]))
    return known_before(alike, _years(cases)[-1])


def _paired(hindcasts: xr.Dataset) -> xr.DataArray:
    return hindcasts["forecast"].where(hindcasts["obs"].notnull())


def _systems(values: xr.DataArray) -> list[str]:
    """Those that have any value."""
    if "system" not in values.dims:
        return []
    held = values.notnull().any([name for name in values.dims if name != "system"])
    return values["system"].to_numpy()[held.to_numpy()].tolist()


def _named(systems: Sequence[str]) -> str:
    return " and ".join(f"system {name}" if name else "an unnamed system" for name in systems)


def _can_train(hindcasts: xr.Dataset) -> bool:
    return bool((hindcasts["forecast"].notnull().any("member") & hindcasts["obs"].notnull()).any())


def _years(cases: xr.Dataset) -> list[int]:
    return sorted(cases["start_year"].to_numpy().tolist())


def _span(years: list[int]) -> str:
    when = f"from {years[0]} to {years[-1]}" if len(years) > 1 else f"in {years[0]} only"
    return f"the hindcasts start {when}"
