"""Datasets as rows, and a way to store rows that are derived and so may change."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from sqlalchemy import Connection, text

from ...postprocess.correction.transfers import concat_fits
from ..bulk import stage

UNPADDED = "array_remove(parameters, 'NaN') AS parameters"


def columns_of(values: xr.Dataset, key: Sequence[str], kept: xr.DataArray) -> dict[str, np.ndarray]:
    """A row for each `kept` combination of the `key` dimensions; another dimension is an array."""
    places = np.nonzero(kept.transpose(*key).to_numpy())
    keys = {name: values[name].to_numpy()[at] for name, at in zip(key, places, strict=True)}
    spread = {str(name): values[name].broadcast_like(kept) for name in values}
    return keys | {k: array.transpose(*key, ...).to_numpy()[places] for k, array in spread.items()}


def make_equal(
    connection: Connection,
    table: str,
    columns: Mapping[str, np.ndarray],
    *,
    select: str,
    scope: str,
    **parameters: Any,
) -> None:
    """Makes the table's rows within `scope` those that `select` takes from the staged columns.

    Rows that are already right are not written again, so a repeated run does not swell the table.
    """
    stage(connection, columns)
    statements = f"""
        DROP TABLE IF EXISTS pg_temp.wanted;
        CREATE TEMP TABLE wanted (LIKE {table}) ON COMMIT DROP;
        INSERT INTO wanted SELECT :variable, {select} FROM staged;
        ANALYZE wanted;
        DELETE FROM {table} AS stored WHERE variable = :variable AND {scope}
            AND NOT EXISTS (SELECT FROM wanted WHERE record_send(wanted) = record_send(stored));
        INSERT INTO {table} SELECT * FROM wanted ON CONFLICT DO NOTHING
    """
    connection.execute(text(statements), parameters)


def joined_fits(fits: Sequence[xr.Dataset]) -> xr.Dataset:
    """Several methods' fits along `method`."""
    methods = np.array([each.attrs["method"] for each in fits], object)
    return concat_fits(fits, "method").assign_coords(method=methods)
