"""The words that every other layer shares: variables, tables, settings and errors."""

from .errors import AftercastError, InputError, ServiceError
from .events import Event
from .rounding import Rounding

__all__ = ["AftercastError", "Event", "InputError", "Rounding", "ServiceError"]
