"""Limits on the length of text, checked before any pattern is tried on it."""

from collections.abc import Iterable

from ..domain.errors import InputError

MAX_NAME = 500
MAX_LINE = 1_000_000


def check_lines(text: str, source: str) -> None:
    start = 0
    while len(text) - start > MAX_LINE:
        end = text.rfind("\n", start, start + MAX_LINE + 1)
        if end < 0:
            line = text.count("\n", 0, start) + 1
            raise InputError(
                f"{source}, line {line}: the line is longer than the limit of {MAX_LINE:,} "
                "characters. Shorten its cells, or remove it."
            )
        start = end + 1


def check_titles(titles: Iterable[str], source: str) -> None:
    for title in titles:
        if len(title) > MAX_NAME:
            raise InputError(f"{source}: {too_long('the title of a column', title)}")


def too_long(what: str, text: str) -> str:
    return (
        f"{what}, {text[:30]!r}…, has {len(text):,} characters, above the limit of {MAX_NAME}. "
        "Shorten it."
    )
