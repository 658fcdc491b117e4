"""The verdict on one system's corrected seasonal hindcasts."""

import pandas as pd
import xarray as xr

from ...domain.variables import Variable
from ...verification.cases import RAW
from ...verification.correction.seasonal import crps_gain_interval, hindcast_table, judged_method
from ..page import Finding, Tone, against_chance
from ..wording import counted, lower_or_higher, number
from .skill import Skill, of_terciles, tercile_skill


def verdict(variable: Variable, system: str, cases: xr.Dataset, terciles: xr.Dataset) -> Finding:
    """Judges the method named first, above all against climatology.

    To beat the raw ensemble is easy: climatology alone does it wherever the model has a bias.
    """
    scores, method = hindcast_table(cases).set_index("method"), judged_method(cases)
    label = f"{variable.label}{f' from {system}' if system else ''}"
    if pd.isna(gain := scores.at[method, "crps_gain"]):
        return Finding(f"{label}: the raw ensemble had no error, so there is no gain.")
    skill, chances = Skill.of(cases, method, "crps"), tercile_skill(terciles, system)
    lower, upper = crps_gain_interval(cases, method)
    starts = counted(len(set(cases["start"].data)), "start")
    sample = f"{counted(cases.sizes['case'], 'case')} from {starts}"
    _, chance = against_chance(lower, upper, f" %, over {sample}")
    if pd.isna(lower):
        chance = f"That rests on {sample}: too few starts to tell a gain from chance."
    details = [
        f"Its error (CRPS) was {lower_or_higher(gain, '.0f')} than the raw ensemble's. {chance}"
        f" The raw ensemble's skill is {number(scores.at[RAW, 'crps_skill'])}.",
        of_terciles(chances),
    ]
    if (best := str(scores.loc[:, "crps"].drop(RAW).idxmin())) != method:
        details.append(
            f"{method} is judged because it was named first. Picked afterwards, which flatters it,"
            f" {best} has the most skill: {number(scores.at[best, 'crps_skill'])}."
        )
    headline = f"{label}: with {method} the forecast is {skill.verdict} ({skill.figures})."
    return Finding(headline, details, _tone(skill, chances, harmed=upper < 0))


def _tone(members: Skill, chances: Skill | None, *, harmed: bool) -> Tone:
    if harmed:
        return "bad"
    if members.lower > 0:
        return "good"
    return "bad" if members.value <= 0 and not (chances and chances.lower > 0) else "neutral"
