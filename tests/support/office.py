"""A SIMULATED office: a project with some history, whose feeds deliver day by day."""

import json
import os
from datetime import date

import pandas as pd

from aftercast.domain.settings import VariableSettings
from aftercast.domain.times import DAY, Days
from aftercast.domain.variables import VARIABLES
from aftercast.feeds.simulation import simulate, simulated_stations
from aftercast.project.create import new_settings, write_project
from aftercast.reports.files import write_csv

MEMBERS = ["acm2", "boulac", "mrf", "myj", "mynn2", "mynn3", "qnse", "ysu"]


class Office:
    """Runs of 12 UTC verify at 00 and 12 UTC. Each day's reports end at that day's run."""

    def __init__(self, aftercast, folder, first=date(2024, 1, 26), *, history=14, days=10):
        self.aftercast, self.folder, self.day = aftercast, folder, first - DAY
        stations = simulated_stations(10)
        span = Days(first - history * DAY, first + days * DAY)
        readings = simulate("wind_speed", stations, span, leads=[12, 24])
        self.runs = readings.forecasts.reset_index().drop(columns="hours")
        self.reports = readings.observations.drop(columns="hours")
        wind = {VARIABLES["wind_speed"]: VariableSettings(methods=("emos",), reporting_step=0)}
        write_project(folder, new_settings(folder, wind, stations), stations)
        past = Days(span.first, self.day)
        self.drop("forecasts", self.run_of(past), "history")
        self.drop("observations", self.reports_of(past), "history")

    def run_of(self, days=None):
        days = days or Days(self.day, self.day)
        return self.runs[self.runs["init_time"].between(days.start, days.end)]

    def reports_of(self, days=None):
        days = days or Days(self.day, self.day)
        return self.reports[self.reports["time"].between(days.start, days.end)]

    def path(self, kind, name=None):
        return self.folder / "inbox" / "wind_speed" / kind / f"{name or self.day}.csv"

    def drop(self, kind, table, name=None):
        """The file is dated long ago, so that nothing waits for its writer; but in order."""
        write_csv(table, path := self.path(kind, name))
        os.utime(path, (age := len(list(self.folder.glob("inbox/**/*.csv"))), age))
        return path

    def deliver(self, runs=None, reports=None):
        """Goes on a day, and drops its files in, as the functions leave them."""
        self.day += DAY
        for kind, table, fault in (
            ("forecasts", self.run_of(), runs),
            ("observations", self.reports_of(), reports),
        ):
            if len(table := fault(table) if fault else table):
                self.drop(kind, table)

    def command(self, *words, status=0):
        return self.aftercast(*words, "--project", self.folder, status=status)

    def run(self, status=0):
        return self.command("run", "--date", self.day, status=status)

    def live(self, runs=None, reports=None, status=0):
        self.deliver(runs, reports)
        return self.run(status)

    def health(self, *codes):
        """Checks that `status` names just these problems, each with a remedy, and gives them."""
        said = self.command("status", "--json", "--date", self.day, status=int(bool(codes)))
        health = json.loads(said.out)
        assert sorted(one["code"] for one in health["details"]) == sorted(codes), health["problems"]
        assert all(one["remedy"] for one in health["details"])
        return health

    def follow(self, health, command):
        """Runs the command of that name which a remedy quotes."""
        quoted = " ".join(one["remedy"] for one in health["details"]).split("`")[1::2]
        words = next(one.split()[1:] for one in quoted if one.split()[1] == command)
        return self.command(*words)


def nothing(table):
    return table.iloc[:0]


def only(**wanted):
    return lambda table: table[table[list(wanted)].isin(wanted).all(axis=1)]


def without_station(station):
    return lambda table: table[table["station"] != station]


def without_members(*members):
    return lambda table: table.drop(columns=list(members))


def without_hour(hour):
    return lambda table: table[table["time"].dt.hour != hour]


def with_stranger(table):
    return pd.concat([table, table.iloc[:1].assign(station="X1")])
