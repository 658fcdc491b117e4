"""The words that every other layer shares: variables, tables, settings and errors."""

from .errors import AftercastError, InputError, ServiceError

__all__ = ["AftercastError", "InputError", "ServiceError"]
