"""The verdict in plain words: did calibration help, by how much, beyond chance, and where not."""

import re
from dataclasses import replace

import pandas as pd
import xarray as xr

from ...verification.cases import RAW
from ...verification.climatology import FEWEST_OTHERS
from ...verification.compared import Compared
from ...verification.paired import FEWEST_DAYS
from ...verification.scorecard import spread_scores
from ...verification.significance import gain_interval
from .. import caveats
from ..page import Finding, against_chance
from ..wording import counted, isolated, listed, lower_or_higher, method_name, number
from .scores import VariableScores, overall

# A smaller change rounds to nothing on the page, and is rounding error when all fell back to raw.
NO_CHANGE = 0.05
CAVEATS = {
    caveats.FALLBACK: "were fallbacks",
    caveats.FROM_NEIGHBOURS: "were estimated from neighbours",
    caveats.PARTLY_FROM_NEIGHBOURS: "rested partly on neighbours",
    caveats.NO_MODEL: "were Adaptive's because the model was missing",
    caveats.SHORT_WINDOW: "were fitted on less than a full window",
    caveats.FEWER_MEMBERS: "lacked some members",
    caveats.FEWER_PREDICTORS: "lacked some predictors",
    caveats.UNTRAINED: "were Adaptive's while the history was short",
}
OUTCOMES = {
    "good": "calibration helped",
    "bad": "calibration hurt",
    "neutral": "calibration made no clear difference",
}
WORTH_A_MENTION = 5
FEW_CASES = 30


def verdict(scores: VariableScores) -> Finding:
    """Judges the method that leads the bulletin, and names the others beside it.

    To judge the one that scored best would pass its luck for skill.
    """
    label = scores.issued.variable.label
    if not scores.calibrated:
        return Finding(f"{label}: no calibrated forecast was issued; the raw one is scored alone.")
    finding = _against_raw(scores)
    if (shortfall := _against_climatology(scores)) is None:
        return replace(finding, details=[*finding.details, *_without_climatology(scores)])
    sentence, evidence = shortfall
    tone = "neutral" if finding.tone == "good" else finding.tone
    # "That" would now point at the sentence on climatology.
    first = re.sub("^That ", "The difference from the raw ensemble ", finding.details[0])
    return Finding(f"{finding.headline} {sentence}", [first, *finding.details[1:], evidence], tone)


def _against_raw(scores: VariableScores) -> Finding:
    label = scores.issued.variable.label
    rows = scores.overall.set_index("method").to_dict("index")
    best, name, sample = rows[scores.leading], method_name(scores.leading), _sample(scores)
    if pd.isna(best["crps_gain"]):
        crps = f"{number(best['crps'], '.3f')} {scores.unit}"
        reason = f"The raw ensemble had no error in {sample}; {name} had a CRPS of {crps}."
        return Finding(f"{label}: the gain from calibration is undefined.", [reason])
    changes = [
        f"{_change(rows[method]['crps_gain'])} with {method_name(method)}"
        for method in scores.calibrated
        if method != scores.leading
    ]
    others = [f"The error was {listed(changes)}."] if changes else []
    if abs(best["crps_gain"]) < NO_CHANGE:
        reason = f"{name} scored the same as the raw ensemble, over {sample}."
        if all(abs(each["crps_gain"]) < NO_CHANGE for each in rows.values()):
            return Finding(f"{label}: calibration changed nothing.", [reason, *_caveats(scores)])
        return Finding(f"{label}: calibration did not help.", [reason, *others, *_caveats(scores)])

    lower, upper = best["crps_gain_lower"], best["crps_gain_upper"]
    tone, chance = against_chance(lower, upper, f"\N{NO-BREAK SPACE}%, from {sample}")
    outcome, coverage = OUTCOMES[tone], _coverage(scores)
    if pd.isna(lower):
        outcome, coverage = "there are too few days to judge", ""
        chance = (
            f"This rests on only {sample}; telling a gain from chance takes {FEWEST_DAYS} days."
        )
    if pd.notna(best["rmse_gain"]):
        others.append(
            f"The RMSE of the {name} median was {_change(best['rmse_gain'])} than the raw mean's."
        )
    size = f"the error (CRPS) was {_change(best['crps_gain'])} than the raw ensemble's"
    details = [chance, " ".join(others), coverage, *_where_it_hurt(scores), *_caveats(scores)]
    return Finding(f"{label}: {outcome}. With {name} {size}.", list(filter(None, details)), tone)


def _against_climatology(scores: VariableScores) -> tuple[str, str] | None:
    """A sentence and its evidence, unless the forecast beats climatology up to its last lead."""
    climate = scores.cases["climate_crps"]
    own = scores.cases["crps"].sel({"method": scores.leading}, drop=True).where(climate.notnull())
    totals = xr.Dataset({"own": own, "climate": climate}).sum("station", min_count=1)
    totals = totals.sortby("lead_hours", ascending=False)
    observed = totals["own"].notnull().cumsum("lead_hours") > 0
    onwards = totals.map(lambda each: each.cumsum("lead_hours").where(observed))
    at_lead, from_lead = (
        gain_interval(each["own"], each["climate"], preserve_dims="lead_hours").to_dataframe()
        for each in (totals, onwards)
    )
    # A lead counts as skilful by itself or together with the later ones, which have more cases.
    skilful = (at_lead["lower"] > 0) | (from_lead["lower"] > 0)
    if from_lead["lower"].iloc[-1] <= 0:
        found, subject = from_lead.iloc[-1], "The forecast"
    elif len(far := from_lead.loc[~skilful.cummax() & from_lead["lower"].notna()]):
        found, subject = far.iloc[-1], f"From {far.index[-1]}\N{NO-BREAK SPACE}h on, the forecast"
    else:
        return None
    standing = "no better" if found["gain"] <= 0 else "not clearly better"
    standing = "worse" if found["upper"] < 0 else standing
    skill, lower, upper = (number(found[name] / 100, ".2f") for name in ("gain", "lower", "upper"))
    return (
        f"{subject} was {standing} than climatology.",
        f"{subject} had a skill of {skill} against climatology (95 % interval {lower} to {upper}).",
    )


def _without_climatology(scores: VariableScores) -> list[str]:
    """Silence would say that the forecast beat climatology."""
    climate = scores.cases["climate_crps"]
    if climate.sum() > 0:
        return []
    reason = (
        "the observations never varied, so that had no error"
        if climate.count()
        else f"that takes {FEWEST_OTHERS + 1} observed runs of one month and hour at a station"
    )
    return [f"The forecast was not tested against climatology: {reason}."]


def nothing_to_verify(compared: Compared) -> Finding:
    """Says why no case could be scored."""
    forecast = compared.census["members"] > 0
    if not forecast.any():
        reason = "There is no forecast in this period."
    elif not (forecast & compared.census["observed"]).any():
        reason = (
            f"There is no observation for any of the {counted(int(forecast.sum()), 'forecast')}."
            " Verify the period again when observations have arrived."
        )
    else:
        reason = "No observed case has a forecast from every method, so none can be compared."
    return Finding(f"{compared.issued.variable.label}: nothing can be verified.", [reason])


def _sample(scores: VariableScores) -> str:
    by_run = scores.cases["obs"].count(["station", "lead_hours"]).to_series()
    days = by_run.loc[by_run > 0].index.to_series().dt.floor("D").nunique()
    return f"{counted(int(by_run.sum()), 'case')} on {counted(days, 'day')}"


def _change(gain: float) -> str:
    return lower_or_higher(gain, ".0f" if abs(gain) >= 10 else ".1f")


def _coverage(scores: VariableScores) -> str:
    """How often the 80 % intervals held, judged by the PIT, which is fair to dry days."""
    rows = overall(scores.broken_down(spread_scores)).set_index("method")
    held = f"{100 * rows['pit_coverage'].at[scores.leading]:.0f}\N{NO-BREAK SPACE}%"
    return f"The {method_name(scores.leading)} 80 % intervals held {held} of the observations."


def _where_it_hurt(scores: VariableScores) -> list[str]:
    table = scores.by_station.set_index(["method", "station"])
    rows = table.xs(scores.leading).assign(raw=table.xs(RAW)["crps"]).query("cases > 0")
    if len(rows) < 2:
        return []
    # By the error added in all, so that a station with one unlucky case does not head the list.
    rows = rows.assign(added=(rows["crps"] - rows["raw"]) * rows["cases"])
    hurt = rows.loc[rows["crps"] > rows["raw"] * (1 + NO_CHANGE / 100) + 1e-6]
    hurt, name = hurt.sort_values("added", ascending=False), method_name(scores.leading)
    if hurt.empty:
        return [f"{name} hurt at none of the {len(rows):,} stations."]
    names = scores.names.loc[hurt.index].map(isolated)
    samples = [f", in {counted(n, 'case')}" if n < FEW_CASES else "" for n in hurt["cases"]]
    places = [
        place if pd.isna(gain) else f"{place} ({_change(gain)}{sample})"
        for place, gain, sample in zip(names, hurt["crps_gain"], samples, strict=True)
    ]
    sentence = f"{name} hurt at {len(hurt):,} of {len(rows):,} stations: {listed(places)}."
    if hurt["crps_gain_upper"].isna().all():
        return [sentence]
    sure = names.loc[hurt["crps_gain_upper"] < 0].tolist()
    if not sure:
        return [f"{sentence} That could be chance."]
    return [f"{sentence} The loss is beyond chance at {listed(sure, most=3)}."]


def _caveats(scores: VariableScores) -> list[str]:
    statuses = scores.compared.census["status"].sel({"method": scores.leading}, drop=True)
    kinds, compared = caveats.caveats(statuses), scores.cases["obs"].notnull()
    shares = {kind: 100 * float((kinds == kind).where(compared).mean()) for kind in CAVEATS}
    parts = [
        f"{share:.0f}\N{NO-BREAK SPACE}% {CAVEATS[kind]}"
        for kind, share in shares.items()
        if share >= WORTH_A_MENTION
    ]
    return [f"Of the {method_name(scores.leading)} forecasts, {listed(parts)}."] if parts else []
