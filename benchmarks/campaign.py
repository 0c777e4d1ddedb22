"""The demo's time and memory, and whether memory stays flat over ten times its length."""

import subprocess
import sys
import tempfile
import time
import tomllib

import psutil

from hotbed.profiles import open_session
from hotbed.profiles.examples import DEMO_CAMPAIGN


def family_megabytes(process: psutil.Process) -> float:
    """A process with its children, one of which keeps the catalog."""
    try:
        members = [process, *process.children(recursive=True)]
        return sum(member.memory_info().rss for member in members) / 1e6
    except psutil.NoSuchProcess:
        return 0.0


def demo(folder: str, example: str = "basic", target_s: int = 45) -> None:
    began, peak = time.perf_counter(), 0.0
    command = [sys.executable, "-m", "hotbed.cli", "demo", "--data", folder, "--example", example]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, family_megabytes(process))
        time.sleep(0.1)
    if process.returncode:
        sys.exit("the demo failed")
    taken_s = time.perf_counter() - began
    print(f"{example} demo: {taken_s:.1f} s, {peak:.0f} MB (targets: {target_s} s, 1000 MB)")


def long_campaign(folder: str) -> None:
    campaign = tomllib.loads(DEMO_CAMPAIGN.read_text(encoding="utf-8"))
    campaign["sweep"] *= 10
    me, sizes = psutil.Process(), []
    with open_session("sim", folder) as session:
        session.RE.subscribe(
            lambda *_: sizes.append((me.memory_info().rss / 1e6, family_megabytes(me))), "stop"
        )
        session.run(campaign)
    for tenths in (1, 2, 5, 10):
        alone, family = sizes[2 * tenths]
        print(f"after {tenths:2} demos' length: {alone:.0f} MB, {family:.0f} MB with the catalog")


if __name__ == "__main__":
    for benchmark in (demo, long_campaign):
        with tempfile.TemporaryDirectory() as scratch:
            benchmark(scratch)
