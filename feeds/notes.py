"""What the readers understood, converted or ignored, gathered for a command's summary."""

from collections.abc import Generator
from contextlib import contextmanager
from contextvars import ContextVar

_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(sentence: str) -> None:
    """Adds to the summary, if one is being made. A doubt is no note: it is logged as a warning.

    A note names no file, so that a thousand files of one kind give it once.
    """
    if (notes := _NOTES.get()) is not None and sentence not in notes:
        notes.append(sentence)


@contextmanager
def taking_notes() -> Generator[list[str]]:
    notes: list[str] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)
