"""The report's part on skill month by month."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from ...domain.times import TIME_TYPE
from ...verification.cases import RAW
from ...verification.continuous import skill_score
from ...verification.scorecard import accuracy_scores, scored_in_groups
from ..charts import Chart
from ..page import Columns, Section, Table
from ..wording import method_name
from .scores import FORMATS, HEADINGS, VariableScores

SCORES = ["crps_gain", "crps_skill", "rmse_gain", "crps", "bias"]
FEWEST_CASES_DRAWN = 10


def trend(scores: VariableScores, history: pd.DataFrame | None) -> Section:
    title, columns = "Skill month by month", Columns(HEADINGS, FORMATS)
    months = _months(scores, history)
    if len(set(months["month"])) < 2:
        return Section(title, ["No earlier month has been verified yet."], folded=True)
    # A month with no case must show as a gap.
    every = pd.date_range(months["month"].min(), months["month"].max(), freq="MS", name="month")
    steady = months.loc[months["cases"] >= FEWEST_CASES_DRAWN].set_index(["method", "month"])
    grid = pd.MultiIndex.from_product([scores.calibrated, every], names=["method", "month"])
    drawn = _named(steady.reindex(grid).reset_index())
    names = {name: " ".join(columns.heading(name).split()) for name in drawn}
    chart = Chart(
        "Scores of each month",
        drawn.rename(columns=names),
        "Month",
        [names[score] for score in SCORES],
        "Forecast",
        scores.calibrated_legend,
        "A gain above zero beats the raw ensemble, and a skill above zero beats climatology. A"
        " lasting fall may mean that the model or a station changed. Months with fewer than"
        f" {FEWEST_CASES_DRAWN} cases are not drawn.",
        reference=0,
    )
    latest_first = _named(months.sort_values("month", ascending=False, kind="stable"))
    return Section(
        title, [chart, Table.of("Gain in each month", latest_first, columns)], folded=True
    )


def _named(rows: pd.DataFrame) -> pd.DataFrame:
    month, method = rows["month"].dt.strftime("%Y-%m"), rows["method"].map(method_name)
    return rows.assign(month=month, method=method)


def _months(scores: VariableScores, history: pd.DataFrame | None) -> pd.DataFrame:
    """Each method's `cases` and `SCORES` by `month`: this period, after the earlier ones."""
    runs = scores.cases["init_time"].to_numpy()
    labels = pd.DataFrame({"month": runs.astype("datetime64[M]").astype(TIME_TYPE)})
    cases = scores.cases[["crps", "point", "obs", "climate_crps"]]
    months = scored_in_groups(_month_scores, cases, "init_time", labels)
    if history is not None and not history.empty:
        rows = history.assign(month=pd.to_datetime(history["month"]))
        earlier = rows.loc[
            (rows["variable"] == scores.issued.variable.name)
            & rows["score"].isin(SCORES)
            & rows["lead_hours"].isna()
            & (rows[["zone", "station", "event"]] == "").all(axis="columns")
            & (rows["month"] < months["month"].min())
        ]
        key = ["month", "method"]
        wide = earlier.pivot(index=key, columns="score", values="value")
        months = pd.concat([wide.join(earlier.groupby(key)["cases"].max()).reset_index(), months])
    shown = (months["method"] != RAW) & (months["cases"] > 0)
    return months.loc[shown, ["month", "method", "cases", *SCORES]]


def _month_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    skill = skill_score(cases["crps"], cases["climate_crps"], reduce_dims=dims)
    return accuracy_scores(cases, dims).assign(crps_skill=skill)
