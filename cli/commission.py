"""The command that takes a new rig through the commissioning checklist."""

import sys
import textwrap
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hotbed.cli.campaigns import RigFile, watched
from hotbed.cli.output import DataFolder, JsonFlag, print_json, printable, warn
from hotbed.cli.tracing import Trace

if TYPE_CHECKING:
    from hotbed.plans.commissioning import Result

_ANSWERS = {"y": True, "yes": True, "n": False, "no": False, "s": None, "skip": None}
_WIDTH = 100
_MAY_AIR_GO_IN = (
    "This pumps the cell out and lets air into it, in which a metal hydride can burn. "
    "Do you confirm that the cell holds nothing air-sensitive?"
)


def commission(
    rig: RigFile,
    data: DataFolder = "hotbed-data",
    reference: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The known k of the material that is in the cell."),
    ] = None,
    unattended: Annotated[
        bool, typer.Option("--unattended", help="Skip the checks that only a person can make.")
    ] = False,
    as_json: JsonFlag = False,
    trace: Trace = False,
) -> None:
    """Check a rig before its first campaign, and store the result. It lets air into the cell."""
    from hotbed.core.settings import load_settings
    from hotbed.devices import RigFault, load_rig_settings
    from hotbed.plans.commissioning import FAIL, PASS, SKIPPED, Reference
    from hotbed.profiles import commissioning

    known = load_settings(reference, Reference) if reference else None
    if known:
        known.point(load_rig_settings(rig), reference)
    ask = (lambda question: None) if unattended else _ask
    with watched(rig, data) as session:
        settings = session.rig.settings
        needs_a_yes = settings.has_hardware and not (settings.emulator or unattended)
        answer = ask(_MAY_AIR_GO_IN)
        if answer is False or (needs_a_yes and not answer):
            raise RigFault(
                "nothing was done; commission again once you can confirm that the cell holds "
                "nothing air-sensitive"
            )
        given = commissioning.read_instruments(session.rig, known)
        if not unattended:
            _print(given)
        given += commissioning.ask_operator(session.rig, ask)
        run = session.commission(given, known)
        safe_state = session.rig.safe_state
    results = commissioning.results_of(run)
    counts = Counter(result.outcome for result in results)
    if as_json:
        checks = [result._asdict() for result in results]
        print_json({"uid": run.uid, "passed": safe_state is None, "checks": checks})
    else:
        print()
        _print(results)
        tally = f"{counts[PASS]} passed, {counts[FAIL]} failed, {counts[SKIPPED]} skipped"
        print()
        print(printable(f"{tally}. Stored as run {run.uid[:8]} in {data}."))
    if safe_state is not None:
        raise RigFault(str(safe_state))


def _ask(question: str) -> bool | None:
    """With no input left, there is no answer."""
    while True:
        print(f"{question} [yes/no/skip] ", end="", file=sys.stderr, flush=True)
        try:
            line = sys.stdin.readline() if sys.stdin else ""
        except OSError:
            line = ""
        if not line:
            warn("no answer")
            return None
        if (word := line.strip().lower()) in _ANSWERS:
            return _ANSWERS[word]


def _print(results: Sequence["Result"]) -> None:
    widest = max(len(result.check) for result in results)
    for check, outcome, detail in results:
        head = f"{outcome.upper() if outcome == 'fail' else outcome:<9}{check:<{widest + 2}}"
        print(textwrap.TextWrapper(_WIDTH, head, " " * len(head)).fill(printable(detail)))
