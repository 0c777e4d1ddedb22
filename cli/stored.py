"""Commands that work on stored runs: runs, status, replay, index and publish."""

import math
import time
from typing import Annotated, Any

import typer

from hotbed.cli.file_options import Window, read_options
from hotbed.cli.output import DataFolder, JsonFlag, print_json, print_table, printable, progress_bar
from hotbed.core.errors import InputError
from hotbed.core.shell import shell_command
from hotbed.core.starts import StartDocument

DataSource = Annotated[
    str, typer.Option("--data", metavar="DIR_OR_URL", help="A data folder or a Tiled server.")
]


def runs(
    data: DataSource,
    sample: Annotated[str | None, typer.Option(metavar="NAME", help="Only this sample.")] = None,
    gas: Annotated[str | None, typer.Option(metavar="NAME", help="Only this gas.")] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="K", help="preparation, sweep, shutdown, replay, import, log or amendment."
        ),
    ] = None,
    campaign: Annotated[
        str | None, typer.Option(metavar="ID", help="Only this campaign_id, as --json gives it.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="DATE", help="From this day, as in 2025-03-14.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="Up to the end of this day.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the stored runs, in the order written."""
    from hotbed.store import open_source

    with open_source(data) as source:
        found = source.runs(
            sample=sample, gas=gas, kind=kind, campaign=campaign, since=since, until=until
        )
    records = [run.record() for run in found]
    if as_json:
        print_json(records)
    elif records:
        print_table(
            ("uid", "started", "kind", "sample", "gas", "status", "note"), map(_run_row, records)
        )
    else:
        print("No runs.")


def status(data: DataFolder, as_json: JsonFlag = False) -> None:
    """Show the newest campaign's stage, readings and time left."""
    from hotbed.store.folder import Folder
    from hotbed.store.status import read_status

    now = read_status(Folder(data))
    if as_json:
        print_json(now)
    elif now["state"] == "idle":
        print("Nothing has been measured into this folder.")
    else:
        for label, text in _status_lines(now, data).items():
            if text:
                print(f"{label:<12}{printable(text)}")


def replay(
    data: DataFolder,
    uids: Annotated[
        list[str] | None,
        typer.Argument(metavar="[UID]...", help="Runs, by their first characters; default all."),
    ] = None,
    method: Annotated[str | None, typer.Option(metavar="M", help="layered or iso.")] = None,
    tcr: Annotated[
        str | None,
        typer.Option(metavar="in-place|FILE", help="The TCR from the runs' own R0(T), or a table."),
    ] = None,
    sensor: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A sensor or calibration file, or a design number."),
    ] = None,
    as_json: JsonFlag = False,
    window: Window = None,
    stale: Annotated[
        bool,
        typer.Option("--stale", help="Only results that are out of date, with their settings."),
    ] = False,
) -> None:
    """Reduce stored transients again, into new runs. Raw data is never changed."""
    from hotbed.store import Store

    if stale and (uids or method or tcr or sensor or window):
        raise InputError("--stale takes only --data and --json")
    with Store(data, create=False) as store:
        with progress_bar("Replaying") as progress:
            window_s = read_options(window=window).get("window_s")
            if stale:
                made = store.replay_stale()
            else:
                made = store.replay(
                    uids or None, method, tcr, sensor, progress=progress, window_s=window_s
                )
        new = set(made)
        records = [_replay_record(run.start) for run in store.runs() if run.uid in new]
        if as_json:
            print_json(records)
        elif records:
            header = ("new run", "source", "sample", "gas", "method", "valid shots", "change in k")
            print_table(header, map(_replay_row, records))
        else:
            print("No results are stale." if stale else "No transients to replay.")


def index(data: DataFolder) -> None:
    """Update or rebuild the databroker catalog from the journal."""
    from hotbed.store.folder import Folder
    from hotbed.store.index import index_folder

    profiles = index_folder(Folder(data).folder)
    print('The catalog holds every finished run. For databroker.catalog["hotbed"], set')
    print(f"TILED_PROFILES={printable(str(profiles))}")


def publish(
    url: Annotated[
        str, typer.Argument(metavar="URL", help="The server. Put its key in TILED_API_KEY.")
    ],
    data: DataFolder,
    as_json: JsonFlag = False,
) -> None:
    """Send a shared Tiled server the finished runs that it lacks."""
    from hotbed.store.folder import Folder
    from hotbed.store.publishing import Publisher

    sent = Publisher(Folder(data).folder, url).publish()
    if as_json:
        print_json(sent)
    else:
        print(f"Runs sent: {len(sent)}. The server has every finished run of this folder.")


def _run_row(run: dict[str, Any]) -> tuple[str, ...]:
    notes = [
        "simulated" if run["simulated"] else "",
        f"of {run['source_uid'][:8]}" if run["source_uid"] else "",
        run["source_file"],
        run["summary"],
        run["reason"],
    ]
    started = time.strftime("%Y-%m-%d %H:%M", time.localtime(run["time"]))
    columns = (run[key] for key in ("kind", "sample", "gas", "status"))
    return (run["uid"][:8], started, *columns, "; ".join(filter(None, notes)))


def _replay_record(start: StartDocument) -> dict[str, Any]:
    return {
        **{key: start.get(key, "") for key in ("uid", "source_uid", "sample", "gas", "method")},
        **{key: start.get(key) for key in ("tcr_source", "sensor_source")},
        **start.outcome,
    }


def _replay_row(run: dict[str, Any]) -> tuple[str, ...]:
    low, high = run["k_change_min"], run["k_change_max"]
    change = "none" if low == high == 0 else _shown("{:+.2%} to {:+.2%}", low, high)
    return (
        run["uid"][:8],
        run["source_uid"][:8],
        *(run[key] for key in ("sample", "gas", "method")),
        f"{run['valid']} of {run['shots']}",
        change,
    )


def _status_lines(now: dict[str, Any], folder: str) -> dict[str, str]:
    shot, step = now["last_shot"] or {}, now["last_step"] or {}
    result = _shown("k = {:.4g} ± {:.2g} W/(m K)", shot.get("k"), shot.get("u_k"))
    kind, detail = step.get("step", "").replace("_", " "), step.get("detail") or ""
    stopped = now["state"] not in ("running", "finished")
    resumable = stopped and now["campaign_id"]
    return {
        "Sample": now["sample"] + (" (simulated)" if now["simulated"] else ""),
        "State": _joined(now["state"], now["reason"]),
        "Run": _joined(now["uid"][:8], now["kind"], now["gas"]),
        "Stage": now["stage"] or "",
        "Points": _shown("{:.0f} of {:.0f}", now["points_done"], now["points_total"]),
        "Time left": _duration(now["seconds_left"]),
        "Bath": _joined(
            _celsius("{}", now["bath_temperature_K"]), _celsius("set to {}", now["bath_setpoint_K"])
        ),
        "Sensor": _celsius("{}", now["sensor_temperature_K"]),
        "Pressure": _shown("{:.6g} Pa", now["pressure_Pa"]),
        "Last shot": _joined(
            result, _celsius("at {}", shot.get("temperature_K")), shot.get("flags")
        ),
        "Last step": detail if detail.startswith(kind) else _joined(kind, detail),
        "Written": f"{_duration(max(time.time() - now['written_at'], 0))} ago",
        "Next": f"hotbed resume --data {shell_command(folder)}" if resumable else "",
    }


def _shown(template: str, *numbers: float | None) -> str:
    known = all(number is not None and math.isfinite(number) for number in numbers)
    return template.format(*numbers) if known else ""


def _celsius(template: str, kelvin: float | None) -> str:
    return "" if kelvin is None else _shown(template.format("{:.2f} °C"), kelvin - 273.15)


def _duration(seconds: float | None) -> str:
    if seconds is None or not math.isfinite(seconds):
        return ""
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def _joined(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))
