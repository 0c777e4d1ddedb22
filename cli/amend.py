"""The command that corrects a sample, or sets measurements aside."""

from typing import Annotated, Any

import typer

from hotbed.cli.output import DataFolder, JsonFlag, print_json, printable
from hotbed.core.errors import InputError


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def amend(
    data: DataFolder,
    reason: Annotated[str, _option("TEXT", "Why. The report shows it.")],
    sample: Annotated[str | None, _option("NAME", "The sample, by its present name.")] = None,
    run: Annotated[str | None, _option("UID", "A run, by its first characters.")] = None,
    filling: Annotated[str | None, _option("NAME", "Only this filling.")] = None,
    point: Annotated[str | None, _option("P", "A point_id, or a label such as 1.2.")] = None,
    shot: Annotated[str | None, _option("ID|N", "A shot_id, or its number in --run.")] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key of [sample]; or temperature, pressure or gas. Repeatable.",
        ),
    ] = None,
    reject: Annotated[bool, typer.Option("--reject", help="Leave it out of every result.")] = False,
    undo: Annotated[str | None, _option("UID", "Withdraw this amendment.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Correct a sample or a shot, or set measurements or a log aside. Raw data is never changed."""
    from hotbed.store import Store

    changes = {}
    for text in assignments or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"--set: {text[:60]!r} is not KEY=VALUE, such as porosity=0.45")
        changes[key] = value
    target: dict[str, Any] = {
        "sample": sample, "run": run, "filling": filling, "point": point, "shot": shot,
    }  # fmt: skip
    if undo is not None and (changes or reject or set(target.values()) != {None}):
        raise InputError("--undo takes only --data and --reason")
    with Store(data, create=False) as store:
        if undo is None:
            uid = store.amend(changes, reject=reject, reason=reason, **target)
        else:
            uid = store.undo(undo, reason=reason)
        start = store.load(uid).start
    if as_json:
        print_json({key: start[key] for key in ("uid", "summary", "reason", "changes", "runs")})
    else:
        print(printable(f"Amendment {uid[:8]}: {start.summary}"))
        print(f"To withdraw it, give amend --undo {uid[:8]}")
