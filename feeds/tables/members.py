"""Tells a wide table's members from the other columns that people keep beside them."""

import logging
import re
from collections import Counter

from .headers import meaning_of, squeezed
from .table import Table

log = logging.getLogger(__name__)

_NEVER_MEMBERS = re.compile(
    r"""(unnamed|level|index)\d*|row(id|number)?|no|nr|n|x|y|z
    |(wmo|national|local)?(station|site)\w*|province|state|country|county|city|district
    |(climate)?(zone|region|group|cluster|class)(id|name|code)?
    |basin|network|type|category|source|method|system|origin|version|season|week|doy|dayofyear
    |comments?|notes?|remarks?|status|\w*(flag|quality)|qc\w*|weight|count|nmembers
    |\w*(latitude|longitude|elevation|altitude|height|orography)\w*|(grid|model)(lat|lon|elev)
    |(ens|ensemble|forecast|fc)?(mean|avg|average|median|sd|std|stdev|spread|var|variance|min|max)
    |error|bias|crps|pit|rmse|mae|humidity|rh|pressure|mslp|dewpoint|\w*direction|wdir|\w*gusts?""",
    re.VERBOSE,
)
_LONE_RUNS = re.compile(r"(^|_)(c(trl|tl|ntrl|ontrol|f)?|hres|det(erministic)?|oper)\d*(_|$)")


def member_columns(table: Table) -> dict[str, str]:
    """Maps each column that holds a member to the member's name."""
    candidates = [column for column in table.columns if may_be_member(column)]
    stems = Counter(_stem(column) for column in candidates)
    numbered = [name for name in candidates if _stem(name) != name and stems[_stem(name)] > 1]
    others = [name for name in table.columns if name not in numbered and not _is_standard(name)]
    shares = {name: table.share_of_numbers(name) for name in others}
    members = numbered + [
        name
        for name, share in shares.items()
        if share >= 0.5 and may_be_member(name) and not _is_label(table, name)
    ]
    if left := [name for name, share in shares.items() if share > 0 and name not in members]:
        log.warning(
            "%s: not taken as members: %s. Number any that is one, as in m1.",
            table.name,
            ", ".join(left),
        )
    strays = [name for name in members if name not in numbered and not _LONE_RUNS.search(name)]
    if len(numbered) > len(strays) > 0:
        log.warning(
            "%s: taken as members, beside the numbered ones: %s. Remove any column that is not.",
            table.name,
            ", ".join(strays),
        )
    # A header that capitalises `station` has capitalised the members too.
    keep_case = table.headers["station"].title.islower()
    return {name: table.headers[name].title if keep_case else name for name in members}


def may_be_member(column: str) -> bool:
    return not _is_standard(column) and not _NEVER_MEMBERS.fullmatch(squeezed(column))


def _is_standard(column: str) -> bool:
    return meaning_of(column) is not None


def _stem(column: str) -> str:
    return re.sub(r"\d+", "#", column)


def _is_label(table: Table, column: str) -> bool:
    """True for a number that differs between stations but never changes at any."""
    cells, stations = table.cells[column], table.cells["station"]
    if not 1 < len(cells.unique()) <= len(stations.unique()) <= len(table) / 10:
        return False
    return max(cells.groupby(stations).nunique()) == 1
