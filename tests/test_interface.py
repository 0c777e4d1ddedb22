"""A program written against release 0.1.0 keeps working: its names, arguments and flags remain.

data/interface-0.1.0.json is ``support.interface.survey()`` of that release, never to be rewritten.
"""

import importlib
import json
from pathlib import Path

import pytest

from support.interface import commands, describe

RELEASED = json.loads((Path(__file__).parent / "data" / "interface-0.1.0.json").read_bytes())


def accepts(now, released):
    """Whether every call that fitted the released parameters fits these."""
    positional = [name.rstrip("=") for name in released if not name.startswith("*")]
    bare = {name.strip("*=") for name in now}
    needed = {name.lstrip("*") for name in now if not name.endswith("=")}
    return (
        [name.rstrip("=") for name in now[: len(positional)]] == positional
        and {name.strip("*=") for name in released} <= bare
        and needed <= {name.lstrip("*") for name in released if not name.endswith("=")}
    )


def test_the_comparison_notices_a_break():
    assert accepts(["a", "b=", "c=", "*d="], ["a", "b=", "*c="])
    for broken in (["b=", "a"], ["a"], ["a", "b"], ["a", "b=", "*new"], ["a", "*b="]):
        assert not accepts(broken, ["a", "b="])


@pytest.mark.parametrize("path", RELEASED["names"])
def test_every_released_name_takes_its_released_arguments(path):
    module, released = importlib.import_module(f"hotbed.{path}"), RELEASED["names"][path]
    tops = [name for name in released if "." not in name and hasattr(module, name)]
    now = {key: value for name in tops for key, value in describe(name, getattr(module, name))}
    assert [name for name in released if name not in now] == []
    assert {name: now[name] for name in released if not accepts(now[name], released[name])} == {}


def test_every_released_command_takes_its_released_flags():
    now = commands()
    for name, released in RELEASED["commands"].items():
        assert now[name]["arguments"][: len(released["arguments"])] == released["arguments"]
        assert set(released["options"]) <= set(now[name]["options"])
        assert set(now[name]["required"]) <= set(released["required"])
