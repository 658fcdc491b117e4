"""`--pair` and `--pair-date`, which choose what the report's joint scenarios show."""

import re
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..domain.errors import InputError
from .flags import moment_in

if TYPE_CHECKING:
    from ..verification.pair import Pair


@dataclass(frozen=True)
class ScenarioFlags:
    """Which pair of stations, and which run."""

    pair: Annotated[
        str | None,
        Option(metavar="A,B", help="Stations for the scenarios; A@48,B@48 sets leads. [closest]"),
    ] = None
    pair_date: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="The pair's run to draw. [the widest]")
    ] = None

    def chosen(self, page: Path | None, page_flag: str) -> "Pair | None":
        """The pair, if one was given. It needs a `page` to be shown on."""
        from ..verification.pair import Pair

        if self.pair is None:
            if self.pair_date is not None:
                raise InputError(
                    "--pair-date is the run of a pair. Add --pair A,B, or leave it out."
                )
            return None
        margins = [
            re.fullmatch(r"([^@]+?)(?:\s*@\s*(\d{1,6})\s*h?)?", each.strip())
            for each in self.pair.split(",")
        ]
        if len(margins) != 2 or not (margins[0] and margins[1]):
            raise InputError(
                f"--pair cannot be {self.pair!r}. Give two stations' ids or names, as in A,B, or"
                " with leads in hours, as in A@48,B@48."
            )
        if not page:
            raise InputError(f"--pair needs a page to be shown on. Add {page_flag} PAGE.html.")
        (first, lead), (second, other) = margins[0].groups(), margins[1].groups()
        leads = int(lead) if lead else None, int(other) if other else None
        if self.pair_date is None:
            return Pair((first, second), leads)
        start, end = (moment_in(self.pair_date, "--pair-date", end=each) for each in (False, True))
        return Pair((first, second), leads, (start, max(start, end - timedelta(seconds=1))))
