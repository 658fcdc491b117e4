"""Tells an ensemble's members from the other columns, or labels, that people keep beside them."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import pairwise

import numpy as np

from ...domain.errors import InputError
from ...domain.variables import USUAL_VARIABLES, Variable
from ..naming import some
from ..notes import note
from .headers import meaning_of, squeezed, variable_called
from .table import Table
from .timing import says_when
from .values import typical_value
from .vocabulary import (
    OBSERVED,
    UNIT_WORD,
    any_word,
    names_finer,
    names_other_quantity,
    names_other_variable,
    names_variable,
    plain,
    without_own_words,
)

_LABEL = re.compile(
    r"""(unnamed|level|index)\d*|row(id|number)?|no|nr|n|x|y|z
    |(wmo|national|local)?(station|site)\w*|province|state|country|county|city|district
    |(climate)?(zone|region|group|cluster|class)(id|name|code)?
    |basin|network|type|category|source|method|system|origin|version|season|week|doy|dayofyear
    |comments?|notes?|remarks?|status|\w*(flag|quality)|qc\w*|weight|count|resolution|nmembers
    |\w*(latitude|longitude|elevation|altitude|height|orography)\w*|(grid|model)(lat|lon|elev)""",
    re.VERBOSE,
)
_SUMMARY = any_word(
    r"(?:ens(?:emble)?|fc(?:st)?|forecast|ge)?(?:mean|avg|average|median|sd|st(?:d|d?ev)|sigma"
    r"|spr(?:ea)?d?|var(?:iance)?|min(?:imum)?|max(?:imum)?|iqr|range|mu)"
    r" err(?:or)? bias resid(?:ual)? anom(?:aly)? diff crps pit rmse mae rank sin cos"
    r" clim(?:atology)? (?:bias.?)?corr(?:ected)? calibrated emos bma میانگین"
)
_QUANTILE = any_word(
    r"(?:q|qu?ant(?:ile)?|pct|pctl|perc(?:entile)?)(?=.?\d) prob(?:ability)?s? pop exceed\w*?"
    r" (?:gt|ge|lt|le)(?=.?\d) lower upper \d+(?:th|.?%) ^0\.\d+$"
)
_MEMBER = any_word(
    r"(?:m|mem|member|mbr|ens|ensemble|e|p|pf|pert|gep|gec|number|realization|عضو)(?=.?\d)"
    r" r\d+i\d+p c(?:trl|tl|ntrl|ontrol|f)? hres det(?:erministic)? oper"
    r" fc(?:st)? forecast raw nwp model"
)
_MODEL = any_word(
    "ecmwf ec ecm ifs aifs eps gfs gefs avn nam eta hrrr rap href sref cfs ncep nogaps ngps navgem"
    " icon cosmo dwd gem geps gdps cmcg? eccc ukmo ukmet um mogreps ukv arpege arome aladin alaro"
    " harmonie hirlam meps wrf mm5 jma gsm kma cma grapes access bom gasp tcwb cent cptec ncmrwf"
    " graphcast gencast pangu fourcastnet"
)
_LEVELS = re.compile(r"(?<!\d)(1000|925|850|700|500|300|250|200)(?!\d)")
_PERCENTILE = re.compile(r"(?<![a-z\d])p_?(\d?[05]|[6-9]\d)$")
_COUNTER = re.compile(r"\d+")
# A column is unlike a forecast if its mean is off by this many of a forecast's usual errors.
_UNLIKE = 3
_POWERS = {"real": 1, "non_negative": 2 / 3, "mass_at_zero": 1 / 2}


def member_columns(table: Table, variable: Variable, used: Sequence[str] = ()) -> dict[str, str]:
    """Maps each column that holds a member to its name. The caller has `used` some others."""
    titles = {name: table.headers[name].title for name in table.columns}
    counted = _stems(table.columns)
    own = [name for name in table.columns if meaning_of(name) is None or name in counted]
    own = [name for name in own if name != variable.name or name in counted]
    own = [name for name in own if not (says_when(name) or UNIT_WORD.search(name))]
    shares = {name: table.share_of_numbers(name) for name in own}
    numeric = [name for name in own if not shares[name] < 0.5]
    if patterns := table.options.member_patterns:
        lone = [name for name in ("value", variable.name, "model") if name in table]
        named = [name for name in lone if titles[name].lower() in map(str.lower, patterns)]
        chosen = selected([titles[name] for name in [*numeric, *named]], patterns, table.name)
        members = [name for name in table.columns if titles[name] in chosen]
    else:
        unlabelled = [name for name in own if not _LABEL.fullmatch(squeezed(name))]
        members = _by_rule(table, unlabelled, shares, _spoken_of(unlabelled, variable))
    left = [titles[name] for name in own if shares[name] > 0 and name not in members]
    if left and members and not patterns:
        table.warn(
            f"not taken as members: {some(left, 20)}. To choose the members yourself, pass "
            f"{_flags_for(titles[name] for name in members)}."
        )
    elif ignored := [titles[name] for name in own if name not in (*members, *used)]:
        note(f"Ignored columns: {some(ignored, 20)}.")
    # A header that capitalises `station` has capitalised the members too.
    keep_case = table.headers["station"].title.islower()
    return {name: titles[name] if keep_case else name for name in members}


def member_labels(table: Table, labels: Sequence[str], variable: Variable) -> list[str]:
    """The labels in a long table's `member` column that stand for members."""
    if patterns := table.options.member_patterns:
        members = selected(labels, patterns, table.name)
        if left := [label for label in labels if label not in members]:
            note(f"Ignored members: {some(left, 20)}.")
        return members
    members = _possible(labels, _stems(labels), _spoken_of(labels, variable))
    if left := [label for label in labels if label not in members]:
        remedy = f"To choose the members yourself, pass {_flags_for(members or left)}."
        if not members:
            raise InputError(f"{table.name}: none of {some(left)} is a member. {remedy}")
        table.warn(f"not taken as members: {some(left, 20)}. {remedy}")
    return members


def selected(names: Sequence[str], patterns: Sequence[str], source: str) -> list[str]:
    """The names that `--members` asks for, in any case."""
    chosen = [name for name in names if any(matches(name, pattern) for pattern in patterns)]
    if not chosen:
        raise InputError(
            f"{source}: --members {patterns[0]!r} matches none of {some(names) or 'its columns'}. "
            + (f"Pass {_flags_for(names)}, or some of those." if names else "Leave it out.")
        )
    return chosen


def matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name.lower(), pattern.lower())


def may_be_member(column: str) -> bool:
    return meaning_of(column) is None and not _LABEL.fullmatch(squeezed(column))


def are_named_as_members(names: Sequence[str]) -> bool:
    return any(_MEMBER.search(plain(name)) or _MODEL.search(plain(name)) for name in names)


def has_members(table: Table) -> bool:
    """True if some columns of numbers may be members, whatever the variable."""
    names = [name for name in table.columns if may_be_member(name) and not says_when(name)]
    names = [name for name in names if table.share_of_numbers(name) > 0]
    rest = [name for name in names if not variable_called(name)]
    return bool(_stems(names)) or any(_possible(rest, {}, one) for one in USUAL_VARIABLES)


def _spoken_of(names: Sequence[str], variable: Variable) -> Variable:
    """The finer variable, if some members are named for it and none for the extreme itself."""
    if not variable.is_extreme or variable.finer is None:
        return variable
    stems = _stems(names)
    texts = [plain(name) for name in names if name in stems or are_named_as_members([name])]
    if any(names_variable(text, variable) for text in texts):
        return variable
    return variable.finer if any(names_finer(text, variable) for text in texts) else variable


def _by_rule(
    table: Table, columns: list[str], shares: dict[str, float], variable: Variable
) -> list[str]:
    """A member is one of a counted series, or is named as a member or a model is.

    Other names serve where nothing is counted, if their values are like the members'.
    """
    stems = _stems(columns)
    # A series may have a column that is empty or mistyped; it is then refused, and not dropped.
    numeric = {stems.get(name, name) for name in columns if shares[name] >= 0.5}
    columns = [name for name in columns if stems.get(name, name) in numeric]
    columns = [name for name in columns if name in stems or not is_label(table, name)]
    possible = _possible(columns, stems, variable)
    if not possible:
        return _only_series(table, columns, stems, variable)
    known = [
        name
        for name in possible
        if are_named_as_members([name]) or (name in stems and names_variable(stems[name], variable))
    ]
    unknown = [name for name in possible if name not in known]
    in_series = [name for name in possible if name in stems]
    counted = [name for name in in_series if name in known and not _MODEL.search(plain(name))]
    if len(in_series) <= len(possible) / 2 and not counted:
        stems = {}  # Among ysu, myj, mynn2 and mynn3, the last two are no series.
    if any(name in stems for name in possible):
        unknown = [name for name in unknown if name in stems]
    unknown = _like_forecasts(table, unknown, known, variable)
    members = [name for name in columns if name in known or name in unknown]
    _warn_of_doubts(table, members, unknown if known else [], stems)
    return members


def _warn_of_doubts(
    table: Table, members: list[str], unknown: list[str], stems: dict[str, str]
) -> None:
    series = {stems[name]: name for name in reversed(members) if name in stems}
    single = [name for name in members if name not in stems]
    if len(series) > 1 and not all(_MODEL.search(stem) for stem in series):
        how, doubted = "in one ensemble", [_pattern_of(name) for name in reversed(series.values())]
    elif series:
        strays = [name for name in single if not _MEMBER.search(plain(name))]
        how, doubted = "beside the numbered ones", strays
    else:
        how, doubted = "for their values alone", unknown
    if doubted:
        table.warn(
            f"taken as members, {how}: {some(doubted, 20)}. To choose the members yourself, pass "
            f"{_flags_for(members)}, or some of those."
        )


def _only_series(
    table: Table, columns: list[str], stems: dict[str, str], variable: Variable
) -> list[str]:
    """Members such as `tmax_1` and `tmax_2` serve for temperature, if the table has no others."""
    members = [
        name
        for name in columns
        if name in stems
        if not (_QUANTILE.search(plain(name)) or names_other_variable(stems[name], variable))
    ]
    if len({stems[name] for name in members}) != 1:
        return []
    table.warn(
        f"{some(members)} were taken as members of {variable.name}, though their names speak of "
        f"something else. If that is right, pass {_flags_for(members)}."
    )
    return members


def _stems(names: Sequence[str]) -> dict[str, str]:
    """For each name in a counted series such as m1, m2, m3, the name with 0 for its counter."""
    numbers: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for name in names:
        for found in _COUNTER.finditer(text := plain(name)[:100]):
            numbers[text[: found.start()], text[found.end() :]][int(found[0])] = name
    stems = {}
    for (before, after), series in sorted(numbers.items(), key=lambda item: len(item[1])):
        gaps = [later - earlier for earlier, later in pairwise(sorted(series))]
        if gaps and 2 * gaps.count(1) >= len(gaps):
            stems |= dict.fromkeys(series.values(), f"{before}0{after}")
    return stems


def _possible(names: Sequence[str], stems: dict[str, str], variable: Variable) -> list[str]:
    """The names that speak of no summary, quantile, level, observation or other quantity."""

    def speaks_of_another(text: str) -> bool:
        rest = without_own_words(text, variable)
        found = any(words.search(rest) for words in (_SUMMARY, _QUANTILE, OBSERVED))
        return found or names_other_quantity(text, variable)

    def is_level_or_percentile(text: str) -> bool:
        if text.isdigit():
            return "50" in names and text.endswith(("0", "5")) and len(names) > 1
        numbered = re.search(r"(m|mem|member|ens|e)_?\d+$", text)
        return bool(
            (_LEVELS.search(text) and not numbered) or (_PERCENTILE.search(text) and len(names) > 1)
        )

    return [
        name
        for name in names
        if not speaks_of_another(stems.get(name, plain(name)))
        if name in stems or not is_level_or_percentile(plain(name))
    ]


def _like_forecasts(
    table: Table, columns: list[str], known: list[str], variable: Variable
) -> list[str]:
    """The columns whose mean lies near the known members', or else near the middle column's."""
    if not columns or len(columns) + len(known) < 2:
        return columns
    means = {}
    for name in [*known[:3], *columns]:
        with suppress(InputError):  # A column that is taken will be refused then.
            mean = typical_value(table, name, variable)
            # Where no name vouches for the rest, an impossible column may be a broken member.
            if known or variable.limits[0] <= mean <= variable.limits[1]:
                means[name] = np.sign(mean) * abs(mean) ** _POWERS[variable.support]
    anchors = [
        means[name] for name in known[:3] or columns if not np.isnan(means.get(name, np.nan))
    ]
    if len(anchors) < (1 if known else 3):
        return columns
    middle = np.quantile(anchors, 0.5, method="lower")
    reach = _UNLIKE * variable.checks.error * (1 + 2 / len(table) ** 0.5)  # A day's file scatters.
    return [name for name in columns if not abs(means.get(name, middle) - middle) > reach]


def _flags_for(members: Iterable[str]) -> str:
    """The `--members` flags that would choose these, with one pattern for each series."""
    names = list(members)
    stems = _stems(names)
    patterns = list(dict.fromkeys(_pattern_of(name) if name in stems else name for name in names))
    return " ".join(f"--members {shlex.quote(pattern)}" for pattern in patterns[:20])


def _pattern_of(name: str) -> str:
    return re.sub(r"\d+(?!.*\d)", "[0-9]*", name)


def is_label(table: Table, column: str) -> bool:
    """True for a number that differs between stations but never changes at any."""
    cells, stations = table.cells[column], table.cells["station"]
    if not 1 < len(cells.unique()) <= len(stations.unique()) <= len(table) / 10:
        return False
    return max(cells.groupby(stations).nunique()) == 1
