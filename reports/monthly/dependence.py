"""The report's part on joint scenarios: their scores, joint chances, and figures of one run."""

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.errors import InputError
from ...verification.joint import (
    BUDGET,
    FEWEST_EVENTS,
    joint_scores,
    neighbours,
    pair_chance_scores,
    pair_chances,
    scenarios_at,
)
from ...verification.pair import Pair
from ..page import Block, Columns, FigureGroup, Section, Table
from ..wording import isolated, listed, method_name, number
from .pair_figures import KINDS, copulas, latin_square, scatter
from .scores import VariableScores, gain_cells

TITLE = "Joint scenarios"
HEADINGS = {
    "kind": "Scenarios",
    "in_run": "In the run\nshown",
    "gain_over_raw": "Gain over raw, %",
    "gain_over_independent": "Gain over\nindependent, %",
    "p_raw": "p against\nraw",
    "p_independent": "p against\nindependent",
    "where": "At",
    "chance": "Mean chance",
    "frequency": "Observed frequency",
    "occurred": "It occurred",
}
FORMATS = {
    **dict.fromkeys(["value", "in_run"], ".3f"),
    **dict.fromkeys(["gain_over_raw", "gain_over_independent", "p_raw", "p_independent"], ""),
    **dict.fromkeys(["chance", "frequency", *KINDS.values()], ".1%"),
    "brier": ".4f",
}
COLUMNS = Columns(HEADINGS | {name: name for name in KINDS.values()}, FORMATS)
# The kinds that each reference is compared with, which makes the three pairs.
COMPARED = {"raw": ["independent", "ecc"], "independent": ["ecc"]}


def scenarios(scores: VariableScores, chosen: Pair | None = None) -> Section:
    try:
        joint, runs = _joint(scores, chosen)
    except InputError as error:  # The pair was chosen for another of the report's variables.
        return Section(TITLE, [str(error)], folded=True)
    if joint is None or not joint["obs"].count():
        reason = "Scenarios need calibrated members at two stations or leads observed in one run."
        return Section(TITLE, [reason], folded=True)
    places = zip(joint["station"].data, joint["lead_hours"].data, strict=True)
    margins = [f"{isolated(scores.names.at[station])} at {lead} h" for station, lead in places]
    pair = joint["ensembles"].isel(margin=slice(2))
    # The widest run, since in a dry one all members lie on one point.
    width = np.nanstd(pair.sel(kind="raw").to_numpy(), axis=-1).prod(axis=-1)
    run = int(
        (width if runs is None else np.where(pair["init_time"].isin(runs), width, -1)).argmax()
    )
    shown, obs = pair.isel(init_time=run), joint["obs"].isel(init_time=run).to_numpy()[:2]
    start = f"{joint.indexes['init_time'][run]:%Y-%m-%d, %H:%M} UTC"
    dated = chosen is not None and chosen.starts is not None
    labels = (margins[0], margins[1])
    star = "It has no verified observations." if np.isnan(obs).any() else "The star was observed."
    blocks = [
        f"ECC gives the {method_name(scores.leading)} quantiles the order of the raw members, so"
        " that each scenario is consistent from place to place. It is tried here on"
        f" {listed(margins)}."
        + " The figures and chances are of the first two."
        * (len(margins) > 2),
        # Whoever chooses a pair may wait a little longer for all the shuffles.
        _score_table(joint, run, 10 * BUDGET if chosen else BUDGET),
        FigureGroup(
            f"The run of {start}" + ", which had the widest raw spread" * (not dated),
            [scatter(shown, obs, kind, labels) for kind in KINDS],
            f"Each dot is a scenario of this run, in {scores.unit}. {star} The histograms are the"
            " margins. ECC keeps the calibrated margins and the raw pattern.",
        ),
        FigureGroup(
            "Ranks in that run",
            [latin_square(shown.sel(kind=kind).to_numpy(), kind, labels) for kind in KINDS],
            "Each member's rank in one margin against its rank in the other. ECC repeats the raw"
            " pattern, except among tied values, whose order is drawn at random.",
        ),
        FigureGroup(
            f"Empirical copula, {'in that run' if dated else 'over all runs'}",
            copulas(pair.isel(init_time=[run]) if dated else pair, labels),
            "The share of members that rank below a given level in both margins. Solid contours are"
            " ECC's and dotted ones those of independent margins: the sharper the corners, the more"
            " the two move together.",
        ),
        *_chance_tables(scores, joint, run),
    ]
    return Section(TITLE, blocks, folded=True)


def _joint(
    scores: VariableScores, chosen: Pair | None
) -> tuple[xr.Dataset | None, np.ndarray | None]:
    """The scenarios, and the runs that may be shown if not all may."""
    if not scores.calibrated:
        return None, None
    if chosen is None:
        return neighbours(scores.issued, scores.cases, scores.leading, scores.stations), None
    margins, runs = chosen.found_in(scores.issued, scores.stations)
    return scenarios_at(scores.issued, scores.cases, scores.leading, margins, runs), runs


def _score_table(joint: xr.Dataset, run: int, budget: int) -> Table:
    sizes = sorted({2, joint.sizes["margin"]})
    rows = pd.concat(
        [joint_scores(joint, size, run=run, budget=budget) for size in sizes], ignore_index=True
    )
    shown = rows[["score", "kind", "margins", "cases", "value", "in_run"]].assign(
        score=rows["score"].str.capitalize(), kind=rows["kind"].replace(KINDS)
    )
    for other, kinds in COMPARED.items():
        shown[f"gain_over_{other}"] = _gain_cells(rows, other)
        shown[f"p_{other}"] = rows[f"p_{other}"].map(_p_value).where(rows["kind"].isin(kinds), "")
    shuffles = " or ".join(map(str, rows["shuffles"].unique()))
    note = (
        f"Lower is better. Independent margins are the mean of {shuffles} shuffles. A Wilcoxon p"
        " below 0.05 says that the difference is unlikely to be chance, if runs are independent."
    )
    return Table.of("Energy and variogram scores", shown, COLUMNS, note)


def _chance_tables(scores: VariableScores, joint: xr.Dataset, run: int) -> list[Block]:
    if not scores.issued.events:
        return []
    chances = pair_chances(joint, scores.issued.events, scores.issued.rounding)

    def labels(rows: pd.DataFrame) -> pd.DataFrame:
        events = rows["event"].map(scores.event_name)
        return pd.DataFrame({"event": events, "where": rows["where"].str.capitalize()})

    that = chances.isel(init_time=run, drop=True)
    one = that["chance"].to_dataset("kind").rename(KINDS).assign(occurred=that["occurred"])
    one = one.to_dataframe(["event", "where"]).reset_index()
    came = one["occurred"].map({0: "No", 1: "Yes"}.get)
    single = labels(one).assign(cases=1).join(one[list(KINDS.values())]).assign(occurred=came)
    rows = pair_chance_scores(chances)
    period = labels(rows).assign(
        kind=rows["kind"].replace(KINDS),
        **{name: rows[name] for name in ("cases", "chance", "frequency")},
        brier=rows["value"],
        **{f"gain_over_{other}": _gain_cells(rows, other) for other in COMPARED},
    )
    meaning = (
        "The chance that the event occurs at both of the pair, or at either or both. The raw one is"
        " the share of members. The other two join the same calibrated chances, as if unrelated or"
        " by the raw members' ranks."
    )
    reading = (
        "The mean chance should match the frequency, and a lower Brier score is better. A gain"
        f" needs {FEWEST_EVENTS} runs with the event and {FEWEST_EVENTS} without."
    )
    return [
        Table.of("Joint chances in that run", single, COLUMNS, meaning),
        Table.of("Joint chances over all runs", period, COLUMNS, reading),
    ]


def _gain_cells(rows: pd.DataFrame, other: str) -> list[str]:
    return gain_cells(rows, f"gain_over_{other}", ~rows.loc[:, "kind"].isin(COMPARED[other]))


def _p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else number(p, ".3f")
