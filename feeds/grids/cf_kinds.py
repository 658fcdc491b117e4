"""Tells a member's forecast from what else NetCDF holds under the same names."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...domain.variables.entry import Quantity
from .cf_axes import coordinate, station_ids
from .cf_steps import LEAD_TIME_NAMES, START_NAMES, UnusableError, bounds_hours, statistics_of
from .field import (
    ANALYSIS,
    CALLED_SUMMARY,
    DAILY,
    OVER_TIME,
    SEASONAL,
    SUMMARY,
    SUMMARY_TYPES,
    Product,
)
from .netcdf import attribute, numbers
from .seasonal import LEAD_NAMES

MEMBER_NAMES = "realization", "number", "member", "ensemble_member", "ensemble", "ens"


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?i)(?<![a-z])({pattern})(?![a-z])")


SUMMARY_WORDS = _words(
    r"(ens(emble)?|ge)?(mean|avg|average|median|spread|spr|sprd|sd|std|stdev|stddev|variance)"
    r"(?![_ -]sea[_ -]level)"
    r"|(quantile|percentile)s?|q\d\d|prob|probability|probabilities"
)
OBSERVED_WORDS = _words(r"obs|observations?|observed|measured|measurements?|synop|gauges?|truth")
_FORECAST_WORDS = _words(r"(re)?forecasts?|fcs?t?|hindcasts?|model|nudg[a-z]+")
_ANALYSIS_WORDS = _words(r"(re)?analys[ie]s|anl")
_DESCRIBED_SUMMARY = re.compile(
    r"(?i)(realization|member|number|ensemble)s?[: _]+"
    r"(mean|average|standard|var|median|spread|m[ai][xn])"
    r"|standard.deviation|percentile|quantile|probability"
)
_SUMMARY_AXIS = re.compile(r"(?i)(percentile|quantile|threshold|probability)s?")
_REANALYSIS_NAMES = {"t2m", "2t", "tp", "u10", "v10", "si10", "d2m"}


def product_in(file: Any, path: Path) -> Product:
    """A reanalysis has valid times, but neither runs with leads nor members."""
    names = {name.lower(): one for name, one in file.variables.items()}
    kinds = {str(attribute(one, "GRIB_dataType")) for one in names.values()}
    if "fcmean" in kinds or not names.keys().isdisjoint(LEAD_NAMES):
        return "seasonal"
    axes = names | {str(attribute(one, "standard_name")): one for one in names.values()}
    leads = [numbers(axes[name]) for name in LEAD_TIME_NAMES if name in axes]
    has_start = not axes.keys().isdisjoint(START_NAMES)
    has_runs = any(map(np.any, leads)) if leads else has_start
    has_members = any(len(file.dimensions.get(name, ())) > 1 for name in MEMBER_NAMES)
    if has_runs or has_members or names.keys().isdisjoint({"time", "valid_time"}):
        return "forecast"
    if "an" in kinds or "expver" in names:
        return "reanalysis"
    fields = [names[name] for name in _REANALYSIS_NAMES & names.keys()]
    if leads or any(
        is_observed(file, one, path) and station_ids(file, one) is not None for one in fields
    ):
        return "forecast"
    return "reanalysis" if fields or "valid_time" in file.dimensions else "forecast"


def is_observed(file: Any, variable: Any, path: Path) -> bool:
    """Whether the variable, the file or its folder is plainly called so."""
    if _has_members(file, variable):
        return False
    folder = path.parent.name if OBSERVED_WORDS.fullmatch(path.parent.name) else ""
    labels = variable.name, attribute(variable, "long_name"), path.name, folder
    for label in map(str, (*labels, attribute(file, "title"), attribute(file, "source"))):
        if _FORECAST_WORDS.search(label):
            return False
        if OBSERVED_WORDS.search(label):
            return True
    return False


def check_member(file: Any, variable: Any, path: Path) -> None:
    """Raises UnusableError for a summary of the ensemble, or for an analysis."""
    if {"forecastMonth", "leadtime_month"} & set(variable.dimensions):
        raise UnusableError(SEASONAL)
    described = [attribute(variable, name) for name in ("cell_methods", "long_name")]
    axes = [*variable.dimensions]
    names = ""
    if not _has_members(file, variable):
        described.append(attribute(file, "title"))
        axes += str(attribute(variable, "coordinates")).split()
        names = f"{variable.name} {path.name}"
    if (
        attribute(variable, "GRIB_dataType") in SUMMARY_TYPES
        or _DESCRIBED_SUMMARY.search(" | ".join(map(str, described)))
        or any(map(_SUMMARY_AXIS.fullmatch, axes))
    ):
        raise UnusableError(SUMMARY)
    if SUMMARY_WORDS.search(names):
        raise UnusableError(CALLED_SUMMARY)
    if _ANALYSIS_WORDS.search(names) and not _FORECAST_WORDS.search(names):
        raise UnusableError(ANALYSIS)


def check_statistic(variable: Any, quantity: Quantity) -> None:
    if quantity.extreme:
        if others := statistics_of(variable) - {quantity.extreme}:
            raise UnusableError(
                f"another statistic of a period ({min(others)}), in {variable.name}"
            )
        return
    methods = str(attribute(variable, "cell_methods"))
    over_time = re.search(r"(time|period|step): *(mean|max|min)", methods)
    over_time = over_time or re.search(r"(?i)(max|min)(imum)?($|[\d_])|^m[xn]2t", variable.name)
    is_instant = not over_time and attribute(variable, "GRIB_stepType", "instant") == "instant"
    if not is_instant and not quantity.accumulated:
        raise UnusableError(OVER_TIME)


def check_hourly(file: Any, variable: Any, quantity: Quantity) -> None:
    """Raises UnusableError for a reanalysis that says it holds statistics of longer periods."""
    described = f"{attribute(variable, 'long_name')} {attribute(variable, 'cell_methods')}"
    if (
        re.search(r"(?i)daily|monthly|time: *(max|min)", described)
        or attribute(variable, "GRIB_stepType", "instant") not in ("instant", "accum")
        or bounds_hours(file, variable) > (1 if quantity.accumulated else 6)
    ):
        raise UnusableError(DAILY)


def _has_members(file: Any, variable: Any) -> bool:
    axis = coordinate(file, variable, "realization", MEMBER_NAMES)
    sizes = [len(file.dimensions[name]) for name in variable.dimensions if name in MEMBER_NAMES]
    return max([*sizes, 0 if axis is None else axis.size]) > 1
