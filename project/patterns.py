"""Keeps a group of exchangeable members together while they are renamed."""

import glob
from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from os.path import commonprefix


def mended_patterns(
    patterns: Sequence[str], members: Collection[str], former: Mapping[str, str], old: str
) -> tuple[dict[str, str | None], list[str]]:
    """Gives the patterns to replace, or with None to remove, and what to tell of the groups.

    `members` and `former` are as after the rename of `old`.
    """

    def matched(pattern: str) -> set[str]:
        return {member for member in members if fnmatchcase(member, pattern)}

    new = former[old]
    left = next((each for each in patterns if fnmatchcase(old, each)), None)
    joined = next((each for each in patterns if fnmatchcase(new, each)), None)
    if left == joined:
        return {}, []
    if joined:
        emptied = left and not matched(left)
        gone = f" The pattern {left!r} matches no member now, and was removed." if emptied else ""
        told = f"{new} is exchangeable with the members that match {joined!r}.{gone}"
        return ({left: None} if left and emptied else {}), [told]
    assert left
    group = matched(left) | {now for then, now in former.items() if fnmatchcase(then, left)}
    taken = {member for each in patterns if each != left for member in matched(each)}
    for pattern in () if group & taken else _patterns_for(sorted(group)):
        if matched(pattern) == group:
            return {left: pattern}, [f"exchangeable now has {pattern!r} in place of {left!r}."]
    if matched(left):
        return {}, [
            f"{new} does not match the exchangeable pattern {left!r}, so it has coefficients of its"
            " own. Rename the rest of that group too, which mends the pattern, or edit it."
        ]
    return {left: None}, [
        f"The exchangeable pattern {left!r} matches no member now, and was removed. Until you add"
        f" one for {', '.join(sorted(group))}, each has coefficients of its own."
    ]


def _patterns_for(names: list[str]) -> list[str]:
    """Patterns that match all of the names, the likeliest first."""
    if len(names) == 1:
        return [glob.escape(names[0])]
    start = commonprefix(names)  # noqa: RUF071
    end = commonprefix([name[len(start) :][::-1] for name in names])[::-1]  # noqa: RUF071
    ends = [(start.rstrip("0123456789"), ""), (start, ""), (start, end)]
    return [f"{glob.escape(first)}*{glob.escape(last)}" for first, last in ends if first or last]
