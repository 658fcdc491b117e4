"""Errors that a user can act on. Each says where, what, and what to do."""

from collections.abc import Iterable
from difflib import get_close_matches


class AftercastError(Exception):
    """Printed as one message with no traceback; the command exits with `exit_status`."""

    exit_status = 1


class InputError(AftercastError):
    """A file, setting or argument is wrong, so trying again cannot help."""

    exit_status = 2


class ServiceError(AftercastError):
    """A database, scheduler or feed failed; trying again later may work."""


def choice_from(choices: Iterable[str], given: str, *, cutoff: float = 0.6) -> str:
    """The remedy for a name that is not known: the likeliest choice, or else all of them."""
    choices = list(choices)
    near = get_close_matches(given.lower(), choices, n=1, cutoff=cutoff)
    return f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(choices)}."
