"""Finds the fields in GRIB 1 and 2: which quantity, member and period each message holds."""

from collections.abc import Collection, Iterator
from datetime import datetime
from typing import IO, Any

from ...domain.variables.entry import Quantity
from .field import GRAVITY, OFF_THE_HOUR, OROGRAPHY, SEASONAL, Contents, Field, Product
from .grib_grids import grid_of
from .members import numbered, of_centre
from .message import Message, messages
from .seasonal import monthly_field, start_month, system_name

# From this run on, ECMWF's deterministic forecast is the control of its ensemble.
CYCLE_50R1 = datetime(2026, 5, 12, 6)

_SUMMARY_TEMPLATES = {2, 3, 4, 5, 6, 9, 10, 12, 13, 14}
_SUMMARY_TYPES = {"em", "es", "ep", "cm", "cs", "efi", "sot", "pb", "taem", "taes"}
_MINUTES = {"s": 1 / 60, "m": 1, "15m": 15, "30m": 30, "h": 60, "3h": 180, "6h": 360}
_MINUTES |= {"12h": 720, "D": 1440}
_NEGATIVELY_PERTURBED = 2
# By edition, the keys that settle a message's parameter.
_CODES = {
    1: "centre subCentre table2Version indicatorOfParameter indicatorOfTypeOfLevel level "
    "timeRangeIndicator",
    2: "centre subCentre tablesVersion localTablesVersion productionStatusOfProcessedData "
    "discipline parameterCategory parameterNumber productDefinitionTemplateNumber "
    "typeOfFirstFixedSurface scaleFactorOfFirstFixedSurface scaledValueOfFirstFixedSurface "
    "typeOfSecondFixedSurface typeOfStatisticalProcessing",
}
_Parameter = tuple[str, Quantity | None, str]


def grib_fields(
    stream: IO[bytes],
    wanted: Collection[Quantity],
    contents: Contents,
    *,
    unnumbered: str = "",
    product: Product = "forecast",
) -> Iterator[Field]:
    """Decodes only the wanted messages. Each field must be used before the next is taken.

    `unnumbered` names the member of messages that claim to be a deterministic forecast.
    """
    # ecCodes takes milliseconds to look up a name or unit, so each set of codes is looked up once.
    known: dict[tuple[int, ...], _Parameter] = {}
    for message in messages(stream):
        codes = tuple(message.get(key, -1) for key in _CODES[message.get("edition", 0)].split())
        if codes not in known:
            known[codes] = _parameter(message, wanted, product)
        name, quantity, unit = known[codes]
        if quantity is None:
            contents.note([name])
        elif quantity is OROGRAPHY:
            contents.note([name])
            metres = message.values() / (GRAVITY if name == "z" else 1)
            yield Field(quantity, "", message.time(), 0, 0, "m", grid_of(message), metres)
        elif product == "reanalysis":
            valid = message.time("validity")
            yield Field(quantity, "", valid, 0, 0, unit, grid_of(message), message.values())
        elif product == "seasonal":
            if case := _seasonal_case(message):
                yield monthly_field(quantity, case, unit, grid_of(message), message.values())
        elif reason := _unusable(message, quantity):
            contents.unusable[reason] += 1
        elif (period := _period(message, quantity)) is None:
            contents.unusable[OFF_THE_HOUR] += 1
        elif quantity.accumulated and not period[1]:
            contents.note(["its empty total at step 0"])
        else:
            grid, values = grid_of(message), message.values()
            member = _member(message, unnumbered)
            yield Field(quantity, member, message.time(), *period, unit, grid, values)


def _parameter(message: Message, wanted: Collection[Quantity], product: Product) -> _Parameter:
    """The unit is the message's own, since `tp` names both metres and millimetres."""
    name, unit = message.get("shortName", "unknown"), message.get("units", "")
    surface = message.get("typeOfLevel", "")
    level = message.get("level", 0) if surface == "heightAboveGround" else surface
    # ecCodes names an accumulated rate `tprate`, or nothing, for centres that it does not know.
    keys = "discipline", "parameterCategory", "parameterNumber"
    is_sum = (product, surface, message.get("stepType", "")) == ("forecast", "surface", "accum")
    for quantity in wanted:
        names = (quantity.grib if product == "forecast" else quantity.copernicus).split()
        if name in names or f"{name}@{level}" in names:
            return name, quantity, unit
        if is_sum and tuple(message.get(key, -1) for key in keys) in quantity.grib_sums:
            return name, quantity, "mm"
    return name, None, unit


def _seasonal_case(message: Message) -> tuple[str, Any, Any, int] | None:
    """None for extremes, ensemble means and climate means. Anomalies have other names."""
    if not message.has("verifyingMonth") or message.get("marsType", "fcmean") != "fcmean":
        return None
    system = system_name(message.get("centre", ""), message.get("systemNumber", ""))
    # A lagged member ran some days before the start that it counts for.
    indexed, month = str(message.get("indexingDate", 0)), message.get("verifyingMonth", "")
    start = f"{indexed[:4]}-{indexed[4:6]}" if len(indexed) == 8 else start_month(message.time())
    return system, start, f"{month[:4]}-{month[4:6]}", message.get("number", 0)


def _member(message: Message, unnumbered: str) -> str:
    centre = "aifs" if message.get("marsClass", "") == "ai" else message.get("centre", "")
    kind = _kind(message)
    if kind == "cf":
        return numbered(0, centre)
    number = message.get("perturbationNumber", message.get("number", -1))
    if number > 0 and message.get("typeOfEnsembleForecast", 0) == _NEGATIVELY_PERTURBED:
        return of_centre(f"n{number:02d}", centre)
    in_ensemble = message.has("typeOfEnsembleForecast") or kind == "pf"
    if number > 0 or (number == 0 and in_ensemble):
        return numbered(number, centre)
    is_control = centre == "ecmf" and kind == "fc" and message.time() >= CYCLE_50R1
    return unnumbered or ("ctrl" if is_control else of_centre("det", centre))


def _kind(message: Message) -> str:
    """Such as `cf` for a control, `pf` for a perturbed member, or `em` for their mean."""
    return message.get("marsType", "") or message.get("dataType", "")


def _unusable(message: Message, quantity: Quantity) -> str | None:
    kind = _kind(message)
    if kind == "fcmean" or message.has("verifyingMonth"):
        return SEASONAL
    template = message.get("productDefinitionTemplateNumber", 0)
    if kind in _SUMMARY_TYPES or template in _SUMMARY_TEMPLATES:
        return "the ensemble's mean, spread or probabilities, not its members"
    step_type = message.get("stepType", "")
    if step_type != "instant" and not (step_type == "accum" and quantity.accumulated):
        return f"means or extremes over a period ({step_type}), not values at a time"
    return None


def _period(message: Message, quantity: Quantity) -> tuple[int, int] | None:
    """The lead and the length of the period that ends at it, if both are whole hours."""
    start, end = message.get("startStep", 0), message.get("endStep", 0)
    if quantity.accumulated and message.get("stepType", "") == "instant":
        start = 0  # ECMWF's edition 1 gives a running total only its end.
    unit = message.get("stepUnits", "h")
    if unit not in _MINUTES:
        raise ValueError(f"its steps are counted in {unit!r}, not in minutes, hours or days")
    start, end = (round(step * _MINUTES[unit] / 60, 6) for step in (start, end))
    return None if start % 1 or end % 1 or not 0 <= start <= end else (int(end), int(end - start))
