"""Leaving the rig for good."""

from hotbed.core import RunKind
from hotbed.core.errors import InputError
from hotbed.devices import Rig
from hotbed.plans import _outline
from hotbed.plans._control import ending
from hotbed.plans._stand_ins import harmless
from hotbed.plans.job import Job, Options, Plan, has_engine
from hotbed.plans.steps.registry import register


@register()
def shut_down(rig: Rig, vent: bool = False, *, md: Options = None) -> Plan[None]:
    """Return to room temperature, replace any hydrogen, close up and switch the bath off.

    Parameters
    ----------
    rig
        From ``load_rig``, or a session's.
    vent
        Whether to let air in, which spoils an activated sample. An air-sensitive hydride must first
        have had ``record_passivation``; otherwise it is left under helium or argon.
    md
        Your own metadata, which is stored with the run and steers nothing.

    Yields
    ------
    Msg
    """
    job = Job(rig, "shut_down", metadata=md)
    if (yield from has_engine()):
        if vent and rig.cell.is_air_sensitive:
            raise InputError(f"shut_down: vent: {rig.cell.air_problem()}")
        yield from job.guarded(job.run(RunKind.SHUTDOWN, ending.shut_down(job, vent)))
    else:
        yield from harmless(_outline.shut_down(job, vent))
