"""The daily bulletin: the warnings first, then the joint chances and every station."""

from datetime import date
from pathlib import Path

from ..caveats import MEANINGS
from ..wording import method_name
from .bulletin import Bulletin
from .edition import BULLETIN, Edition
from .map import WarningMap
from .tables import StationTable, joint_tables


def write_bulletin(bulletin: Bulletin, edition: Edition, day: date, *, latest: bool) -> Path:
    """Writes the day's page, and if it is the `latest`, that at the stable address too."""
    context = {
        "bulletin": bulletin,
        "map": WarningMap.of(bulletin),
        "joint_tables": joint_tables(bulletin),
        "tables": [StationTable(bulletin, each) for each in bulletin.runs],
        "meanings": MEANINGS,
        "method_name": method_name,
    }
    if latest:
        edition.write(BULLETIN, "bulletin.html", **context, dated=False)
    return edition.write(
        f"bulletin-{day}.html", "bulletin.html", **context, dated=True, stale_at=None
    )
