"""Quality control. A suspect report is flagged with a reason, and never deleted.

The checks are lenient on purpose. A storm left out does more harm than a small error left in, whose
effect the robust fits bound.
"""

from .screening import reach, screened, summary

__all__ = ["reach", "screened", "summary"]
