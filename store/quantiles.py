"""The quantiles that are stored in each forecast's row, since SQL cannot work them out."""

import xarray as xr
from sqlalchemy import Connection, text

from ..domain.variables import VARIABLES
from ..postprocess import quantile
from .bulk import select, stage, unpacked

QUANTILES = {"q10": 0.1, "q25": 0.25, "q75": 0.75, "q90": 0.9}
LACKING = """
    variable = :variable AND f.q10 IS NULL
    AND init_time = (SELECT max(init_time) FROM forecasts WHERE variable = :variable)
"""


def stored_quantiles(forecasts: xr.Dataset) -> dict[str, xr.DataArray]:
    """The values of each of those columns."""
    values = quantile(forecasts, list(QUANTILES.values()))
    return {name: values.sel(quantile=level) for name, level in QUANTILES.items()}


def add_latest_quantiles(connection: Connection) -> None:
    """Completes each variable's latest run, if a version that stored no quantiles issued it.

    Earlier runs go without, since rewriting years of them would take long and double their size.
    """
    read = f"""
        SELECT station, lead_hours, method, family, array_send(parameters) AS parameters
        FROM forecasts AS f WHERE {LACKING}
    """
    write = f"""
        UPDATE forecasts AS f SET ({", ".join(QUANTILES)}) = (s.{", s.".join(QUANTILES)})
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
        stage(connection, keys | stored_quantiles(forecasts))
        connection.execute(text(write), {"variable": variable})
