"""Names and describes the NetCDF fields of one variable's forecasts or scenarios.

Each name starts with its variable's, so that none can collide.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import xarray as xr

from ...domain.variables import Variable
from ...postprocess.issued import IssuedSource
from ...postprocess.joint import Scenarios
from ...postprocess.trained import Model

FORECASTS = {"title": "Calibrated station forecasts"}
MODEL_NAME_BYTES = len(Model(datetime(2000, 1, 1), "").name)


@dataclass(frozen=True)
class Fields:
    """All the fields' coordinates, and what makes the fields of some portions of those, in turn.

    `text_bytes` has the greatest length of each field of text, by name.
    """

    variable: Variable
    layout: xr.Dataset
    make: Callable[[Iterable[xr.Dataset]], Iterator[xr.Dataset]]
    text_bytes: Mapping[str, int]


def forecast_fields(
    source: IssuedSource, values: Callable[[xr.Dataset], xr.Dataset], quantiles: Sequence[float]
) -> Fields:
    """`values` gives the `case_values` of a portion."""
    variable, layout = source.variable, source.layout.drop_vars("member")
    if quantiles:
        layout.coords["quantile"] = np.unique(quantiles)
    if events := list(dict.fromkeys(map(str, source.events))):
        name, about = f"{variable.name}_event", f"{variable.label} event, in {variable.unit}"
        layout.coords[name] = (name, np.array(events, object), {"long_name": about})
    return Fields(
        variable,
        layout,
        lambda portions: (_described(variable, values(portion)) for portion in portions),
        {
            f"{variable.name}_status": max(source.longest_status, 1),
            f"{variable.name}_model": MODEL_NAME_BYTES,
        },
    )


def scenario_fields(scenarios: Scenarios) -> Fields:
    variable = scenarios.variable

    def make(portions: Iterable[xr.Dataset]) -> Iterator[xr.Dataset]:
        for values in scenarios.draw(portions):
            described = values.assign_attrs(_quantity(variable, "scenario"))
            yield described.to_dataset(name=variable.name)

    return Fields(variable, scenarios.layout, make, {})


def scenario_attributes(scenarios: Scenarios) -> dict[str, object]:
    return {
        "title": "Joint scenarios of calibrated station forecasts",
        "scenario_kind": scenarios.kind,
        "scenario_seed": scenarios.seed,
    }


def _described(variable: Variable, values: xr.Dataset) -> xr.Dataset:
    name, unit = variable.name, variable.cf_unit or variable.unit
    fields = {
        "obs": (values["obs"], _quantity(variable, "observed")),
        "median": (values["median"], _quantity(variable, "median")),
        "status": (values["status"], _note(variable, "status")),
        "crps": (values["crps"], _note(variable, "CRPS", unit)),
        "pit": (values["pit"], _note(variable, "PIT", "1")),
    }
    if "value" in values:
        fields["quantile"] = (values["value"], _quantity(variable, "quantile"))
    if values.sizes["event"]:
        chances = values["probability"].rename(event=f"{name}_event")
        fields["probability"] = (chances, _note(variable, "chance of the event", "1"))
    if "samples" in values:
        what = "number of samples that the observation rests on, or 0 for a true extreme"
        fields["samples"] = (values["samples"], _note(variable, what, "1"))
    fields["model"] = (values["model"], _note(variable, "name of the trained model, if any"))
    fields["mean"] = (values["mean"], _quantity(variable, "mean"))
    return xr.Dataset(
        {f"{name}_{key}": field.assign_attrs(attrs) for key, (field, attrs) in fields.items()}
    )


def _note(variable: Variable, what: str, units: str = "") -> dict[str, str]:
    attrs = {"long_name": f"{variable.label}, {what}"}
    attrs |= {"units": units} if units else {}
    return attrs | ({"period": f"{variable.hours} hours"} if variable.hours else {})


def _quantity(variable: Variable, what: str) -> dict[str, str]:
    attrs = _note(variable, what, variable.cf_unit or variable.unit)
    attrs |= {"standard_name": variable.standard_name} if variable.standard_name else {}
    return attrs | {"cell_methods": f"time: {variable.statistic.replace('instant', 'point')}"}
