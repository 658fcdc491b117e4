"""Quality control. A suspect report is flagged with a reason, and never deleted.

The checks are lenient on purpose. A storm left out does more harm than a small error left in, whose
effect the robust fits bound.
"""

from .future import on_arrival
from .screening import reach, screened, summary

__all__ = ["on_arrival", "reach", "screened", "summary"]
