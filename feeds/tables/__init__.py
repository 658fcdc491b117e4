"""Tables as people save them: `read_table` finds the cells, and a `Table` gives typed columns."""

from .loading import read_table
from .table import Table

__all__ = ["Table", "read_table"]
