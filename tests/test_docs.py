"""The manual's links lead somewhere, and its examples run."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer

from aftercast.cli.app import app
from aftercast.domain.settings import Settings
from aftercast.domain.settings.file import read_settings
from aftercast.feeds import read_stations
from aftercast.project.demo import write_demo
from aftercast.project.opening import check_choices
from support.projects import saved, simulated_pairs

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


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


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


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
        assert not anchor or anchor in anchors(target), f"{page.name}: {link}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_command_in_the_manual_is_one_that_the_parser_takes():
    program = typer.main.get_command(app)
    examples = [each for page in PAGES for each in commands(page, "sh|console")]
    assert len(examples) > 30
    for name, *arguments in examples:
        program.commands[name].make_context(name, arguments)


def test_every_command_and_setting_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    schema = Settings.model_json_schema()
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table["properties"]}
    names = keys | set(typer.main.get_command(app).commands)
    spellings = {name: f"`\\[*{name}\\b|`--{name.replace('_', '-')}\\b" for name in names}
    assert {name for name, spelt in spellings.items() if not re.search(spelt, manual)} == set()


def test_the_example_settings_are_valid():
    [example] = blocks(ROOT / "docs/settings.md", "toml")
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
    exec("".join(blocks(ROOT / "docs/python.md", "python")), names)
    assert names["rmse"].notnull().sum() == 4


@pytest.mark.usefixtures("service")
def test_the_tutorial_runs(aftercast, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    demo, *others = commands(ROOT / "docs/tutorial.md", "sh")
    assert demo == ["demo"]
    write_demo(tmp_path / "aftercast-demo")  # Its files are enough; `make wheel` runs its flows.
    for arguments in others:
        aftercast(*arguments)
    made = ["wind.html", "windows.png", "march.nc", "trial/reports/bulletin-2024-03-01.html"]
    assert all((tmp_path / name).exists() for name in made)
