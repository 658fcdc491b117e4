"""The manual is complete, its links lead somewhere, and its examples run."""

import re
import shlex
import sys
import tomllib
from ast import literal_eval
from collections import defaultdict
from datetime import date
from pathlib import Path
from types import ModuleType
from typing import get_args

import pandas as pd
import pytest
import typer
from pydantic import BaseModel

from aftercast.cli.app import app
from aftercast.domain.settings import Settings
from aftercast.domain.settings.file import read_settings
from aftercast.domain.times import Days
from aftercast.domain.variables import VARIABLES
from aftercast.feeds import read_stations
from aftercast.postprocess.method import METHODS
from aftercast.project import demo
from aftercast.project.opening import check_choices
from support.projects import saved, simulated_pairs

ROOT = Path(__file__).resolve().parents[1]
DOCS, CONTRIBUTING = ROOT / "docs", ROOT / "CONTRIBUTING.md"
PAGES = [ROOT / "README.md", CONTRIBUTING, *sorted(DOCS.glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands

# For each class of the settings, the sections that must have a row for each key that it adds.
FORECAST_FEEDS, REPORT_FEEDS = ["feeds.md#forecasts"], ["feeds.md#observations"]
GRIDS, CORRECTIONS = ["feeds.md#to-the-stations"], ["bias-correction.md#in-a-project"]
SECTIONS_OF_SETTINGS = {
    "Pages": ["settings.md#pages"],
    "WarningSettings": ["bulletin.md#warnings"],
    "Settings": ["settings.md#the-project"],
    "VariableSettings": ["settings.md#variablesname"],
    "Training": ["methods.md#training"],
    "Change": ["settings.md#known-changes"],
    "Schedule": ["settings.md#schedule"],
    "Services": ["settings.md#services"],
    "ReadOptions": ["data.md#options", *GRIDS],
    "FolderSource": ["data.md#a-folder-of-dropped-files"],
    "Service": ["feeds.md#network-feeds"],
    "ModelService": FORECAST_FEEDS + GRIDS,
    "EcmwfSource": FORECAST_FEEDS,
    "ForecastService": FORECAST_FEEDS,
    "DynamicalSource": FORECAST_FEEDS,
    "GefsSource": FORECAST_FEEDS,
    "TiggeSource": FORECAST_FEEDS,
    "DataStore": FORECAST_FEEDS,
    "ReportService": REPORT_FEEDS,
    "OgimetSource": REPORT_FEEDS,
    "IemSource": REPORT_FEEDS,
    "ClimateOptions": ["bias-correction.md#c3s-era5-and-observations"],
    "_Correction": CORRECTIONS,
    "C3sSource": CORRECTIONS,
    "Era5Source": CORRECTIONS,
    "SeasonalSettings": ["bias-correction.md#seasonal-forecasts", *CORRECTIONS],
    "ReanalysisSettings": ["bias-correction.md#a-daily-series", *CORRECTIONS],
}


def blocks(page, language):
    return re.findall(rf"^```(?:{language})\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(page, language):
    lines = "".join(blocks(page, language)).replace("\\\n", " ").splitlines()
    words = (
        shlex.split(line.removeprefix("$ "), comments=True)
        for line in lines
        if re.match(r"(\$ )?aftercast ", line)
    )
    return [arguments[1:] for arguments in words]


def sections(page):
    """The text under each heading, up to the next of any level, by the heading's anchor."""
    prose = re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)
    _, *parts = re.split(r"^#+ (.*)", prose, flags=re.M)
    anchors = (re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in parts[::2])
    return dict(zip(anchors, parts[1::2], strict=True))


def section_at(link):
    name, anchor = link.split("#")
    return sections(DOCS / (name or "commands.md"))[anchor]


def as_key(name):
    return name.removeprefix("--").replace("-", "_")


def rows(text):
    """The flags and keys that head a table's row which goes on to explain them."""
    heads = re.findall(r"^\| (`.*?) \|.*\w.* \|\n(?!\|-)", text, re.M)
    names = (name for head in heads for name in re.findall(r'`(?:feed = ")?([\w-]+)[^`]*`', head))
    return set(map(as_key, names))


def keys_by_class():
    """Every key of the settings, under the class that brings it in. A feed goes by its name."""
    keys, kinds = defaultdict(set), [Settings]
    while kinds:
        kind = kinds.pop()
        kinds += get_args(kind)
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            for key, field in kind.model_fields.items():
                *_, first = (one for one in kind.mro() if key in getattr(one, "model_fields", ()))
                keys[first.__name__].add(field.default if key == "feed" else key)
                kinds.append(field.annotation)
    return keys


def add_source_file(path, monkeypatch):
    """Imports the example of CONTRIBUTING.md that begins with this path, as if it lay there."""
    [source] = [each for each in blocks(CONTRIBUTING, "python") if each.startswith(f"# {path}\n")]
    module = ModuleType(".".join(["aftercast", *Path(path).with_suffix("").parts]))
    module.__package__ = module.__name__.rpartition(".")[0]
    exec(source, vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    return module


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    """The first page's table, saved in the current folder."""
    monkeypatch.chdir(tmp_path)
    [table] = blocks(DOCS / "index.md", "csv")
    Path("tiny.csv").write_text(table, "utf-8")
    return pd.read_csv("tiny.csv")


def last_day():
    """Each method's forecast for the last case that `evaluate` wrote."""
    return pd.read_csv("cases.csv").groupby("method").last()


def test_every_link_leads_to_a_file_and_heading():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\((?!http)(.*?)\)", page.read_text("utf-8"))
    ]
    assert len(links) > 50
    for page, link in links:
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), f"{page.name}: {link}"
        assert not anchor or anchor in sections(target), f"{page.name}: {link}"


def test_the_readme_and_the_first_page_list_every_page():
    readme, first = PAGES[0].read_text("utf-8"), section_at("index.md#which-page-to-read")
    names = {page.name for page in DOCS.glob("*.md")}
    assert {name for name in names if f"(docs/{name})" not in readme} == set()
    assert {name for name in names if f"({name})" not in first} == {"index.md"}


def test_every_command_in_the_manual_is_one_that_the_parser_takes():
    examples = [each for page in PAGES for each in commands(page, "sh|console")]
    assert len(examples) > 30
    for name, *arguments in examples:
        COMMANDS[name].make_context(name, arguments)


def test_each_command_has_its_own_entry():
    """An entry is a heading, and then a sentence that begins with the command."""
    page = (DOCS / "commands.md").read_text("utf-8")
    entries = re.findall(r"^### `(.+)`\n\n`\1[ `].{20}", page, re.M)
    assert sorted(entries) == sorted(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_flag_has_a_row_in_its_commands_entry_or_where_that_leads(name):
    options = (option for each in COMMANDS[name].params for option in each.opts)
    flags = {as_key(option) for option in options if option.startswith("--")}
    page = (DOCS / "commands.md").read_text("utf-8")
    [part] = [each for each in page.split("\n## ") if f"### `{name}`" in each]
    entry = section_at(f"#{name}")
    own = rows(part.partition("###")[0]) | rows(entry)
    links = re.findall(r"\]\((.*?)\)", entry.partition("It also takes")[2])
    shared = {flag for link in links for flag in rows(section_at(link))}
    assert flags - own - shared == set(), "These flags have no row."
    assert own - flags == set(), "These rows have no flag."


def test_each_setting_has_a_row_in_the_section_of_its_own_table():
    keys = keys_by_class()
    assert keys.keys() == SECTIONS_OF_SETTINGS.keys()
    for name, links in SECTIONS_OF_SETTINGS.items():
        explained = {key for link in links for key in rows(section_at(link))}
        assert keys[name] - explained == set(), f"These keys of {name} have no row in {links}."


def test_the_first_pages_example_gives_the_forecasts_that_it_shows(aftercast, tiny):
    [arguments] = commands(DOCS / "index.md", "sh")
    aftercast(*arguments)
    cases = last_day()
    for method in ("raw", "emos"):
        figures = (f"{cases.at[method, name]:.1f}" for name in ("q0.1", "median", "q0.9", "crps"))
        assert f"| `{method}` | {' | '.join(figures)} |" in section_at("index.md#a-small-example")


def test_the_example_of_a_new_variable_is_read_and_calibrated(aftercast, tiny, monkeypatch):
    entry = add_source_file("domain/variables/soil_temperature.py", monkeypatch).SOIL_TEMPERATURE
    monkeypatch.setitem(VARIABLES, entry.name, entry)
    tiny[["obs", "m1", "m2", "m3"]] += 273.15
    tiny.to_csv("soil.csv", index=False)
    arguments, _ = commands(CONTRIBUTING, "sh")
    aftercast(*arguments, "--units", "K", "--window", 4, "--output", "cases.csv")
    cases = last_day()
    assert set(cases["variable"]) == {"soil_temperature"}
    # The members say 11 °C, and have been 2 degrees too warm.
    assert cases.at["raw", "median"] == pytest.approx(11)
    assert list(cases.loc[["emos", "bma", "adaptive"], "median"]) == pytest.approx([9] * 3, abs=0.7)


def test_the_example_of_a_new_method_gives_the_forecast_found_by_hand(aftercast, tiny, monkeypatch):
    add_source_file("postprocess/methods/mean_error.py", monkeypatch)
    [line] = re.findall(r'`("mean-error": .*?)`', CONTRIBUTING.read_text("utf-8"))
    monkeypatch.setitem(METHODS, *literal_eval(f"{{{line}}}").popitem())
    _, arguments = commands(CONTRIBUTING, "sh")
    aftercast(*arguments, "--output", "cases.csv")
    case = last_day().loc["mean-error"]
    # Errors of −3, −1, −3 and −1 have the mean −2 and the sd 1, and the members say 11.
    assert case["status"] == "ok"
    assert (case["median"], case["q0.9"]) == pytest.approx((9, 9 + 1.28155), abs=1e-5)


def test_the_example_settings_are_valid():
    [example] = blocks(DOCS / "settings.md", "toml")
    assert Settings.model_validate(tomllib.loads(example)).variables


@pytest.mark.parametrize("study", ["wind", "precipitation", "temperature"])
def test_each_daily_study_has_a_valid_project(study):
    folder = ROOT / "deploy/examples" / study
    settings = read_settings(folder)
    stations = read_stations(folder / settings.stations)
    check_choices(folder, settings, stations)
    assert stations[["lat", "lon"]].notna().all(axis=None)
    [own] = settings.variables.values()
    assert all(
        (folder / each.path).is_dir()
        for each in (*own.forecasts, *own.observations)
        if each.feed == "folder"
    )


def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(simulated_pairs(), tmp_path / "pairs.csv")
    names = {}
    exec("".join(blocks(DOCS / "python.md", "python")), names)
    assert names["rmse"].notnull().sum() == 4


@pytest.mark.usefixtures("service")
def test_the_tutorial_runs(aftercast, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, *others = commands(DOCS / "tutorial.md", "sh")
    assert first == ["demo"]
    # A part of the demo's files is enough; `make wheel` runs its flows.
    stations, days = demo.demo_stations().head(4), Days(date(2024, 2, 1), date(2024, 3, 20))
    assert set(days.each()) <= set(demo.DEMO_DAYS.each())
    monkeypatch.setattr(demo, "demo_stations", lambda: stations)
    monkeypatch.setattr(demo, "DEMO_DAYS", days)
    demo.write_demo(tmp_path / "aftercast-demo")
    for arguments in others:
        aftercast(*arguments)
    made = ["wind.html", "windows.png", "march.nc", "trial/reports/bulletin-2024-03-01.html"]
    assert all((tmp_path / name).exists() for name in made)
