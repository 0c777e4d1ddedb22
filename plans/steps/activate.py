"""Drying the bed, and cycling a hydride in hydrogen until it reacts freely."""

from typing import Self

import bluesky.plan_stubs as bps

from hotbed.devices import Rig, RigSettings
from hotbed.devices.settings import Gas
from hotbed.plans import _outline
from hotbed.plans._checks import check_conditions, check_gas_for_sample, refuse
from hotbed.plans._control import hydriding, preparation
from hotbed.plans._estimate import Estimator
from hotbed.plans.job import Job, Options, Plan
from hotbed.plans.reaction_checks import check_hydriding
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
        if self.pressure is None:
            return
        refuse(f"{place}pressure", rig.gas_problem(hydriding.HYDROGEN))
        refuse(f"{place}pressure", rig.pressure_problem(self.pressure))
        refuse(f"{place}absorb_at", rig.limits.temperature_problem(self.absorbing_K))
        if rig.filled_by_hand:
            refuse(f"{place}pressure", "needs automatic sample, vent and pump valves")

    def check_cell(self, rig: Rig) -> None:
        check_gas_for_sample(self.gas or "N2", self.temperature, rig, self.name)
        check_hydriding(self, rig.settings, rig.sample, f"{self.name}: ")

    def seconds(self, estimator: Estimator) -> float:
        return estimator.activation(self, self.gas or "N2")

    def outline(self, rig: Rig) -> Plan[None]:
        yield from bps.mv(rig.bath, self.temperature)
        yield from _outline.purges(rig, self.gas or "N2", self.cycles)
        if self.pressure is not None:
            yield from bps.mv(rig.supply, hydriding.HYDROGEN)
            yield from _outline.conditions(rig, self.absorbing_K, self.pressure)

    def run(self, job: Job, cycles_done: int = 0) -> Plan[None]:
        if self.pressure is not None:
            return hydriding.activate(job, self, self.gas or "N2", cycles_done)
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
    pressure: str | None = None,
    absorb_at: str | None = None,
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
    pressure
        For a hydride: each cycle charges it with hydrogen to this pressure, such as ``"20 bar"``,
        and empties it at ``temperature``, until its uptake is quick or repeatable.
    absorb_at
        The temperature at which it is charged; by default, ``temperature``.
    md
        Your own metadata, which is stored with the run and steers nothing.

    Yields
    ------
    Msg
    """
    yield from Activate.alone(
        rig,
        md,
        temperature=temperature,
        cycles=cycles,
        gas=gas,
        hold=hold,
        max_cycles=max_cycles,
        pressure=pressure,
        absorb_at=absorb_at,
    )
