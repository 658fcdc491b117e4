"""Each public name explains its arguments and its result, and has an example that runs."""

import doctest
import importlib
import inspect
import re

import pytest
from pydantic import BaseModel
from test_public_surface import PACKAGES


def public_names():
    for package in PACKAGES:
        module = importlib.import_module(f"aftercast.{package}")
        for name in module.__all__:
            yield pytest.param(getattr(module, name), id=f"{package}.{name}")


def functions_of(thing):
    if not isinstance(thing, type):
        return [thing]
    methods = [getattr(thing, name) for name in vars(thing) if not name.startswith("_")]
    return [each for each in methods if inspect.isroutine(each)]


def described(thing, section):
    """The names that a section of the docstring explains."""
    found = re.search(rf"^{section}:\n((?:    .*\n?)+)", inspect.getdoc(thing), re.M)
    return re.findall(r"^    (\w+): \S", found[1] if found else "", re.M)


@pytest.mark.parametrize("thing", list(public_names()))
def test_the_docstring_gives_each_argument_and_the_result(thing):
    for function in functions_of(thing):
        arguments = [name for name in inspect.signature(function).parameters if name != "self"]
        assert described(function, "Args") == arguments, function
        assert "\nReturns:\n" in inspect.getdoc(function), function
    if isinstance(thing, type) and not issubclass(thing, BaseModel | Exception):
        assert described(thing, "Attributes") == list(inspect.signature(thing).parameters)


@pytest.mark.parametrize("thing", list(public_names()))
def test_the_example_gives_what_it_shows(thing, tmp_path, monkeypatch):
    """An example starts with no names, so that a reader can paste it."""
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestFinder().find(thing, module=False, globs={})
    assert any(step.want for example in examples for step in example.examples)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert sum(runner.run(example).failed for example in examples) == 0
