"""A seasonal forecast's skill against climatology, in words for the page and the terminal."""

from dataclasses import dataclass
from typing import Self

import pandas as pd
import xarray as xr

from ...verification.correction.seasonal import skill_interval, skill_of
from ...verification.correction.terciles import CALIBRATED
from ..wording import number


@dataclass(frozen=True)
class Skill:
    """A skill score and its 95 % limits, which are NaN with too few starts."""

    name: str
    value: float
    lower: float
    upper: float

    @classmethod
    def of(cls, cases: xr.Dataset, method: str, score: str) -> Self:
        value = float(skill_of(cases.sel({"method": method}), score, ["case"]))
        return cls(f"{score.upper()} skill", value, *skill_interval(cases, method, score))

    @property
    def verdict(self) -> str:
        if pd.isna(self.value):
            return "not comparable with climatology"
        if self.lower > 0:
            return "better than climatology"
        if self.upper < 0:
            return "worse than climatology"
        if self.value < 0.005:  # It is shown as 0.00 or less.
            return "no better than climatology"
        return "not shown to be better than climatology"

    @property
    def figures(self) -> str:
        interval = f"95 % interval {number(self.lower)} to {number(self.upper)}"
        doubt = "too few starts for an interval" if pd.isna(self.lower) else interval
        return f"{self.name} {number(self.value)}" + ("" if pd.isna(self.value) else f", {doubt}")


def tercile_skill(terciles: xr.Dataset, system: str) -> Skill | None:
    """That of one system's calibrated chances among the `tercile_cases`, if it has any."""
    own = terciles.isel(case=terciles["system"].to_numpy() == system)
    return Skill.of(own, CALIBRATED, "rps") if own.sizes["case"] else None


def of_terciles(skill: Skill | None) -> str:
    if skill is None:
        return "The tercile chances cannot be scored: no tested case has three training years."
    return f"The calibrated tercile chances are {skill.verdict} ({skill.figures})."
