"""A laboratory's folder: 2,000 simulated shots, one to a file, and 60 days of one-second logs.

    python benchmarks/importing.py [--shots N] [--days N]

It runs at a quarter of that size too, to show how the time grows. The files take 300 MB of
temporary disk. "Apart from the fits" is the time of an import whose fits return at once.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd

from hotbed.analysis.transient import find_sensor, layered_rise

FIRST_DAY = datetime(2023, 4, 1)
DAY_S = 86_400
COLUMNS = "SampleTemp=T [°C],Pressure=p [bar]"
# The first fit of each kind is done, and its result is returned ever after.
WITHOUT_FITS = """
import sys
from hotbed.analysis.transient import point_events, shots
from hotbed.cli.main import main
from hotbed.store import workers

def once(function, kind):
    results = {}
    def remembered(given, *arguments, **options):
        if kind(given) not in results:
            results[kind(given)] = function(given, *arguments, **options)
        return results[kind(given)]
    return remembered

shots.reduce_transient = once(shots.reduce_transient, kind=type)
point_events.reduce_point = once(point_events.reduce_point, kind=len)
workers.PARALLEL_FROM_SHOTS = sys.maxsize
sys.exit(main(sys.argv[1:]))
"""


def celsius_at(seconds: np.ndarray) -> np.ndarray:
    """A new temperature each day."""
    return 20.0 + 10 * (seconds // DAY_S % 10)


def write_logs(folder: Path, days: int) -> None:
    folder.mkdir()
    random = np.random.default_rng(0)
    seconds = np.arange(DAY_S)
    clock = [f"{s // 3600:02d}:{s // 60 % 60:02d}:{s % 60:02d}.661" for s in seconds]
    for day in range(days):
        date = f"{FIRST_DAY + timedelta(days=day):%Y-%m-%d}"
        celsius = celsius_at(seconds + day * DAY_S)
        lines = {
            "Date": date,
            "Time": clock,
            "SampleTemp": (celsius + random.normal(0, 0.03, DAY_S)).round(4),
            "HeaterTemp": (celsius + 60 + random.normal(0, 0.5, DAY_S)).round(4),
            "Pressure": random.normal(8.2, 0.002, DAY_S).round(5),
            "TShouldSample": celsius.astype(int),
            "": "",
        }
        pd.DataFrame(lines).to_csv(folder / f"{date}_00.csv", index=False)


def write_shots(folder: Path, count: int, days: int) -> None:
    """In triplicates, a quarter of an hour apart."""
    folder.mkdir()
    random = np.random.default_rng(1)
    time_s = np.concatenate([np.linspace(-40, 0, 101), np.linspace(0, 40, 201)[1:]])
    rise_K = np.zeros(time_s.size)
    rise_K[101:] = layered_rise(time_s[101:], find_sensor("5465"), 0.1, 0.6e6, power_W=0.01)
    for number in range(count):
        point, repeat = divmod(number, 3)
        began_s = 600 + (days * DAY_S - 3600) * 3 * point // count + 900 * repeat
        header = (
            f"# power_W: 0.01\n# sensor: 5465\n# simulated: true\n"
            f"# temperature_K: {273.15 + celsius_at(np.array(began_s))}\n"
            f"# time: {FIRST_DAY + timedelta(seconds=began_s)}\ntime_s,rise_K\n"
        )
        noisy = rise_K + random.normal(0, 1e-4, time_s.size)
        rows = "".join(f"{t:g},{rise:.6f}\n" for t, rise in zip(time_s, noisy, strict=True))
        (folder / f"point{point}_{repeat + 1}.csv").write_text(header + rows)


def timed(*arguments: object) -> tuple[float, float]:
    """Elapsed seconds, and the MB of the largest process. Linux counts it in kilobytes."""
    began = time.perf_counter()
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {arguments}")
    return time.perf_counter() - began, usage.ru_maxrss / 1e3


def measure(shots: int, days: int, *, with_fits: bool) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_logs(folder / "logs", days)
        write_shots(folder / "shots", shots, days)
        command = ("import", folder / "shots", "--log", folder / "logs", "--log-columns", COLUMNS)
        command += ("--material", "powder", "--gas", "N2", "--data")
        print(f"{shots:,} shots, {days * DAY_S:,} lines of logs", flush=True)
        seconds, peak_MB = timed("-c", WITHOUT_FITS, *command, folder / "quick")
        print(f"  apart from the fits  {seconds:6.1f} s, {peak_MB:.0f} MB; target 60 s, 1,000 MB")
        if with_fits:
            steps = {
                "with the fits": (*command, folder / "data"),
                "the same again": (*command, folder / "data"),
                "export": ("export", folder / "table.csv", "--data", folder / "data"),
                "report": ("report", folder / "data", "-o", folder / "report.html"),
            }
            for name, words in steps.items():
                elapsed, peak_MB = timed("-m", "hotbed.cli", *words)
                print(f"  {name:<20} {elapsed:6.1f} s, {peak_MB:.0f} MB", flush=True)
            journal = sorted((folder / "data/journal").glob("*.jsonl"))
            stored_MB = sum(path.stat().st_size for path in journal[:days]) / 1e6
            print(f"  The stored logs take {stored_MB:.1f} MB")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shots", type=int, default=2000)
    parser.add_argument("--days", type=int, default=60)
    arguments = parser.parse_args()
    small = measure(arguments.shots // 4, max(arguments.days // 4, 1), with_fits=False)
    large = measure(arguments.shots, arguments.days, with_fits=True)
    print(f"Four times the files take {large / small:.1f} times as long, apart from the fits")


if __name__ == "__main__":
    main()
