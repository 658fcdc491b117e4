"""Reads a station or a member that was renamed as its present self."""

import logging
from collections.abc import Mapping

import pandas as pd

log = logging.getLogger(__name__)

# Kept among the list's attributes, since a column would count as a label of the stations.
_FORMER_IDS = "former_ids"


def with_former_ids(stations: pd.DataFrame, former: Mapping[str, str]) -> pd.DataFrame:
    """The list, knowing each former id that stands for a listed station and is not one itself."""
    listed, stations = stations.index, stations.copy()
    if own := {old: new for old, new in former.items() if new in listed and old not in listed}:
        stations.attrs[_FORMER_IDS] = own
    return stations


def ids_of(stations: pd.DataFrame) -> dict[str, str]:
    """Gives each id that a file may use the listed one. The listed ids come last."""
    return stations.attrs.get(_FORMER_IDS, {}) | {one: one for one in stations.index}


def with_present_members(values: pd.DataFrame, former: Mapping[str, str]) -> pd.DataFrame:
    """Renames the columns. Where a member has values under two names, the present one's count."""
    for old in [name for name in values.columns if name in former]:
        new = former[old]
        if new not in values:
            values = values.rename(columns={old: new})
            continue
        if ((values[old] - values[new]).abs().to_numpy() > 1e-6).any():
            log.warning(
                "The member %s was renamed to %s, but a file gives the two different values, and"
                " those of %s were taken. If they are two members, name the first anew with"
                " --column, or the feed's column.",
                *(old, new, new),
            )
        values = values.assign(**{new: values[new].fillna(values[old])}).drop(columns=old)
    return values
