"""The report on a corrected daily series."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.variables import Variable, variable_named
from ...verification.correction.aridity import CLASSES, de_martonne
from ...verification.correction.daily import (
    FEWEST_MONTHS,
    RAW,
    WET_DAY_IDEALS,
    DailyScores,
    errors_of,
    mean_rank,
)
from ..digest import Digest, digest_of
from ..figures import FONT_SIZE, Style, colour_scale, heat_map, picture, png, styles
from ..maps import CREDIT, NO_COORDINATES, located, station_map
from ..page import Block, Finding, Page, Plate, Section, Table, write_page
from ..wording import UNDEFINED, counted, listed, number, station_names
from .diagrams import quantile_plot, taylor
from .fallbacks import fallback_section

HEADINGS = {
    "cases": "Days",
    "mean": "Mean",
    "observed_mean": "Observed mean",
    "absolute_bias": "Absolute bias",
    "quantile_error": "Quantile error",
    "sd_ratio": "SD ratio",
    "correlation": "Correlation",
    "centred_rmsd": "Centred RMSD",
    "rmse": "RMSE",
    "wet_day_distance": "Wet-day distance",
}
WET_HEADINGS = dict(
    zip(WET_DAY_IDEALS, ["PC", "SR", "POD", "POFD", "FAR", "CSI", "Frequency bias"], strict=True)
)
FORMATS = {"Days": ",.0f", "Wet-day distance": ".3f", "Index": ".1f"}
VERDICTS = {1: "better", -1: "worse", 0: "chance"}
MOST_PANELS, MOST_LINES = 12, 4
DEFINITIONS = Section(
    "How the scores are defined",
    [
        "Every score is of the days after training that have a model value and an observation."
        " Raw is the model as it was.",
        "The absolute bias is the gap between a station's mean and its observed mean. The quantile"
        " error is the mean gap between their quantiles. Both are averaged over the stations.",
        "The SD ratio, the correlation and the centred RMS difference (RMSD, in observed standard"
        " deviations) are each station's own, averaged. A transfer function keeps the order of"
        " the days, so it can do little for the correlation; and where it restores a spread that"
        " was too small, the RMSE grows.",
        "The wet-day distance is the mean squared difference of the seven wet-day scores from their"
        " ideals: 0 for POFD and FAR, and 1 for the others.",
        "A change is beyond chance, at 5 %, if a score lies nearer its ideal than the raw model's,"
        " or further, in 97.5 % of 1,000 resamples of whole months, drawn for all stations together.",
    ],
    folded=True,
)


def write_series_report(
    path: Path,
    result: xr.Dataset,
    stations: pd.DataFrame,
    *,
    title: str,
    wet_day: float,
    simulated: bool = False,
) -> Digest:
    """Writes the page for the result of `correct_series`."""
    variable, until = variable_named(result.attrs["variable"]), result.attrs["train_until"]
    window = result.attrs["window_days"]
    fitted = f"in moving windows of {counted(window, 'day')}" if window else "on the whole year"
    names = station_names(stations, result.indexes["station"])
    subtitle = (
        f"{variable.label} at {counted(len(names), 'station')}, fitted {fitted} until {until}"
    )
    fallbacks = fallback_section(result["status"], names)
    scores = DailyScores.of(result, wet_day=wet_day)
    if scores is None:
        reason = f"No day after {until} has both a model value and an observation. Train until an earlier date."
        findings, sections, figure = (
            [Finding("Nothing can be scored.", [reason])],
            [fallbacks],
            None,
        )
    else:
        study = _Study(variable, scores, stations, names)
        findings, figure = [study.verdict()], study.key_figure()
        sections = [
            study.ranking(),
            study.distributions(),
            *([study.wet_days(wet_day), study.by_class(result)] if variable.hours else []),
            study.significance(),
            study.by_station(),
            fallbacks,
            DEFINITIONS,
        ]
    page = Page(title, subtitle, findings, sections, simulated)
    write_page(path, page)
    return digest_of(page, figure)


@dataclass(frozen=True)
class _Study:
    variable: Variable
    scores: DailyScores
    stations: pd.DataFrame
    names: pd.Series

    @cached_property
    def overall(self) -> xr.Dataset:
        return self.scores.overall()

    @cached_property
    def at_stations(self) -> xr.Dataset:
        return self.scores.by_group(self.names.index.to_series())

    @cached_property
    def changes(self) -> pd.DataFrame:
        return (
            self.scores.changes(pd.Series("", self.names.index))
            .isel(group=0, drop=True)
            .to_dataframe()
        )

    @cached_property
    def ranks(self) -> pd.Series:
        return mean_rank(self.overall).sort_values(kind="stable")

    @property
    def corrections(self) -> list[str]:
        return list(self.ranks.index.drop(RAW))

    @cached_property
    def styles(self) -> dict[str, Style]:
        return styles([RAW, *self.corrections])

    @property
    def leading(self) -> dict[str, Style]:
        return dict(list(self.styles.items())[: 1 + MOST_LINES])

    @cached_property
    def shown(self) -> list[str]:
        """Stations from the lowest observed mean to the highest, evenly thinned."""
        means = (
            self.at_stations["observed_mean"].sel(correction=RAW).to_series().dropna().sort_values()
        )
        return list(
            means.index[np.unique(np.linspace(0, len(means) - 1, MOST_PANELS).round().astype(int))]
        )

    def verdict(self) -> Finding:
        best, unit = self.corrections[0], self.variable.unit
        raw, own = (self.overall.sel(correction=name) for name in (RAW, best))

        def change(score: str) -> str:
            return f"from {number(float(raw[score]))} to {number(float(own[score]))} {unit}"

        details = [
            f"With {best} the absolute bias went {change('absolute_bias')}, and the quantile error"
            f" {change('quantile_error')}, over {counted(int(own['cases']), 'unseen station day')}."
        ]
        changes = self.changes.loc[best]
        for sign, word in ((1, "Better"), (-1, "Worse")):
            if scores := [name for score, name in HEADINGS.items() if changes.get(score) == sign]:
                details.append(f"{word} beyond chance: {listed(scores, most=10)}.")
        if changes.isna().all():
            details.append(f"It takes {FEWEST_MONTHS} unseen months to tell a change from chance.")
        if self.ranks[best] >= self.ranks[RAW]:
            return Finding(
                f"{self.variable.label}: no method ranks above the raw model.", details, "bad"
            )
        place = "first" if len(self.corrections) > 1 else "above the raw model"
        return Finding(f"{self.variable.label}: {best} ranks {place}.", details, "good")

    def key_figure(self) -> bytes:
        axes = taylor(self.overall, self.leading, "All stations", inches=4.4)
        axes.legend(frameon=False, fontsize=FONT_SIZE - 2, loc="upper right", borderaxespad=-2)
        return png(axes)

    def ranking(self) -> Section:
        table = _table(self.overall.sel(correction=self.ranks.index), HEADINGS)
        table.insert(1, "Mean rank", self.ranks.to_numpy())
        note = (
            "The mean rank is over the absolute bias, quantile error, SD ratio, correlation, RMSE"
            f" and any wet-day distance, each by nearness to its ideal. Amounts are in {self.variable.unit}."
        )
        whole = picture(
            taylor(self.overall, self.styles, "All stations", inches=4.4), "Taylor diagram"
        )
        each = [
            picture(
                taylor(self.at_stations.sel(group=id_), self.styles, self.names[id_], inches=2.4),
                f"Taylor diagram of {self.names[id_]}",
            )
            for id_ in self.shown
        ]
        reading = (
            "The star is the observations. The angle gives the correlation, the distance from the"
            " corner the SD ratio, and the distance from the star the centred RMS difference."
            " A hollow mark lies beyond the rim."
        )
        by_station = Plate("Taylor diagrams by station", each, self._thinned(reading), self.styles)
        blocks = [
            Table("Methods, best first", table, note, FORMATS),
            Plate("Taylor diagram", [whole], reading, self.styles),
        ]
        return Section(
            "Ranking", [*blocks, Section("At single stations", [by_station], folded=True)]
        )

    def distributions(self) -> Section:
        drawn = self.leading
        plots = [
            picture(
                quantile_plot(
                    self.scores.quantiles.sel(station=id_),
                    drawn,
                    self.names[id_],
                    self.variable.unit,
                ),
                f"Quantile-quantile plot of {self.names[id_]}",
            )
            for id_ in self.shown
        ]
        reading = (
            "On the dashed line the distribution is the observed one; below it values are too low."
        )
        if len(drawn) < len(self.styles):
            reading += f" The {MOST_LINES} best methods are drawn."
        return Section(
            "Distributions",
            [Plate("Quantile-quantile plots", plots, self._thinned(reading), drawn)],
        )

    def wet_days(self, wet_day: float) -> Section:
        scores = self.overall.sel(correction=self.ranks.index)
        table = _table(
            scores, {"cases": "Days", **WET_HEADINGS, "wet_day_distance": "Wet-day distance"}
        )
        errors = _table(errors_of(scores), WET_HEADINGS).set_index("Method")
        reading = "The lighter the cell, the nearer the score lies to its ideal."
        plate = Plate("Distance from the ideal", [heat_map(errors, "All stations")], reading)
        return Section(
            "Wet days", [Table(f"Days with {wet_day:g} mm or more", table, formats=FORMATS), plate]
        )

    def by_class(self, result: xr.Dataset) -> Section:
        title = "De Martonne classes"
        climate = de_martonne(result["obs"], result.get("temperature", result["obs"].where(False)))
        classed = climate.loc[climate["class"] != ""]
        if classed.empty:
            return Section(title, ["There are no classes, because no station has temperatures."])
        classes = climate["class"].replace("", "Unknown")
        order = [name for name in [*CLASSES, "Unknown"] if name in set(classes)]
        scores = self.scores.by_group(classes).sel(group=order, correction=self.ranks.index)
        ranks = pd.DataFrame({name: mean_rank(scores.sel(group=name, drop=True)) for name in order})
        ranks = ranks.rename_axis(index="Method")
        note = "The index is P / (T + 10): the yearly rain in mm over the mean temperature in °C, plus ten."
        if (classed["months"] < 12).any():
            note += " Where months are missing, it is the index of the other months' climate, not of the year's."
        places = classed.rename(columns=str.capitalize).rename(index=self.names.to_dict())
        blocks: list[Block] = [
            Plate(
                "Mean rank by class",
                [heat_map(ranks, "Mean rank", spec=".1f")],
                "The lighter, the better.",
            ),
            Table("Scores by class", _table(scores, HEADINGS, "Class"), formats=FORMATS),
            Table(
                "Changes by class", _words(self.scores.changes(classes).sel(group=order), "Class")
            ),
            Table("Each station's class", places.reset_index(names="Station"), note, FORMATS),
        ]
        return Section(title, blocks)

    def significance(self) -> Section:
        by_station = self.scores.changes(self.names.index.to_series()).sel(
            correction=self.corrections
        )
        tally = ((by_station == 1).sum("group").astype(str).astype(object) + " / ") + (
            by_station == -1
        ).sum("group").astype(str).astype(object)
        overall = _words(self.changes.loc[self.corrections].to_xarray())
        each = _words(by_station.assign_coords(group=self.names.to_numpy(object)), "Station")
        note = "Better and worse are beyond chance at 5 %. Chance means that chance can explain the change."
        blocks = [
            Table("All stations together", overall, note),
            Table(
                "Stations better / worse",
                _table(tally, HEADINGS | WET_HEADINGS),
                f"Beyond chance, of {counted(len(self.names), 'station')}.",
            ),
            Section("At each station", [Table("Changes by station", each, note)], folded=True),
        ]
        return Section("Significance", blocks)

    def by_station(self) -> Section:
        named = self.at_stations.assign_coords(group=self.names.to_numpy(object))
        table = Table("Scores by station", _table(named, HEADINGS, "Station"), formats=FORMATS)
        if located(self.stations, self.names.index).empty:
            return Section("Stations", [NO_COORDINATES, table])
        bias = (self.at_stations["mean"] - self.at_stations["observed_mean"]).sel(
            correction=[RAW, self.corrections[0]]
        )
        scale, label = colour_scale(bias, centre=0), f"Mean error ({self.variable.unit})"
        maps = [
            station_map(bias.sel(correction=m).to_series(), self.stations, m, label, scale=scale)
            for m in bias.indexes["correction"]
        ]
        return Section(
            "Stations", [Plate("Bias", maps, f"Red is too low and blue too high. {CREDIT}"), table]
        )

    def _thinned(self, reading: str) -> str:
        some = f" {len(self.shown)} of the {len(self.names):,} stations are shown, from the lowest observed mean to the highest."
        return reading + (some if len(self.shown) < len(self.names) else "")


def _table(scores: xr.Dataset, headings: dict[str, str], group: str | None = None) -> pd.DataFrame:
    keys = ["group", "correction"] if group else ["correction"]
    rows = scores[[name for name in headings if name in scores]].to_dataframe(keys).reset_index()
    return rows.rename(columns=headings | {"correction": "Method", "group": group or ""})


def _words(changes: xr.Dataset, group: str | None = None) -> pd.DataFrame:
    table = _table(changes, HEADINGS | WET_HEADINGS, group)
    scores = table.select_dtypes("number").columns
    return table.assign(**{name: table[name].map(VERDICTS).fillna(UNDEFINED) for name in scores})
