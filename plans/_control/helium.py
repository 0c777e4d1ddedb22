"""Emptying the bed, and measuring the cell's free volumes and its leak with helium."""

import math
from statistics import fmean

from hotbed.analysis import sieverts
from hotbed.core.errors import InputError
from hotbed.core.units import show_pressure, show_temperature
from hotbed.devices import RigFault
from hotbed.plans._control import hydriding, preparation, pumping, reaction, reservoir
from hotbed.plans._control.pressure import Hold, Regulated, ramp
from hotbed.plans._control.steady_bed import BedWatch
from hotbed.plans.job import Job, Plan
from hotbed.plans.metering import HELIUM, calibration_of, highest_fill_Pa
from hotbed.plans.settings import Activation

#: Chosen: the expansions at each temperature, and how long the leak is watched.
EXPANSIONS = 2
LEAK_WATCH_S = 7200.0
#: Chosen: a bed this near to the bath, in K, has the bath's temperature.
SETTLED_K = 0.2
_MOST_DRYING_CYCLES = 10
# Chosen: a leak is reported when it is this many times its uncertainty.
_SIGNIFICANT = 3.0


def empty_the_bed(job: Job, temperature_K: float) -> Plan[None]:
    """Pump it hot until a closed cell gains nothing, which is the zero of a count.

    A bed that still held gas would give it off, and fail the closing test as a leak would.
    """
    if reaction.hydride_in(job):
        yield from hydriding.empty(job, temperature_K)
    drying = Activation.model_construct(
        temperature=temperature_K, cycles=1, max_cycles=_MOST_DRYING_CYCLES
    )
    yield from preparation.dry(job, drying, HELIUM, fewest=1)
    rate_Pa_s = yield from preparation.leak_test(job)
    if rate_Pa_s > job.protocol.leak_limit:
        raise RigFault(
            f"the bed still gives off gas at {show_temperature(temperature_K)}, so a count would "
            "have no zero; empty it hotter"
        )
    yield from preparation.purge(job, HELIUM, cycles=1)
    detail = (
        f"pumped at {show_temperature(temperature_K)} until the closed cell rose by only "
        f"{60 * rate_Pa_s:.2g} Pa/min"
    )
    yield from job.step("bed_emptied", detail, rate_Pa_s)


def bring_bed_to(job: Job, temperature_K: float) -> Plan[None]:
    """With helium in the cell to carry the heat."""
    yield from job.switch(False, job.rig.valves.reservoir)
    carrier = Regulated(job, job.protocol.purge_pressure)
    yield from carrier.establish()
    yield from ramp(job, temperature_K, carrier)
    yield from BedWatch(job, carrier).until_within(SETTLED_K)


def measure_free_volumes(
    job: Job, temperatures_K: tuple[float, ...], most_Pa: float | None
) -> Plan[None]:
    """With the bed empty and under helium. The results are left with the ``job``."""
    settings = job.rig.settings
    calibration = calibration_of(settings)
    yield from reservoir.rinse(job, HELIUM)
    expansions = []
    for bed_K in temperatures_K:
        yield from bring_bed_to(job, bed_K)
        # A little is kept in hand, since the gas warms the bed as it comes in.
        fill_Pa = highest_fill_Pa(
            settings, HELIUM, bed_K, min(most_Pa or math.inf, job.nearly_full_Pa)
        )
        for _ in range(EXPANSIONS):
            expansions.append((yield from _expand(job, fill_Pa)))
    try:
        volumes = sieverts.free_volumes(calibration, expansions)
    except InputError as error:
        raise RigFault(f"{error}: a stuck valve, or a dead gauge") from None
    job.free_volumes = volumes
    detail = (
        f"{1e6 * volumes.total_m3:.2f} ± {1e6 * volumes.u_of(warm=1, bed=1):.2f} mL, of which "
        f"{1e6 * volumes.bed_m3:.2f} ± {1e6 * volumes.u_of(warm=0, bed=1):.2f} mL is at the bed's "
        "temperature"
    )
    yield from job.step("free_volumes", detail, volumes.total_m3)
    yield from _measure_leak(job, volumes)
    yield from pumping.close_cell(job)


def _expand(job: Job, fill_Pa: float) -> Plan[sieverts.Expansion]:
    """Into the evacuated cell. One that a pause may have spoilt is done again."""
    rig = job.rig
    while True:
        yield from pumping.close_cell(job)
        yield from pumping.pump_down(job)
        yield from job.stage("measuring the free volumes with helium")
        yield from reservoir.open_reservoir(job)
        yield from reservoir.refill(job, fill_Pa)
        yield from job.switch(False, rig.valves.pump, rig.pump)
        pauses = rig.pauses
        cell_Pa = (yield from job.look()).pressure_Pa
        before_Pa = reservoir.last_Pa(job)
        yield from job.switch(True, rig.valves.sample)
        yield from BedWatch(job, Hold(job)).until_within(SETTLED_K)
        state = yield from job.look()
        if pauses == rig.pauses:
            reservoir.check_joined(job)
            return sieverts.Expansion(before_Pa, cell_Pa, reservoir.last_Pa(job), state.bath_K)


def _measure_leak(job: Job, volumes: sieverts.FreeVolumes) -> Plan[None]:
    """A seal that holds a vacuum may still let gas out, so the last expansion is watched."""
    rig = job.rig
    yield from job.stage("watching for a leak, with helium at pressure")
    readings: list[tuple[float, float]] = []
    openings = rig.unmetered_openings
    while len(readings) < 3 or readings[-1][0] - readings[0][0] < LEAK_WATCH_S:
        state = yield from job.wait(job.protocol.poll)
        if openings != rig.unmetered_openings:
            openings = rig.unmetered_openings
            readings.clear()
        readings.append((state.time, reservoir.last_Pa(job)))
    mean_Pa = fmean(pressure_Pa for _, pressure_Pa in readings)
    ambient_Pa = rig.settings.physical.ambient_pressure
    job.leak = sieverts.leak_from_decay(
        calibration_of(rig.settings), volumes, readings, bed_K=state.bath_K, ambient_Pa=ambient_Pa
    )
    rate, u_rate = (3600e3 * abs(mean_Pa - ambient_Pa) * value for value in job.leak)
    detail = f"at {show_pressure(mean_Pa)}, {rate:.2g} ± {u_rate:.2g} mmol/h of helium is lost"
    tight = rate < _SIGNIFICANT * u_rate
    yield from job.step("helium_leak", detail, job.leak.conductance, passed=tight)
    if not tight:
        yield from job.warn(
            f"a leak: {detail}. Lost gas counts as uptake, and the loadings' uncertainty allows "
            "for it"
        )
