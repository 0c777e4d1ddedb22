"""What passes between hotbed and a shell: paths as typed, and commands to be pasted."""

import os
import re
import shlex
import sys
from pathlib import Path

from hotbed.core.errors import InputError

# Neither cmd nor PowerShell gives these characters a meaning.
_PLAIN_ON_WINDOWS = re.compile(r"[\w.:/\\=+-]+")
# PowerShell acts on these even between double quotes.
_LIVE_IN_POWERSHELL = re.compile('[$`"“”„]')


def expand_home(path: str | os.PathLike[str]) -> Path:
    """A path as a user typed it, with a leading ``~`` or ``~user`` replaced by that home folder.

    Parameters
    ----------
    path
        If it begins with a file or folder whose own name starts with ``~``, that one is meant.
    """
    typed = Path(path)
    first = typed.parts[0] if typed.parts else ""
    if not first.startswith("~") or (first != "~" and os.path.lexists(first)):
        return typed
    try:
        home = Path(first).expanduser()
    except RuntimeError:
        home = None
    # Windows makes up a home folder for any name, so the folder must also exist.
    if home is not None and (first == "~" or home.is_dir()):
        return home.joinpath(*typed.parts[1:])
    if first == "~":
        raise InputError(f"{path}: your home folder is not known; give the whole path")
    meant = Path("~", first[1:], *typed.parts[1:])
    raise InputError(f"{path}: no user {first[1:]!r} has a home folder; did you mean {meant}?")


def shell_command(*words: str | os.PathLike[str]) -> str:
    """A command, or a part of one, that can be pasted into this computer's shell.

    Parameters
    ----------
    *words
        Each is one argument. A ``Path`` that begins with a dash is kept from looking like an
        option.
    """
    quote = _quote_for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(quote(_as_text(word)) for word in words)


def _as_text(word: str | os.PathLike[str]) -> str:
    text = os.fspath(word)
    return f"./{text}" if isinstance(word, os.PathLike) and text.startswith("-") else text


def _quote_for_windows(word: str) -> str:
    """Double quotes serve both cmd and PowerShell; ``list2cmdline`` would leave & and ; bare."""
    # PowerShell splits a bare word such as -x.csv at its dot.
    if _PLAIN_ON_WINDOWS.fullmatch(word) and not re.match(r"-[^-].*[.:]", word):
        return word
    # Only cmd sets PROMPT. It does not know single quotes, and has no need of them.
    if _LIVE_IN_POWERSHELL.search(word) and "PROMPT" not in os.environ:
        return "'" + re.sub("(['\u2018-\u201b])", r"\1\1", word) + "'"
    # A program reads backslashes before a quotation mark in pairs.
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""')
    return f'"{escaped}"'
