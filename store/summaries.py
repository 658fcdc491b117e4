"""The quantiles and the mean in each forecast's row, since SQL cannot work them out."""

import xarray as xr
from sqlalchemy import Connection, text

from ..domain.variables import VARIABLES
from ..postprocess import mean, quantile
from .bulk import select, stage, unpacked

QUANTILES = {"q10": 0.1, "q25": 0.25, "q75": 0.75, "q90": 0.9}
SUMMARIES = (*QUANTILES, "mean")
LACKING = """
    variable = :variable AND f.mean IS NULL
    AND init_time = (SELECT max(init_time) FROM forecasts WHERE variable = :variable)
"""


def summaries(forecasts: xr.Dataset) -> dict[str, xr.DataArray]:
    """The values of each of those columns."""
    values = quantile(forecasts, list(QUANTILES.values()))
    quantiles = {name: values.sel(quantile=level) for name, level in QUANTILES.items()}
    return quantiles | {"mean": mean(forecasts)}


def add_latest_summaries(connection: Connection) -> None:
    """Completes each variable's latest run, if a version that stored fewer of them issued it.

    Earlier runs go without, since rewriting years of them would take long and double their size.
    """
    read = f"""
        SELECT station, lead_hours, method, family, array_send(parameters) AS parameters
        FROM forecasts AS f WHERE {LACKING}
    """
    write = f"""
        UPDATE forecasts AS f SET ({", ".join(SUMMARIES)}) = (s.{", s.".join(SUMMARIES)})
        FROM staged AS s WHERE {LACKING}
        AND (f.station, f.lead_hours, f.method) = (s.station, s.lead_hours, s.method)
    """
    for variable in VARIABLES:
        rows = select(connection, read, variable=variable)
        if rows.empty:
            continue
        forecasts = xr.Dataset(
            {
                "family": ("case", rows["family"].to_numpy(object)),
                "parameters": (("case", "parameter"), unpacked(rows["parameters"].to_numpy(), 1)),
            }
        )
        keys = {name: rows[name] for name in ("station", "lead_hours", "method")}
        stage(connection, keys | summaries(forecasts))
        connection.execute(text(write), {"variable": variable})
