"""Every public function says what its parameters are, and every example runs."""

import doctest
import importlib
import inspect
import pkgutil
import re

import pytest

from support.interface import PACKAGES, members, parameters, public_names

LAYERS = ("analysis", "core", "devices", "plans", "profiles", "store")


def public_functions(module):
    for name in public_names(module):
        thing = getattr(module, name)
        for member in members(thing) if inspect.isclass(thing) else ():
            if inspect.isroutine(method := getattr(thing, member, None)):
                yield f"{name}.{member}", method
        if inspect.isfunction(inspect.unwrap(thing)):
            yield name, thing


def undocumented(function):
    section = (inspect.getdoc(function) or "").partition("Parameters\n---")[2]
    headings = re.findall(r"^[\w*].*", section, re.MULTILINE)
    named = {word for line in headings for word in re.findall(r"\w+", line.partition(":")[0])}
    return {name.strip("*=") for name in parameters(function)} - named - {"self"}


@pytest.mark.parametrize("path", [*PACKAGES, "core"])
def test_each_parameter_of_a_public_function_is_documented(path):
    functions = dict(public_functions(importlib.import_module(f"hotbed.{path}")))
    assert {name: left for name, f in functions.items() if (left := undocumented(f))} == {}


def test_the_examples_in_docstrings_run():
    tried = 0
    for layer in LAYERS:
        package = importlib.import_module(f"hotbed.{layer}")
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            outcome = doctest.testmod(importlib.import_module(found.name))
            assert outcome.failed == 0, found.name
            tried += outcome.attempted
    assert tried > 10
