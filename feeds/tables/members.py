"""Tells a wide table's members from the other columns that people keep beside them."""

import logging
import re
from collections import Counter

import pandas as pd

from .headers import STANDARD_NAMES, meaning_of, squeezed
from .table import Table

log = logging.getLogger(__name__)

_NEVER_MEMBERS = re.compile(
    r"""(unnamed|level|index)\d*|row(id|number)?|no|nr|n|x|y|z|\w*(station|site)\w*
    |(climate)?(zone|region|group|cluster|class)\w*|province|state|country|county|city|district
    |basin|network|type|category|source|method|system|origin|version|season|week|doy|dayofyear
    |comments?|notes?|remarks?|status|\w*(flag|quality)|qc\w*|weight|count|nmembers
    |\w*(latitude|longitude|elevation|altitude|height|orography)\w*|(grid|model)(lat|lon|elev)
    |(ens|ensemble|forecast|fc)?(mean|avg|average|median|sd|std|stdev|spread|var|variance|min|max)
    |error|bias|crps|pit|rmse|mae|humidity|rh|pressure|mslp|dewpoint|\w*direction|wdir|\w*gusts?""",
    re.VERBOSE,
)
_LONE_RUNS = re.compile(r"c(trl|tl|ntrl|ontrol|f)?|hres|det(erministic)?|oper")


def member_columns(table: Table) -> dict[str, str]:
    """Maps each column that holds a member to the member's name."""
    candidates = [column for column in table.columns if may_be_member(column)]
    stems = Counter(_stem(column) for column in candidates)
    numbered = [name for name in candidates if _stem(name) != name and stems[_stem(name)] > 1]
    members = [
        column
        for column in candidates
        if column in numbered or (_holds_numbers(table, column) and not _is_label(table, column))
    ]
    strays = [name for name in members if name not in numbered and not _LONE_RUNS.search(name)]
    if numbered and strays:
        log.warning(
            "%s: taking %s as members, beside the numbered ones. Remove any column that is not.",
            table.name,
            ", ".join(strays),
        )
    # A header that capitalises `station` has capitalised the members too.
    keep_case = table.headers["station"].title.islower()
    return {name: table.headers[name].title if keep_case else name for name in members}


def may_be_member(column: str) -> bool:
    known = column in STANDARD_NAMES or meaning_of(column) is not None
    return not known and not _NEVER_MEMBERS.fullmatch(squeezed(column))


def _stem(column: str) -> str:
    return re.sub(r"\d+", "#", column)


def _holds_numbers(table: Table, column: str) -> bool:
    share = table.share_of_numbers(column)
    if 0 < share < 0.5:
        log.warning("%s: %s is mostly text, so it is not taken as a member.", table.name, column)
    return share >= 0.5


def _is_label(table: Table, column: str) -> bool:
    """True for a number that differs between stations but never changes at any."""
    codes, cells = table.distinct(column)
    stations, ids = table.distinct("station")
    if not 1 < len(cells) <= len(ids) <= len(table) / 10:
        return False
    if pd.Series(codes).groupby(stations).nunique().max() > 1:
        return False
    log.warning(
        "%s: %s is fixed at each station, so it is not taken as a member.", table.name, column
    )
    return True
