"""Simulated shots with known answers, from the finite-volume solver, and the sample files."""

import csv
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from hotbed.analysis.files import read_transients
from hotbed.analysis.transient import Sensor, Transient, find_sensor, layered_rise
from support.finite_volume import Bed, step_response

FOLDER = Path(__file__).parents[1] / "data" / "transients"
MICA = {"cover_m": 70e-6, "cover_k_W_mK": 0.5, "cover_rho_c_J_m3K": 2.3e6}
SMALL, LARGE = Sensor(3.189e-3), Sensor(6.403e-3)
POWDER = (SMALL, Bed(0.105, 0.6e6, 5e-4), 40.0)
POLYMER = (LARGE, Bed(0.19, 1.7e6, 1e-4), 160.0)
FOAM = (LARGE, Bed(0.033, 4e4, 2e-4), 40.0)
METAL = (LARGE, Bed(13.6, 3.8e6, 1e-4), 10.0)

_DURATIONS_S = (1, 2, 3, 5, 10, 20, 40, 80, 160, 320, 640, 1280)
_RINGS = {2.001e-3: 8, 3.189e-3: 8, 6.403e-3: 16, 9.868e-3: 16, 14.61e-3: 16}


def simulate(
    sensor,
    bed,
    duration_s,
    *,
    seed=0,
    times=None,
    rise_K=2.5,
    noise_K=6e-5,
    drift_noise_K=None,
    drift_points=101,
    baseline=None,
    delay_s=0.0,
    power_gain=0.0,
    stated=None,
):
    """A shot by ``sensor`` that says it was taken by ``stated``.

    ``baseline`` is a function of time. The power grows by the fraction ``power_gain``.
    """
    random = np.random.default_rng(seed)
    time = np.linspace(0, duration_s, 201)[1:] if times is None else times
    response = step_response(sensor, bed, duration_s)
    power = rise_K / response(time[-1])
    rise, trace = power * response(time - delay_s), None
    if power_gain:
        edges = np.linspace(0, duration_s, 801)
        ages = time[:, None] - (edges[1:] + edges[:-1]) / 2
        rise += power * power_gain * response(ages).mean(axis=1)
        trace = power * (1 + power_gain * time / duration_s)
    before = np.linspace(-40, 0, drift_points)
    record = random.normal(0, noise_K if drift_noise_K is None else drift_noise_K, drift_points)
    time = np.concatenate([before, time])
    rise = np.concatenate([record, rise + random.normal(0, noise_K, len(rise))])
    if baseline:
        rise += baseline(time) - baseline(0.0)
    return Transient(time, rise, float(power), stated or sensor, power_trace_W=trace)


def random_setup(seed):
    """A sensor, a bed from 0.015 to 20 W/(m K), and a duration with α t/r² from 0.3 to 1."""
    random = np.random.default_rng(seed)

    def between(low, high):
        return math.exp(random.uniform(math.log(low), math.log(high)))

    k = between(0.015, 20)
    rho_c = between(3e4, 4e5) if k < 0.06 else between(3e5 if k < 2 else 1e6, 2e6 if k < 2 else 4e6)
    bed = Bed(k, rho_c, between(2e-5, 1e-3))
    suitable = [
        (radius, duration)
        for radius in _RINGS
        for duration in _DURATIONS_S
        if 0.31 < bed.alpha * duration / radius**2 < 0.98 and duration >= (20 if k < 0.06 else 2)
    ]
    radius, duration = suitable[random.integers(len(suitable))]
    cover = MICA if k > 0.06 and random.random() < 0.3 else {}
    return Sensor(radius, _RINGS[radius], **cover), bed, float(duration)


def sample_truths():
    """The bed that made each sample file, and the flag that it must raise, by name."""
    with (FOLDER / "truth.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    columns = ("k_W_mK", "rho_c_J_m3K", "contact_m2K_W", "k_radial_W_mK")
    return {
        Path(row["file"]).stem: (Bed(*(float(row[key]) for key in columns)), row["must_flag"])
        for row in rows
    }


def sample(name):
    return read_transients(FOLDER / f"{name}.csv")[0]


def errors(result, bed):
    """How far k and α are from the bed's, as fractions."""
    return result.k / math.sqrt(bed.k * (bed.k_radial or bed.k)) - 1, result.alpha / bed.alpha - 1


def disturbed(shot, added_K, at=slice(None)):
    rise = shot.rise_K.copy()
    rise[at] += added_K
    return replace(shot, rise_K=rise)


def wandering(shot, seed, size_K=3e-4, memory=0.8):
    """The shot with correlated noise added, as real bridges have."""
    kicks = np.random.default_rng(seed).normal(size=len(shot.rise_K))
    return disturbed(shot, lfilter([size_K * math.sqrt(1 - memory**2)], [1, -memory], kicks))


def with_answers(name):
    """Each shot in this folder of test data, with its row of truth.csv."""
    folder = FOLDER.with_name(name)
    with (folder / "truth.csv").open(encoding="utf-8") as file:
        return [(read_transients(folder / row["file"])[0], row) for row in csv.DictReader(file)]


def hydride_like(seed, *, duration_s=10.0, uptake=0.25, k=2.5, wander_K=0.0):
    """A simulated look-alike of a measured shot on a hydride bed, with a mica sensor.

    The stated cover is not the real one, the bed takes up heat late, and the instrument has its
    start-up artefact, correlated noise and a noisy drift record whose level does not join.
    """
    random, stated = np.random.default_rng(seed), find_sensor("mica 5465")
    time = np.linspace(0, duration_s, 201)[1:]
    real, lagging = replace(stated, cover_m=80e-6), {"uptake": uptake, "uptake_time_s": 2.3}
    rise = layered_rise(time - 0.03, real, k, 1.5e6, contact_m2K_W=4e-4, **lagging)
    power = 3.5 / rise[-1]
    rise = power * rise * (1 - 0.3 * np.exp(-np.arange(200) / 0.9))
    for size_K, memory in ((6e-5, 0.0), (1.3e-4, 0.7), (wander_K, 0.98)):
        rise += lfilter([size_K * math.sqrt(1 - memory**2)], [1, -memory], random.normal(size=200))
    record = random.normal(random.normal(0, 0.07), 0.013, 101)
    return Transient(np.r_[np.linspace(-40, 0, 101), time], np.r_[record, rise], power, stated)


# Ways in which a sound shot may differ from the usual one: name -> f(*setup, seed).
VARIATIONS = {
    "as usual": lambda *setup, seed: simulate(*setup, seed=seed),
    "start 0.1 s late": lambda *setup, seed: simulate(*setup, seed=seed, delay_s=0.1),
    "no drift record": lambda *setup, seed: simulate(*setup, seed=seed, drift_points=0),
    "drift record with 30 mK noise": lambda *setup, seed: simulate(
        *setup, seed=seed, drift_noise_K=0.03
    ),
    "steady drift of 0.3 mK/s": lambda *setup, seed: simulate(
        *setup, seed=seed, baseline=lambda time: 3e-4 * time
    ),
    "power up by 2 %": lambda *setup, seed: simulate(*setup, seed=seed, power_gain=0.02),
    "40 points": lambda *setup, seed: simulate(
        *setup, seed=seed, times=np.linspace(0, setup[2], 41)[1:]
    ),
    "logarithmic times": lambda *setup, seed: simulate(
        *setup, seed=seed, times=np.geomspace(setup[2] / 2000, setup[2], 150)
    ),
    "random times": lambda *setup, seed: simulate(
        *setup,
        seed=seed,
        times=np.append(np.sort(np.random.default_rng(seed).uniform(0, setup[2], 150)), setup[2]),
    ),
    "spike of 50 mK": lambda *setup, seed: disturbed(
        simulate(*setup, seed=seed), 0.05, 300 - 37 * seed % 200
    ),
    "20 K added throughout": lambda *setup, seed: disturbed(simulate(*setup, seed=seed), 20.0),
}
