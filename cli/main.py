"""The entry point: finds the command, and turns errors into exit statuses."""

import importlib
import io
import logging
import sys

import typer

from hotbed.cli.output import flush_output, warn
from hotbed.core.errors import HotbedError, InputError
from hotbed.core.output import forgiving_output

# Command -> "module:function". Those modules import their heavy libraries late.
COMMANDS = {
    "demo": "campaigns:demo",
    "init": "campaigns:init",
    "check": "campaigns:check",
    "commission": "commission:commission",
    "run": "campaigns:run",
    "resume": "campaigns:resume",
    "safe": "campaigns:safe",
    "shell": "campaigns:shell",
    "emulate": "emulate:emulate",
    "status": "stored:status",
    "runs": "stored:runs",
    "replay": "stored:replay",
    "amend": "amend:amend",
    "index": "stored:index",
    "publish": "stored:publish",
    "reduce": "reduce:reduce",
    "calibrate": "sensors:calibrate",
    "import": "importing:import_files",
    "export": "export:export",
    "fit": "models:fit",
    "predict": "predict:predict",
    "rank": "models:rank",
    "report": "report:report",
}
# These may have to make a rig safe outside any plan, so no warning may hold them up.
_SECURING = {"run", "resume", "safe"}


def build_app(wanted: str | None = None) -> typer.Typer:
    """The application, with only the ``wanted`` command loaded if that names one."""
    app = typer.Typer(
        add_completion=False,
        context_settings={"help_option_names": ["-h", "--help"]},
        epilog="Start with hotbed demo. For a command's options: hotbed COMMAND --help.",
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for name in [wanted] if wanted in COMMANDS else COMMANDS:
        module, function = COMMANDS[str(name)].split(":")
        app.command(name)(getattr(importlib.import_module(f"hotbed.cli.{module}"), function))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"hotbed {version('hotbed')}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Measure how well a powder conducts heat, and explain the result."""


class _WarningHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(f"{record.levelname.lower()}: {record.getMessage()}")


def main(arguments: list[str] | None = None) -> int:
    """Run one command. Returns 0 when done, 1 if the rig or a run failed, 2 for bad input."""
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        # A Windows code page has no Greek letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if arguments and arguments[0] in _SECURING:
        with forgiving_output(last_wait_s=None):
            return _run(arguments)
    return _run(arguments)


def _run(arguments: list[str]) -> int:
    handler = _WarningHandler(logging.WARNING)
    logging.getLogger("hotbed").addHandler(handler)
    try:
        try:
            build_app(arguments[0] if arguments else None)(arguments, prog_name="hotbed")
        finally:
            flush_output()
    except SystemExit as stop:
        return int(stop.code or 0)
    except (HotbedError, OSError) as error:
        warn(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    finally:
        logging.getLogger("hotbed").removeHandler(handler)
    return 0
