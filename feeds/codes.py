"""The ecCodes library, kept quiet: left alone, it prints each fault as well as raising it."""

import os

import eccodes

__all__ = ["eccodes"]

# The library keeps the file for the life of the process, so nothing may close it.
_NOWHERE = os.fdopen(os.open(os.devnull, os.O_WRONLY), "w", closefd=False)
eccodes.codes_context_set_logging(_NOWHERE)
