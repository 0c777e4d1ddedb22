"""Time both fits against the plain standard fit, and `hotbed reduce` against bare imports.

Run: python benchmarks/reduction.py
"""

import math
import os
import statistics
import subprocess
import sys
import time
from functools import cache, partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import least_squares
from scipy.special import i0e

from hotbed.analysis.files import read_transients
from hotbed.analysis.transient import reduce_transient

FOLDER = Path(__file__).parents[1] / "tests" / "data" / "transients"
ROUNDS = 15
STARTS = 7


@cache
def shape_table(rings):
    tau = np.geomspace(1e-3, 10, 600)
    order = np.arange(1, rings + 1)
    product, gap = np.outer(order, order).ravel(), np.subtract.outer(order, order).ravel()
    width = 2 * (rings * tau[:, None]) ** 2
    slope = (np.exp(-(gap**2) / (2 * width)) * i0e(product / width)) @ product / tau**2
    return tau, cumulative_trapezoid(slope, tau, initial=0) / (rings * (rings + 1)) ** 2


def baseline(transient):
    """k by tabulated D(τ): least_squares finds α and tc; the offset and k are linear."""
    elapsed, rise = transient.time_s[transient.heating], transient.rise_K[transient.heating]
    elapsed, rise = elapsed[len(rise) // 10 :], rise[len(rise) // 10 :]
    radius, table = transient.sensor.radius_m, shape_table(transient.sensor.rings)
    centred = rise - rise.mean()

    def line(x):
        tau = np.sqrt(math.exp(x[0]) * np.maximum(elapsed - x[1], 1e-9)) / radius
        shape = np.interp(tau, *table)
        shape -= shape.mean()
        slope = shape @ centred / (shape @ shape)
        return slope, centred - slope * shape

    best = least_squares(lambda x: line(x)[1], [math.log(0.5 * radius**2 / elapsed[-1]), 0.0])
    return transient.power_W / (math.pi**1.5 * radius * line(best.x)[0])


def time_fits(fits, transients):
    """Seconds for each fit on each curve: the least over rounds in which the fits take turns."""
    seconds = np.empty((ROUNDS, len(fits), len(transients)))
    for turn, which, curve in np.ndindex(seconds.shape):
        started = time.perf_counter()
        fits[which](transients[curve])
        seconds[turn, which, curve] = time.perf_counter() - started
    return seconds.min(axis=0)


def time_commands(*commands):
    seconds = [[] for _ in commands]
    for _ in range(STARTS):
        for taken, command in zip(seconds, commands, strict=True):
            started = time.perf_counter()
            subprocess.run([sys.executable, *command], check=True, capture_output=True)
            taken.append(time.perf_counter() - started)
    return [statistics.median(taken) for taken in seconds]


def report(name, seconds, reference, target):
    ratio = seconds / reference
    verdict = "met" if ratio <= target else "MISSED"
    print(f"  {name:14} {1e3 * seconds:7.2f} ms  {ratio:5.2f} x  (target {target:g} x: {verdict})")
    return ratio <= target


def main():
    paths = [path for path in sorted(FOLDER.glob("*.csv")) if path.stem != "truth"]
    transients = [read_transients(path)[0] for path in paths]
    good = np.array([not path.stem.startswith("bad_") for path in paths])
    fits = (baseline, reduce_transient, partial(reduce_transient, method="iso"))
    seconds, met = time_fits(fits, transients), []
    for name, chosen in (("good", good), ("good and bad", np.ones_like(good))):
        plain, layered, iso = seconds[:, chosen].mean(axis=1)
        print(f"Mean over {chosen.sum()} {name} simulated curves")
        print(f"  {'baseline':14} {1e3 * plain:7.2f} ms")
        met += [
            report("layered", layered, plain, 1.5 if name == "good" else 3),
            report("iso", iso, plain, 1),
        ]

    imports, command = time_commands(
        ["-c", "import numpy, pandas, scipy.optimize"],
        ["-m", "hotbed.cli", "reduce", str(FOLDER / "mof_nitrogen.csv")],
    )
    print(f"A new process\n  {'imports':14} {1e3 * imports:7.2f} ms")
    met.append(report("hotbed reduce", command, imports, 1.5))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
