"""What every command shares: JSON, tables and messages."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from hotbed.core.errors import HotbedError

JsonFlag = Annotated[bool, typer.Option("--json", help="Print only JSON, in SI units.")]
DataFolder = Annotated[str, typer.Option("--data", metavar="DIR", help="The data folder.")]


def print_json(value: Any) -> None:
    """Print strict JSON: null stands for NaN and infinity."""
    print(json.dumps(_plain(value), indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns. Cells are never cut short or read as markup."""
    lines = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(c.ljust(w) for c, w in zip(line, widths, strict=True)).rstrip())


def warn(message: str) -> None:
    """Print a line on standard error."""
    print("\n".join(printable(line) for line in message.splitlines()), file=sys.stderr)


def flush_output() -> None:
    """Raise HotbedError if what was printed does not fit in the file that it is sent to."""
    try:
        print(end="", flush=True)
    except OSError as error:
        # Python would try again as it exits, and complain in its own words.
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise HotbedError(f"standard output cannot be written: {error.strerror}") from None


def printable(text: str) -> str:
    """Text without the control characters that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """A function of the number done and the total, which moves a bar if there is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
