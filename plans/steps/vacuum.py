"""Pumping the cell down, and testing it for leaks."""

import bluesky.plan_stubs as bps

from hotbed.devices import Rig
from hotbed.plans._control import preparation
from hotbed.plans._estimate import PUMP_DOWN_S, Estimator
from hotbed.plans.job import Job, Options, Plan
from hotbed.plans.steps.registry import Step, register


class Evacuate(Step):
    def seconds(self, estimator: Estimator) -> float:
        return PUMP_DOWN_S

    def outline(self, rig: Rig) -> Plan[None]:
        yield from bps.mv(rig.pump, True)

    def run(self, job: Job) -> Plan[object]:
        return preparation.evacuate(job)


class LeakTest(Evacuate):
    def seconds(self, estimator: Estimator) -> float:
        return estimator.leak_test()

    def run(self, job: Job) -> Plan[object]:
        return preparation.leak_test(job)


@register(LeakTest)
def leak_test(rig: Rig, *, md: Options = None) -> Plan[None]:
    """Evacuate and isolate the cell; fail if its pressure keeps rising.

    Parameters
    ----------
    rig
        From ``load_rig``, or a session's.
    md
        Your own metadata, which is stored with the run and steers nothing.

    Yields
    ------
    Msg
    """
    yield from LeakTest.alone(rig, md)


@register(Evacuate)
def evacuate(rig: Rig, *, md: Options = None) -> Plan[None]:
    """Pump the cell down, gently at first, to the rig's base pressure.

    Parameters
    ----------
    rig
        From ``load_rig``, or a session's.
    md
        Your own metadata, which is stored with the run and steers nothing.

    Yields
    ------
    Msg
    """
    yield from Evacuate.alone(rig, md)
