"""Replacing the gas in the cell."""

from hotbed.devices import Rig, RigSettings
from hotbed.devices.settings import Gas
from hotbed.plans import _outline
from hotbed.plans._checks import check_gas_for_sample, refuse
from hotbed.plans._control import preparation
from hotbed.plans._estimate import Estimator
from hotbed.plans.job import Job, Options, Plan
from hotbed.plans.settings import AtLeastOnce
from hotbed.plans.steps.registry import Step, register


class Purge(Step):
    gas: Gas = "N2"
    cycles: AtLeastOnce = 2

    def check(self, rig: RigSettings, place: str) -> None:
        refuse(f"{place}gas", rig.gas_problem(self.gas))

    def check_cell(self, rig: Rig) -> None:
        check_gas_for_sample(self.gas, None, rig, self.name)

    def seconds(self, estimator: Estimator) -> float:
        return estimator.purges(self.gas, self.cycles)

    def outline(self, rig: Rig) -> Plan[None]:
        return _outline.purges(rig, self.gas, self.cycles)

    def run(self, job: Job) -> Plan[None]:
        yield from preparation.purge(job, self.gas, self.cycles)
        yield from job.remember(f"purged {self.cycles} times with {self.gas}")


class ChangeGas(Purge):
    gas: Gas

    def seconds(self, estimator: Estimator) -> float:
        return estimator.leak_test() + super().seconds(estimator)

    def run(self, job: Job) -> Plan[None]:
        return preparation.change_gas(job, self.gas, self.cycles)


@register(Purge)
def purge(rig: Rig, gas: str = "N2", cycles: int = 2, *, md: Options = None) -> Plan[None]:
    """Evacuate and fill with a gas, several times.

    Parameters
    ----------
    rig
        From ``load_rig``, or a session's.
    gas
        One of the rig's gases, such as ``"He"``. An inert one goes between hydrogen and air.
    cycles
        How often to evacuate and fill, from 1 to 100.
    md
        Your own metadata, which is stored with the run and steers nothing.

    Yields
    ------
    Msg

    Examples
    --------
    >>> from bluesky.simulators import summarize_plan
    >>> from hotbed.devices import load_rig
    >>> summarize_plan(purge(load_rig("sim"), "He", 1))
    =================================== Open Run ===================================
    supply -> He
    pump -> True
    regulator2 -> 120000.0
    ================================== Close Run ===================================
    """
    yield from Purge.alone(rig, md, gas=gas, cycles=cycles)


@register(ChangeGas)
def change_gas(rig: Rig, gas: str, cycles: int = 2, *, md: Options = None) -> Plan[None]:
    """Test for leaks, then purge with a new gas.

    Parameters
    ----------
    rig
        From ``load_rig``, or a session's.
    gas
        One of the rig's gases, such as ``"He"``. An inert one goes between hydrogen and air.
    cycles
        How often to evacuate and fill, from 1 to 100.
    md
        Your own metadata, which is stored with the run and steers nothing.

    Yields
    ------
    Msg
    """
    yield from ChangeGas.alone(rig, md, gas=gas, cycles=cycles)
