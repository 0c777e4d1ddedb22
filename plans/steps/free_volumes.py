"""Measuring the cell's free volumes with helium."""

from collections.abc import Sequence

import bluesky.plan_stubs as bps
from pydantic import Field

from hotbed.core.settings import Pressure, Temperature
from hotbed.devices import Rig, RigSettings
from hotbed.plans import _outline, metering
from hotbed.plans._checks import check_conditions, refuse
from hotbed.plans._control import helium
from hotbed.plans._estimate import Estimator
from hotbed.plans.job import Job, Options, Plan
from hotbed.plans.steps.registry import Step, register


class FreeVolumes(Step):
    temperatures: tuple[Temperature, ...] = Field(min_length=1, max_length=10)
    pressure: Pressure | None = None

    def check(self, rig: RigSettings, place: str) -> None:
        refuse(f"{place}name", metering.rig_problem(rig))
        for kelvin in self.temperatures:
            refuse(f"{place}temperatures", rig.limits.temperature_problem(kelvin))
        check_conditions(None, self.pressure, rig, place)
        if self.pressure and self.pressure < rig.protocol.purge_pressure:
            refuse(f"{place}pressure", "must be at least protocol.purge_pressure")

    def seconds(self, estimator: Estimator) -> float:
        return estimator.emptying(max(self.temperatures)) + estimator.helium(self.temperatures)

    def outline(self, rig: Rig) -> Plan[None]:
        yield from bps.mv(rig.bath, max(self.temperatures))
        yield from _outline.helium(rig, self.temperatures)

    def run(self, job: Job) -> Plan[None]:
        yield from helium.empty_the_bed(job, max(self.temperatures))
        yield from helium.measure_free_volumes(job, self.temperatures, self.pressure)


@register(FreeVolumes)
def free_volumes(
    rig: Rig, temperatures: Sequence[str], pressure: str | None = None, *, md: Options = None
) -> Plan[None]:
    """Empty the bed, and measure the cell's free volumes and its leak by expanding helium into it.

    A metered sweep does this by itself, unless a campaign's ``[[step]]`` has done it.

    Parameters
    ----------
    rig
        From ``load_rig``, or a session's. It needs a ``[reservoir]``.
    temperatures
        Each with its unit. Two tell the volume at the bed's temperature from that at the room's.
        The bed is emptied at the highest.
    pressure
        What the reservoir is filled to; by default, nearly the most that the rig allows.
    md
        Your own metadata, which is stored with the run and steers nothing.

    Yields
    ------
    Msg
    """
    yield from FreeVolumes.alone(rig, md, temperatures=temperatures, pressure=pressure)
