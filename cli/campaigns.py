"""Commands that drive a rig."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hotbed.cli.output import DataFolder, JsonFlag, print_json, print_table, printable, warn
from hotbed.cli.tracing import Trace
from hotbed.core.shell import shell_command
from hotbed.core.units import show_duration, show_pressure, show_temperature

if TYPE_CHECKING:
    from hotbed.profiles import Session

CampaignFile = Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="The campaign file.")]
_RIG = typer.Option("--rig", metavar="RIG", help="A rig file, or sim.")
RigFile = Annotated[str, _RIG]
PublishUrl = Annotated[
    str | None, typer.Option("--publish", metavar="URL", help="Also publish to this Tiled server.")
]
Example = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="basic; hydrogen, a carbon at 77 K; or hydride, LaNi5 by loading."
    ),
]
# A faster order is offered when it saves this share of the time.
_WORTH_REORDERING = 0.05
_MOST_POINTS_SHOWN = 60


def demo(data: DataFolder = "hotbed-demo", example: Example = "basic") -> None:
    """Run a simulated campaign, fit it and write its report."""
    from hotbed.profiles.demo import report_on
    from hotbed.profiles.examples import DEMO_CAMPAIGN, example_files

    campaign, rig = (
        (DEMO_CAMPAIGN, "sim") if example == "basic" else example_files(example).values()
    )
    with watched(str(rig), data) as session:
        began = session.rig.clock.now()
        session.run(campaign)
        hours = show_duration(session.rig.clock.now() - began)
        summary, report = report_on(session, cryogenic=example == "hydrogen")
    print(f"Simulated {hours} on the rig.\n{summary}\nReport: {printable(str(report))}")


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")],
    queue_server: Annotated[
        bool, typer.Option("--queue-server", help="Also write a queue server's startup folder.")
    ] = False,
    example: Example = "basic",
) -> None:
    """Write a commented campaign.toml and rig.toml."""
    from hotbed.profiles.examples import write_examples

    for path in write_examples(folder, queue_server=queue_server, example=example):
        print(printable(f"Wrote {path}"))
    files = shell_command(folder / "campaign.toml", "--rig", folder / "rig.toml")
    print(printable(f"Next: hotbed check {files}"))


def check(
    campaign: CampaignFile, rig: RigFile, as_json: JsonFlag = False, trace: Trace = False
) -> None:
    """Check a campaign and its rig, and estimate the duration. Nothing moves."""
    from contextlib import closing

    from hotbed.devices import RigFault, load_rig, load_rig_settings
    from hotbed.plans import estimate_duration, load_campaign
    from hotbed.profiles import checking
    from hotbed.profiles.understanding import plateau_report, point_plans, questions, understood

    settings = load_rig_settings(rig)
    checked = load_campaign(campaign, settings)
    asked = questions(checked, settings) + checking.pressure_doubts(checked, settings)
    asked += checking.hydride_warnings(checked, settings)
    checked.warn_if_left_damp()
    with closing(load_rig(rig)) as built:
        trials = checking.try_instruments(built)
        if all(trial.ok for trial in trials):
            blocking, doubtful = checking.setting_problems(built, checked)
            trials += [checking.Trial("settings", "", False, words) for words in blocking]
            asked += doubtful
    seconds = estimate_duration(checked, settings)
    fastest = estimate_duration(checked, settings, "fastest")
    worst_Pa, warming = checking.warming_report(checked, settings)
    points = point_plans(checked, settings)
    if as_json:
        instruments = [asdict(trial) for trial in trials]
        totals: dict[str, object] = {
            "points": checked.points,
            "duration_s": seconds,
            "fastest_duration_s": fastest,
        }
        totals |= {"sample": checked.sample.record(), "questions": asked, "plan": points}
        print_json({**totals, "worst_pressure_Pa": worst_Pa, "instruments": instruments})
    else:
        print("\n".join(map(printable, understood(checked))), end="\n\n")
        _print_points(points)
        for line in plateau_report(points):
            print(line, end="\n\n")
        rows = [(t.device, t.driver, "ok" if t.ok else "FAILED", t.reading) for t in trials]
        print_table(("device", "driver", "check", "reading"), rows)
        waits = ", plus the waits for an operator" if built.has_hand_parts else ""
        print(f"\nThe campaign is valid: {checked.points} points.")
        print(f"Estimated duration: {seconds / 3600:.1f} h{waits}.")
        print(printable(warming))
        if fastest < (1 - _WORTH_REORDERING) * seconds:
            saved = 100 * (1 - fastest / seconds)
            print(f'With order = "fastest" under [measurement] it would be {saved:.0f} % shorter.')
    for question in asked:
        warn(f"warning: {question}")
    if failed := [trial for trial in trials if not trial.ok]:
        raise RigFault(f"the rig is not ready: {failed[0].device}: {failed[0].reading}")


def _print_points(points: list[dict[str, Any]]) -> None:
    rows = [
        (
            *(each["point"], each["gas"], show_temperature(each["temperature_K"])),
            *(show_pressure(each["pressure_Pa"]), f"{each['rise_K']:.2g} K"),
            f"{each['rayleigh']:.2g}" if each["rayleigh"] >= 0.01 else "under 0.01",
            ", ".join(map(show_temperature, each["tcr_temperatures_K"])),
        )
        for each in points[:_MOST_POINTS_SHOWN]
    ]
    headings = ("point", "gas", "temperature", "pressure", "rise", "Rayleigh", "TCR measured at")
    shown = None if any(row[-1] for row in rows) else -1
    print_table(headings[:shown], (row[:shown] for row in rows))
    print(f"--json lists all {len(points)} points.\n" if points[_MOST_POINTS_SHOWN:] else "")


def run(
    campaign: CampaignFile,
    rig: RigFile,
    data: DataFolder,
    publish: PublishUrl = None,
    trace: Trace = False,
) -> None:
    """Run a campaign. Ctrl-C leaves the rig safe, and resume goes on from there."""
    from hotbed.devices import load_rig_settings
    from hotbed.plans import load_campaign

    checked = load_campaign(campaign, load_rig_settings(rig))
    with watched(rig, data, publish) as session:
        session.run(checked)
    _say_finished(data)


def resume(
    data: DataFolder,
    rig: Annotated[str | None, _RIG] = None,
    reactivate: Annotated[
        bool, typer.Option("--reactivate", help="The sample has seen air: activate it again.")
    ] = False,
    publish: PublishUrl = None,
    campaign: Annotated[
        str | None,
        typer.Option("--campaign", metavar="ID", help="An earlier unfinished campaign, by its id."),
    ] = None,
    trace: Trace = False,
) -> None:
    """Continue a rig's interrupted campaign. Without --rig, it uses the rig that it ran on."""
    from hotbed.devices import load_rig_settings
    from hotbed.profiles.resuming import (
        Interrupted,
        RigIdentity,
        describe_unfinished,
        saying_nothing_moved,
    )
    from hotbed.store import Store

    with saying_nothing_moved():
        identity = None if rig is None else RigIdentity.of(load_rig_settings(rig).name, rig)
        with Store(data, create=False, index=False) as store:
            stopped = Interrupted.find(store, identity, campaign)
            others = describe_unfinished(store) if stopped is None else ""
        if stopped is not None:
            rig = rig or stopped.rig_file
            load_rig_settings(rig)
    if stopped is None:
        print("The latest campaign is finished; there is nothing to resume.")
        if others:
            print(printable(f"Unfinished, for --campaign ID: {others}"))
        return
    with watched(rig or stopped.rig_file, data, publish) as session:
        session.resume(reactivate=reactivate, campaign_id=stopped.campaign_id)
    _say_finished(data)


def safe(rig: RigFile, trace: Trace = False) -> None:
    """Put the rig in its safe state: gas and heater off, the cell relieved, the bath off."""
    from contextlib import closing

    from hotbed.devices import RigFault, load_rig
    from hotbed.devices.safety.safe_state import NEEDS_NOBLE_GAS
    from hotbed.profiles.recalling import recall_amendments

    with closing(load_rig(rig)) as built:
        recall_amendments(built)
        state = built.make_safe("hotbed safe was run")
    if state.problems or NEEDS_NOBLE_GAS in state.by_hand:
        raise RigFault(str(state))
    print(printable(str(state)))


def shell(
    rig: RigFile = "sim",
    data: DataFolder = "hotbed-data",
    publish: PublishUrl = None,
    ipython: Annotated[
        list[str] | None, typer.Argument(metavar="[-- ARGS]", help="Arguments for IPython.")
    ] = None,
    trace: Trace = False,
) -> None:
    """Open IPython with RE, rig, db and the plans."""
    from hotbed.profiles import open_session
    from hotbed.profiles.shell import start_ipython

    _quieten_bluesky()
    with open_session(rig, data, publish_url=publish, interactive=True) as session:
        start_ipython(session, ipython or ())


@contextmanager
def watched(rig: str, data: str, publish: str | None = None) -> Iterator["Session"]:
    from hotbed.devices import RigFault
    from hotbed.profiles import open_session
    from hotbed.profiles.display import LiveTable

    _quieten_bluesky()
    with open_session(rig, data, publish_url=publish) as session, redirect_stdout(sys.stderr):
        table = LiveTable(status_line=not session.rig.has_hand_parts)
        session.RE.subscribe(table)
        try:
            yield session
        except RigFault as fault:
            if session.rig.safe_state is None:
                raise
            resume = shell_command("hotbed", "resume", "--data", data)
            raise RigFault(f"{fault}\nTo go on: {resume}") from None
        finally:
            table.close()


def _quieten_bluesky() -> None:
    """It logs a traceback for each failed plan, whose error is reported anyway."""
    logging.getLogger("bluesky").setLevel(logging.CRITICAL)


def _say_finished(data: str) -> None:
    warn("The campaign is finished, and the rig shut down.")
    folder = shell_command(Path(data))
    print(printable(f"Next: hotbed fit {folder}"))
    print(printable(f"  or: hotbed report {folder} -o report.html"))
