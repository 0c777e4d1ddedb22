"""Taking the bed to a temperature."""

from hotbed.core.settings import Pressure, Temperature
from hotbed.devices import Rig, RigSettings
from hotbed.plans import _outline
from hotbed.plans._checks import check_cell_for, check_conditions
from hotbed.plans._control import sweeping
from hotbed.plans._control.steady_bed import BedWatch
from hotbed.plans._estimate import Estimator
from hotbed.plans.job import Job, Options, Plan
from hotbed.plans.steps.registry import Step, register


class Settle(Step):
    temperature: Temperature
    pressure: Pressure | None = None

    def check(self, rig: RigSettings, place: str) -> None:
        check_conditions(self.temperature, self.pressure, rig, place)

    def check_cell(self, rig: Rig) -> None:
        check_cell_for(self.temperature, self.pressure, rig, self.name)

    def seconds(self, estimator: Estimator) -> float:
        return estimator.move(self.temperature, self.pressure or 1e5, offset_K=0.1)

    def outline(self, rig: Rig) -> Plan[None]:
        return _outline.conditions(rig, self.temperature, self.pressure)

    def run(self, job: Job) -> Plan[None]:
        hold = yield from sweeping.reach(job, self.temperature, self.pressure)
        yield from BedWatch(job, hold).until_within(job.protocol.bath_band)


@register(Settle)
def settle(
    rig: Rig, temperature: str, pressure: str | None = None, *, md: Options = None
) -> Plan[None]:
    """Go to a temperature, holding the pressure, and wait until the bed itself has followed.

    Parameters
    ----------
    rig
        From ``load_rig``, or a session's.
    temperature
        With its unit, such as ``"40 degC"``.
    pressure
        With its unit, such as ``"1.2 bar"``; by default, the present one.
    md
        Your own metadata, which is stored with the run and steers nothing.

    Yields
    ------
    Msg
    """
    yield from Settle.alone(rig, md, temperature=temperature, pressure=pressure)
