"""Other services' exports, read unedited. `sources.py` lists the habits of each."""

from .export import Export
from .opening import export_of
from .recognition import Found, recognised

__all__ = ["Export", "Found", "export_of", "recognised"]
