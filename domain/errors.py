"""Errors that a user can act on. Each says where, what, and what to do."""


class AftercastError(Exception):
    """Printed as one message with no traceback; the command exits with `exit_status`."""

    exit_status = 1


class InputError(AftercastError):
    """A file, setting or argument is wrong, so trying again cannot help."""

    exit_status = 2


class ServiceError(AftercastError):
    """A database, scheduler or feed failed; trying again later may work."""
