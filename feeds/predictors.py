"""Predictors from a variable's forecast feeds, by the same readers that serve the variable."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from ..domain.settings.sources import FolderSource, ForecastSource
from ..domain.variables import PREDICTORS, Variable
from . import folder, registry
from .content import PREDICTORS_FOLDER
from .feed import Delivery, Request
from .network.products import product_of


def gives(source: ForecastSource, predictor: Variable) -> bool:
    """A folder may hold any field."""
    return source.feed == "folder" or bool(product_of(source).offered(predictor.quantities))


def suggested(variable: Variable, source: ForecastSource) -> tuple[str, ...]:
    """The variable's usual predictors, as far as the feed has them."""
    return tuple(name for name in variable.predictors if gives(source, PREDICTORS[name]))


def beside(source: FolderSource) -> FolderSource:
    """The folder of predictors that belongs to a folder of forecasts."""
    return source.model_copy(
        update={"path": (Path(source.path).parent / PREDICTORS_FOLDER).as_posix()}
    )


def request_of(predictor: Variable, requests: Sequence[Request]) -> Request:
    """One request for all the variables that use the predictor. It waits for no late run."""
    return replace(
        requests[0],
        variable=predictor,
        runs=tuple(sorted({run for one in requests for run in one.runs})),
        leads=tuple(sorted({lead for one in requests for lead in one.leads})),
        deadline=datetime.min,
        serves=tuple(requests),
    )


def field_deliveries(source: ForecastSource, request: Request) -> Iterator[Delivery]:
    """A folder's model files, or a service's runs since it has had the field."""
    if source.feed == "folder":
        return folder.deliveries(source, request, grids=True)
    product = product_of(source)
    field = product.fields(request.variable)[0]
    runs = tuple(run for run in request.runs if product.has(field, run))
    return registry.deliveries(source, replace(request, runs=runs))


def mean_and_sd(members: pd.DataFrame, predictor: Variable) -> pd.DataFrame:
    """The columns NAME_mean and NAME_sd, by station, run and lead. One member has no spread."""
    # Sorted, so that not even the rounding depends on the members' names or order.
    values = np.sort(members.to_numpy(float), axis=1)
    count = np.count_nonzero(~np.isnan(values), axis=1)

    def total(terms: np.ndarray) -> np.ndarray:
        """Added in turn, since NumPy's pairwise sum depends on the number of columns."""
        return np.nancumsum(terms, axis=1)[:, -1]

    mean = total(values) / np.where(count > 0, count, np.nan)
    variance = total((values - mean[:, None]) ** 2) / np.where(count > 1, count - 1, np.nan)
    columns = {f"{predictor.name}_mean": mean, f"{predictor.name}_sd": np.sqrt(variance)}
    return pd.DataFrame(columns, members.index.droplevel("hours"))
