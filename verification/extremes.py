"""The threshold-weighted CRPS, which judges a forecast only beyond a threshold."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import TypeVar

import numpy as np
import xarray as xr

from ..domain.arrays import Floats
from ..domain.errors import InputError
from ..domain.events import Event, as_event
from .ensembles import crps_ensemble
from .reduction import Dims, average

Values = TypeVar("Values", xr.DataArray, Floats)
# The trapezoidal rule over the quantile levels. Equal steps in normal scores crowd the tails.
NORMAL_SCORES = np.linspace(-4, 4, 25)
LEVELS = np.array([NormalDist().cdf(score) for score in NORMAL_SCORES])
WEIGHTS = np.exp(-(NORMAL_SCORES**2) / 2) / np.exp(-(NORMAL_SCORES**2) / 2).sum()


def tw_crps_ensemble(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    event: Event | str | float,
    *,
    member_dim: str = "member",
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The threshold-weighted CRPS of an ensemble's members.

    For the event `>=t` it is the CRPS of the members max(fᵢ, t) against max(y, t), and for `<=t`
    that of the minima. Gneiting and Ranjan (2011). A missing member makes the ensemble smaller.

    Args:
        forecast: Ensembles in the variable's unit, with the members along `member_dim`.
        obs: Observations in the same unit, on the other dimensions.
        event: A threshold in the variable's unit, such as `">=5"` or `"<=0"`. A number means "at
            least".
        member_dim: The name of the members' dimension.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The mean score in the variable's unit, on the dimensions that are kept. Lower is better.

    Examples:
        Half of the members wrongly passed each value from 5 to 6, so this is 0.5² × 1.

        >>> import xarray as xr
        >>> from aftercast.verification import tw_crps_ensemble
        >>> forecast = xr.DataArray([2.0, 6.0], dims="member")
        >>> float(tw_crps_ensemble(forecast, xr.DataArray(3.0), ">=5"))
        0.25
    """
    return crps_ensemble(
        censored(forecast, as_event(event)),
        censored(obs, as_event(event)),
        member_dim=member_dim,
        reduce_dims=reduce_dims,
        preserve_dims=preserve_dims,
    )


def tw_crps(
    calibrated: xr.Dataset,
    obs: xr.DataArray,
    event: Event | str | float,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The threshold-weighted CRPS of calibrated distributions, of any family.

    twCRPS = ∫ (F(x) − [x ≥ y])² dx over x ≥ t for the event `>=t`, and over x ≤ t for `<=t`.
    Gneiting and Ranjan (2011). All cases count, whether or not the event occurred, so always
    forecasting the extreme does not pay. The integral is taken over 25 quantiles. One case may be
    off by a few per cent of the forecast's standard deviation, and these errors cancel in a mean.

    Args:
        calibrated: Forecasts with `family` and `parameters`, such as `calibrate` gives.
        obs: Observations in the variable's unit, matched to the forecasts by their labels.
        event: A threshold in the variable's unit, such as `">=5"` or `"<=0"`. A number means "at
            least".
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The mean score in the variable's unit, on the dimensions that are kept. Lower is better.

    Examples:
        With the threshold and the observation at a normal distribution's mean, it is half the CRPS.

        >>> import xarray as xr
        >>> from aftercast.verification import tw_crps
        >>> normal = xr.Dataset({"family": "normal", "parameters": ("parameter", [10.0, 2.0])})
        >>> round(float(tw_crps(normal, xr.DataArray(10.0), ">=10")), 1)
        0.2
    """
    by_case = tw_crps_by_event(calibrated, obs, [as_event(event)]).isel(event=0, drop=True)
    return average(by_case, reduce_dims, preserve_dims)


def tw_crps_by_event(
    calibrated: xr.Dataset, obs: xr.DataArray, events: Sequence[Event]
) -> xr.DataArray:
    """Each case's score by `event`: twice the mean quantile loss, with all values censored.

    One set of quantiles serves every event. An ensemble's quantiles have steps, which the
    trapezoidal rule would blur, so its members take their place.
    """
    from ..postprocess import quantile  # It brings SciPy, which reading a table does without.

    def scores(family: np.ndarray, parameters: Floats, y: Floats) -> Floats:
        family, y = np.broadcast_arrays(family, y)
        parameters = np.broadcast_to(parameters, (*y.shape, parameters.shape[-1]))
        found = np.full((*y.shape, len(events)), np.nan)
        scored = ~np.isnan(y) & (family != "") & bool(events)
        raw, smooth = scored & (family == "ensemble"), scored & (family != "ensemble")

        rows = xr.Dataset({"family": ("case", family[smooth])})
        rows["parameters"] = ("case", "parameter"), parameters[smooth]
        quantiles = quantile(rows, LEVELS).to_numpy()
        found[smooth] = _quantile_loss(quantiles, LEVELS, WEIGHTS, y[smooth], events)

        members = np.sort(parameters[raw])
        size = np.count_nonzero(~np.isnan(members), axis=1, keepdims=True)
        members = members[:, : size.max(initial=0)]
        levels = (np.arange(members.shape[1]) + 0.5) / size
        found[raw] = _quantile_loss(
            np.nan_to_num(members), levels, (levels < 1) / size, y[raw], events
        )
        return found

    if not {"family", "parameters"} <= calibrated.variables.keys():
        raise InputError("Forecasts need `family` and `parameters`. Pass what calibrate() gave.")
    return xr.apply_ufunc(
        scores,
        calibrated["family"],
        calibrated["parameters"],
        obs,
        input_core_dims=[[], ["parameter"], []],
        output_core_dims=[["event"]],
        join="inner",
        keep_attrs=False,
    ).assign_coords(event=np.array(list(map(str, events)), object))


def _quantile_loss(
    quantiles: Floats, levels: Floats, weights: Floats, obs: Floats, events: Sequence[Event]
) -> Floats:
    """By case and event, from quantiles by case and level."""
    losses = np.empty((len(obs), len(events)))
    for column, event in enumerate(events):
        errors = censored(quantiles, event) - censored(obs, event)[:, None]
        losses[:, column] = 2 * (errors * ((errors > 0) - levels) * weights).sum(axis=1)
    return losses


def censored(values: Values, event: Event) -> Values:
    return values.clip(min=event.threshold) if event.above else values.clip(max=event.threshold)
