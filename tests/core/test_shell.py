"""Paths as people type them, and commands that people paste."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hotbed.core import InputError
from hotbed.core.shell import expand_home, shell_command

ROOT = Path(__file__).parents[2]
LAYERS = ("analysis", "cli", "core", "devices", "plans", "profiles", "store")
AWKWARD = ["my data", "R&D", "it's", "a;b", "(1)", "gas=He,filling=3", "50% RH", "a b\\", "$x", ""]


def test_this_computers_shell_hands_over_each_word_unchanged():
    echo = "import json, sys; print(json.dumps(sys.argv[1:]))"
    command = shell_command(sys.executable, "-c", echo, *AWKWARD)
    assert json.loads(subprocess.check_output(command, shell=True)) == AWKWARD


@pytest.mark.skipif(sys.platform == "win32", reason="shlex reads POSIX quoting")
@settings(derandomize=True, deadline=None)
@given(st.lists(st.text()))
def test_any_words_survive(words):
    assert shlex.split(shell_command(*words)) == words


@pytest.mark.parametrize(
    ("word", "for_cmd", "for_powershell"),
    [
        (r"C:\lab\data", r"C:\lab\data", r"C:\lab\data"),
        (r"C:\my lab", r'"C:\my lab"', r'"C:\my lab"'),
        ("R&D", '"R&D"', '"R&D"'),
        ("my lab\\", r'"my lab\\"', r'"my lab\\"'),
        ("it's $5", '"it\'s $5"', "'it''s $5'"),
    ],
)
def test_windows_gets_its_own_quotation_marks(monkeypatch, word, for_cmd, for_powershell):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setenv("PROMPT", "$P$G")
    assert shell_command(word) == for_cmd
    monkeypatch.delenv("PROMPT")
    assert shell_command(word) == for_powershell


def test_the_command_after_init_can_be_pasted(hotbed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    suggested = hotbed("init", "--", "-my lab").out.splitlines()[-1]
    campaign, _, rig = shlex.split(suggested)[3:]
    assert not campaign.startswith("-")
    assert Path(campaign).is_file()
    assert Path(rig).is_file()


def test_a_tilde_is_the_home_folder_unless_a_file_has_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert expand_home("~/lab") == Path.home() / "lab"
    Path("~old.csv").touch()
    assert expand_home("~old.csv") == Path("~old.csv")
    with pytest.raises(InputError, match=r"did you mean ~.no-such-user.data"):
        expand_home("~no-such-user/data")


@pytest.mark.parametrize(
    "command", ["runs --data", "status --data", "resume --data", "fit", "report"]
)
def test_a_slip_after_the_tilde_is_bad_input(hotbed, command):
    outcome = hotbed(*command.split(), "~no-such-user/data")
    assert outcome.status == 2
    assert "did you mean" in outcome.err


def test_no_other_module_expands_a_tilde_or_quotes_a_command():
    by_hand = re.compile(r"\.expanduser\(|shlex\.(quote|join)")
    sources = [path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]
    found = [path for path in sources if by_hand.search(path.read_text(encoding="utf-8"))]
    assert found == [ROOT / "core" / "shell.py"]
