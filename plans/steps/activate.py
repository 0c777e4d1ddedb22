"""Drying the bed."""

from typing import Self

import bluesky.plan_stubs as bps

from hotbed.devices import Rig, RigSettings
from hotbed.devices.settings import Gas
from hotbed.plans import _outline
from hotbed.plans._checks import check_conditions, refuse
from hotbed.plans._control import preparation
from hotbed.plans._estimate import Estimator
from hotbed.plans.job import Job, Options, Plan
from hotbed.plans.settings import Activation
from hotbed.plans.steps.registry import Step, register


class Activate(Activation, Step):
    gas: Gas | None = "N2"

    @classmethod
    def of(cls, activation: Activation, default_gas: str | None = None) -> Self:
        return cls.model_construct(**{**dict(activation), "gas": activation.gas or default_gas})

    def check(self, rig: RigSettings, place: str) -> None:
        check_conditions(self.temperature, None, rig, place)
        if self.gas:
            refuse(f"{place}gas", rig.gas_problem(self.gas))

    def seconds(self, estimator: Estimator) -> float:
        return estimator.activation(self, self.gas or "N2")

    def outline(self, rig: Rig) -> Plan[None]:
        yield from bps.mv(rig.bath, self.temperature)
        yield from _outline.purges(rig, self.gas or "N2", self.cycles)

    def run(self, job: Job) -> Plan[None]:
        return preparation.activate(job, self, self.gas or "N2")


@register(Activate)
def activate(
    rig: Rig,
    temperature: str = "150 degC",
    cycles: int = 6,
    gas: str = "N2",
    *,
    hold: str = "10 min",
    max_cycles: int | None = None,
    md: Options = None,
) -> Plan[None]:
    """Dry the bed hot, in cycles of pumping and purging, until its outgassing stops falling.

    Parameters
    ----------
    rig
        From ``load_rig``, or a session's.
    temperature
        With its unit, such as ``"150 degC"``.
    cycles
        The fewest cycles.
    gas
        The purge gas.
    hold
        Time under the pump in each cycle, with its unit.
    max_cycles
        The most cycles; by default, twice ``cycles``.
    md
        Your own metadata, which is stored with the run and steers nothing.

    Yields
    ------
    Msg
    """
    yield from Activate.alone(
        rig, md, temperature=temperature, cycles=cycles, gas=gas, hold=hold, max_cycles=max_cycles
    )
