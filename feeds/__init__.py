"""Outside data in: files, folders and network services, as values at stations."""

from ..domain.readings import Readings
from ..domain.settings.reading import ReadOptions
from .archives import read_archive
from .files import read_files
from .stations import read_stations
from .tables.predictors import read_predictors
from .totals import with_gauge_days

__all__ = [
    "ReadOptions",
    "Readings",
    "read_archive",
    "read_files",
    "read_predictors",
    "read_stations",
    "with_gauge_days",
]
