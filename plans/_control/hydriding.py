"""Activating a hydride, by charging it with hydrogen and emptying it until it reacts freely."""

from hotbed.core.units import show_duration, show_pressure, show_temperature
from hotbed.plans._control import preparation, pumping, reaction
from hotbed.plans._control.pressure import Hold, rest
from hotbed.plans.job import Job, Plan
from hotbed.plans.plateau import empty_below_Pa
from hotbed.plans.settings import Activation

HYDROGEN = "H2"
# Chosen: two charges are alike if their lengths are within this factor. The spells in which gas is
# let in make a length uncertain by a quarter.
_ALIKE = 1.4
# Chosen: a charge that is over within this time is quick, whatever the last one took.
_QUICK_S = 600.0


def activate(job: Job, activation: Activation, inert: str, done: int = 0) -> Plan[None]:
    """Bake the bed out, cycle it in hydrogen, and leave it empty under the ``inert`` gas.

    ``done`` is the number of cycles that an interrupted activation had finished.
    """
    yield from preparation.dry(job, activation, inert, fewest=1)
    yield from preparation.change_gas(job, HYDROGEN, cycles=2)
    # The comparison of two charges needs two more.
    most = max(activation.most_cycles, done + 2)
    earlier_s = 0.0
    for cycle in range(done + 1, most + 1):
        drew_s = yield from _charge(job, activation)
        yield from empty(job, activation.temperature)
        outcome = f"drew hydrogen for {show_duration(drew_s)}" if drew_s else "drew no hydrogen"
        yield from job.step("hydrogen_cycle", f"cycle {cycle}: the bed {outcome}", drew_s)
        active = _is_active(job, drew_s, earlier_s)
        if active and cycle >= activation.cycles:
            break
        earlier_s = drew_s
    else:
        yield from job.warn(
            f"the uptake was neither quick nor repeatable after {most} cycles, in the last of "
            f"which the bed {outcome}; it may not be activated. Try more pressure, heat or cycles"
        )
    yield from preparation.purge_inert(job)
    assert activation.pressure is not None
    summary = (
        f"{'activated' if active else 'not fully activated'} in {cycle} cycles, between "
        f"{show_pressure(activation.pressure)} of {HYDROGEN} at "
        f"{show_temperature(activation.absorbing_K)} and {show_temperature(activation.temperature)}"
    )
    yield from job.remember(summary)
    yield from job.step("activated", summary, cycle, passed=active)


def _is_active(job: Job, drew_s: float, earlier_s: float) -> bool:
    """Whether a charge was quick, or like the one before. A bed that is dead draws nothing."""
    if not 0 < drew_s < job.measurement.uptake_patience:
        return False
    return drew_s < _QUICK_S or earlier_s / _ALIKE < drew_s < earlier_s * _ALIKE


def _charge(job: Job, activation: Activation) -> Plan[float]:
    """Returns the seconds for which the bed drew gas."""
    assert activation.pressure is not None
    yield from reaction.change_temperature(
        job, activation.absorbing_K, activation.pressure, settles=False
    )
    drew_s = yield from reaction.charge(job, activation.pressure)
    # A fresh alloy may do nothing at first.
    yield from rest(job, activation.hold, Hold(job))
    return drew_s + (yield from reaction.charge(job, activation.pressure))


def empty(job: Job, temperature_K: float) -> Plan[None]:
    """Let the hydrogen out of the bed at this temperature, and close the cell."""
    hydride = reaction.hydride_in(job)
    assert hydride is not None
    yield from reaction.change_temperature(job, temperature_K, settles=False)
    empty_Pa = empty_below_Pa(hydride, temperature_K)
    purge_Pa = job.protocol.purge_pressure
    yield from reaction.discharge(
        job, empty_Pa, min(reaction.held_to_get_under(job, empty_Pa), purge_Pa)
    )
    yield from pumping.close_cell(job)
