"""What a plan yields when no RunEngine answers it: its runs, setpoints and shots.

The valve steps and the waits depend on what the gauges and the sensor say, so they are left out.
Every outline goes through ``harmless``, so that it can move nothing.
"""

from collections.abc import Sequence

import bluesky.plan_stubs as bps

from hotbed.core import RunKind
from hotbed.devices import Rig
from hotbed.plans.job import Job, Plan
from hotbed.plans.route import Leg


def run(job: Job, kind: RunKind, plan: Plan[None], gas: str | None = None) -> Plan[None]:
    yield from job.open_run(kind, gas)
    yield from plan
    yield from bps.close_run()


def purges(rig: Rig, gas: str, cycles: int) -> Plan[None]:
    yield from bps.mv(rig.supply, gas)
    for _ in range(cycles):
        yield from bps.mv(rig.pump, True)
        yield from bps.mv(rig.regulator2, rig.settings.protocol.purge_pressure)


def helium(rig: Rig, temperatures_K: Sequence[float]) -> Plan[None]:
    """The bed is emptied, and its free volumes are measured."""
    yield from purges(rig, "He", cycles=1)
    yield from bps.mv(rig.valves.reservoir, True)
    for temperature_K in temperatures_K:
        yield from bps.mv(rig.bath, temperature_K)


def conditions(rig: Rig, temperature_K: float | None, pressure_Pa: float | None) -> Plan[None]:
    if temperature_K is not None:
        yield from bps.mv(rig.bath, temperature_K)
    if pressure_Pa is not None:
        regulated = pressure_Pa >= rig.settings.lowest_regulated_pressure
        yield from bps.mv(rig.regulator2, pressure_Pa) if regulated else bps.mv(rig.pump, True)


def shots(job: Job, temperature_K: float, repeats: int) -> Plan[None]:
    yield from job.per_step(temperature_K)
    for _ in range(repeats):
        yield from bps.trigger_and_read([job.rig.bridge, *job.detectors])


def sweep(job: Job, leg: Leg) -> Plan[None]:
    yield from job.open_run(RunKind.SWEEP, leg.gas)
    if leg.metering:
        first_K = leg.points[0].temperature_K
        yield from helium(job.rig, (leg.metering.emptying_K, first_K))
    yield from bps.mv(job.rig.supply, leg.gas)
    for point in leg.points:
        is_hot_end = point.filled_at_K not in (None, point.temperature_K)
        yield from conditions(
            job.rig, point.temperature_K, None if is_hot_end else point.pressure_Pa
        )
        if point.repeats:
            yield from shots(job, point.temperature_K, point.repeats)
    yield from bps.close_run()


def shut_down(job: Job, vent: bool) -> Plan[None]:
    yield from job.open_run(RunKind.SHUTDOWN)
    yield from bps.mv(job.rig.bath, job.protocol.shutdown_temperature)
    if vent:
        yield from bps.mv(job.rig.valves.vent, True)
        yield from bps.mv(job.rig.valves.vent, False)
    yield from bps.mv(job.rig.bath.running, False)
    yield from bps.close_run()
