"""The public names of the bed models and the report describe themselves, and their examples run."""

import doctest
import inspect
from importlib import import_module

import pytest

from hotbed.analysis import beds, report

PUBLIC = [getattr(package, name) for package in (beds, report) for name in package.__all__]
CALLABLES = [one for one in PUBLIC if callable(one)]
FUNCTIONS = [one for one in CALLABLES if inspect.isfunction(one)]
MODULES = {one.__module__ for one in CALLABLES}
MODULES |= {"hotbed.analysis.selection", "hotbed.analysis.report.live"}


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda f: f.__name__)
def test_a_function_lists_its_parameters_and_what_it_returns(function):
    listed, returns, _ = inspect.getdoc(function).partition("Returns\n---")
    listed = listed.partition("Parameters\n---")[2]
    assert returns
    assert [name for name in inspect.signature(function).parameters if name not in listed] == []


def test_the_examples_run():
    results = [doctest.testmod(import_module(name)) for name in sorted(MODULES)]
    assert sum(one.failed for one in results) == 0 < sum(one.attempted for one in results)
