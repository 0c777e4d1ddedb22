"""The options that choose rows, shared by fit, rank, report and export."""

from collections.abc import Iterable
from typing import Annotated

import typer

from hotbed.core.shell import shell_command

Where = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=VALUE", help="Only these rows, as in gas=He. Repeatable."),
]
Without = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=VALUE", help="Not these rows, as in filling=3. Repeatable."),
]
IncludeSimulated = Annotated[
    bool, typer.Option("--include-simulated", help="Let simulated rows join measured ones.")
]


def command_line(command: str, source: str, **options: object) -> str:
    """The command with these options, quoted for a shell. A list repeats its option."""
    words = ["hotbed", command, f"./{source}" if source.startswith("-") else source]
    for name, given in options.items():
        flag = f"--{name.replace('_', '-')}"
        values: Iterable[object] = given if isinstance(given, list) else [given]
        words += [flag if value is True else f"{flag}={value}" for value in values if value]
    return shell_command(*words)
