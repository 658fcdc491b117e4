"""What users' programs may rely on. A line may join public_surface.txt, but never leave it."""

import importlib
import inspect
import json
from pathlib import Path

import pandas as pd
import typer
from pydantic import BaseModel

from aftercast.cli.app import app
from aftercast.domain.settings import Settings
from aftercast.store.database import Database
from support.climate import hindcast_table, hindcasts_of, series_table, wet_model
from support.projects import saved, simulated_pairs
from support.releases import RELEASES

PINNED = Path(__file__).with_name("public_surface.txt")
PACKAGES = ["domain", "feeds", "postprocess", "postprocess.correction", "verification"]


def arguments(name, function):
    """A line for each argument, with its position unless it is keyword-only, and its default."""
    yield name
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = "" if each.kind is each.KEYWORD_ONLY else f"{position}: "
        plain = isinstance(each.default, str | float | int | tuple | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=…"
        if each.name != "self":
            yield f"{name}({place}{each.name}{default})"


def python_names():
    for package in PACKAGES:
        module = importlib.import_module(f"aftercast.{package}")
        for name in module.__all__:
            thing, full = getattr(module, name), f"python {package}.{name}"
            if not isinstance(thing, type):
                yield from arguments(full, thing)
            elif issubclass(thing, Exception):
                yield f"{full} is {thing.__base__.__name__}"
            elif issubclass(thing, BaseModel):
                yield from (f"{full}({field}=…)" for field in thing.model_fields)
            else:
                yield from arguments(full, thing)
                for method in (each for each in vars(thing) if not each.startswith("_")):
                    if callable(getattr(thing, method)):
                        yield from arguments(f"{full}.{method}", getattr(thing, method))


def commands():
    program = typer.main.get_command(app)
    for name, command in {"aftercast": program, **program.commands}.items():
        yield f"command {name}"
        for each in command.params:
            words = each.opts if each.param_type_name == "option" else [each.metavar]
            yield from (f"command {name} {word}{' (required)' * each.required}" for word in words)


def settings(schema, path, tables):
    if "$ref" in schema:
        schema = tables[schema["$ref"].rpartition("/")[2]]
    kind = schema.get("properties", {}).get("feed", {}).get("const")
    for key, inner in schema.get("properties", {}).items():
        name = f"{path}[{kind}].{key}" if kind else f"{path}.{key}".lstrip(".")
        yield f"setting {name}"
        yield from settings(inner, name, tables)
    for inner in [*schema.get("anyOf", []), *schema.get("oneOf", []), schema.get("items")]:
        yield from settings(inner, path, tables) if inner else ()
    if isinstance(schema.get("additionalProperties"), dict):
        yield from settings(schema["additionalProperties"], f"{path}.*", tables)


def deployments():
    from aftercast.flows import backfill, daily, monthly, reanalysis, seasonal

    for module in (daily, backfill, monthly, seasonal, reanalysis):
        flow = getattr(module, module.__name__.rpartition(".")[2])
        yield from arguments(f"flow {flow.name}", flow.fn)


def routes():
    from aftercast.service.api.routes import api, openapi

    described = openapi()
    yield from (f"route {route.path}" for route in api.routes if "{" not in route.path)
    for path, route in described["paths"].items():
        yield from (f"route {path}?{each['name']}" for each in route["get"].get("parameters", ()))
    for name, answer in described["components"]["schemas"].items():
        yield from (f"route answer {name}.{key}" for key in answer["properties"])


def views(url):
    sql = """
        SELECT table_name, ordinal_position, column_name, udt_name
        FROM information_schema.columns WHERE table_schema = 'aftercast'
    """
    return ("view {} {:02} {} {}".format(*row) for row in Database(url).rows(sql))


def written_columns(aftercast, folder):
    pairs = saved(simulated_pairs("precipitation", stations=1), folder / "pairs.csv")
    reports = folder / "reports.csv"
    reports.write_text("station,time,value\nA,2024-01-01T06:00Z,1\n")
    series = saved(series_table(wet_model(1, 3)), folder / "series.csv")
    hindcasts = saved(hindcast_table(hindcasts_of()), folder / "hindcasts.csv")
    rain, project = ["--variable", "precipitation"], ["--project", folder / "project"]
    examples = {
        "evaluate": ["evaluate", pairs, *rain, "--method", "emos"],
        "tune": [
            "tune",
            pairs,
            *rain,
            "--method",
            "emos",
            "--windows",
            "10,12",
            "--plot",
            folder / "w.svg",
        ],
        "read forecasts": ["read", pairs, *rain],
        "read observations": ["read", reports, *rain],
        "correct": ["correct", series, *rain, "--method", "quant", "--train-until", "2001-12-31"],
        "seasonal": ["seasonal", hindcasts, *rain, "--method", "linear-scaling"],
        "export": ["export", *project],
        "export scenarios": ["export", *project, "--scenarios", "ecc"],
    }
    for name, command in examples.items():
        aftercast(*command, "--output", folder / "out.csv")
        for position, column in enumerate(pd.read_csv(folder / "out.csv").columns):
            yield f"file {name} {position:02} {column}"
    health = json.loads(aftercast("status", "--json", *project, status=1).out)
    yield from (f"file status {key}" for key in health)
    yield from (f"file status variables.*.{key}" for key in health["variables"]["wind_speed"])


def test_the_public_surface_is_the_pinned_one(aftercast, database_url, tmp_path):
    aftercast("restore", RELEASES[0] / "project.zip", "--project", tmp_path / "project")
    schema = Settings.model_json_schema()
    present = {
        *python_names(),
        *commands(),
        *settings(schema, "", schema["$defs"]),
        *deployments(),
        *routes(),
        *views(database_url),
        *written_columns(aftercast, tmp_path),
    }
    found = tmp_path / PINNED.name
    found.write_text("".join(f"{line}\n" for line in sorted(present)), "utf-8")
    pinned = set(PINNED.read_text("utf-8").splitlines())
    assert sorted(pinned - present) == [], "These were promised, and have gone or changed."
    assert sorted(present - pinned) == [], f"To promise these for good, pin {found}."
