"""The files of a laboratory that has its own instrument and loggers. All are simulated."""

from datetime import datetime, timedelta

import numpy as np

from hotbed.analysis.transient import find_sensor, layered_rise

NOON = datetime(2023, 8, 7, 12)
COLUMNS = "SampleTemp=T [°C],Pressure=p [bar]"
SHOT_S = 40.0
K = 0.1


def at(minutes):
    """So many minutes after noon."""
    return NOON + timedelta(minutes=minutes)


def shot_text(began, *, seed=0, celsius=20.0, rise_factor=1.0, k=K, rho_c=0.6e6, header=""):
    """``celsius`` is the set temperature. A wrong TCR multiplies the rise by ``rise_factor``."""
    before = np.linspace(-40, 0, 41)
    heating = np.linspace(0, SHOT_S, 101)[1:]
    rise = layered_rise(heating, find_sensor("5465"), k, rho_c, power_W=0.1 * k)
    time = np.concatenate([before, heating])
    rise = rise_factor * np.concatenate([0 * before, rise])
    rise += np.random.default_rng(seed).normal(0, 1e-4, time.size)
    settings = f"# simulated: true\n# power_W: {0.1 * k:.5g}\n# sensor: 5465\n{header}"
    settings += "" if celsius is None else f"# temperature_K: {273.15 + celsius:g}\n"
    settings += f"# time: {began}\n" * (began is not None)
    rows = "".join(f"{t:g},{value:.5f}\n" for t, value in zip(time, rise, strict=True))
    return f"{settings}time_s,rise_K\n{rows}"


def log_text(minutes, celsius=lambda m: 20.0, bar=lambda m: 1.0, stamp=None):
    """``celsius`` and ``bar`` are functions of the minutes after noon; None leaves one out."""
    stamp = stamp or (lambda m: f"{at(m):%Y-%m-%d %H:%M:%S}")
    columns = {name: f for name, f in (("SampleTemp", celsius), ("Pressure", bar)) if f}
    rows = (",".join([stamp(m), *(f"{f(m):.5f}" for f in columns.values())]) for m in minutes)
    return "\n".join([",".join(["Time", *columns]), *rows]) + "\n"


def every(seconds, first, last):
    """The minutes of a logger's lines."""
    return (np.arange(round(60 * first), round(60 * last) + 1, seconds) / 60).tolist()


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path
