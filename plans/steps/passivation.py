"""Recording that a hydride may meet air."""

import bluesky.plan_stubs as bps

from hotbed.core import RunKind
from hotbed.core.errors import InputError
from hotbed.devices import Rig
from hotbed.plans import _outline
from hotbed.plans._stand_ins import harmless
from hotbed.plans.job import Job, Options, Plan, has_engine
from hotbed.plans.steps.registry import register

_LONGEST_NOTE = 2000


@register()
def record_passivation(rig: Rig, note: str, *, md: Options = None) -> Plan[None]:
    """Record that the laboratory has passivated the hydride, so that it may be vented.

    Nothing moves. Hydrogen, or a bed hotter than ``limits.max_vent_temperature``, undoes it.

    Parameters
    ----------
    rig
        From ``load_rig``, or a session's.
    note
        Who did it and how. It is kept in the sample's history.
    md
        Your own metadata, which is stored with the run and steers nothing.

    Yields
    ------
    Msg
    """
    if not (isinstance(note, str) and 0 < len(note.strip()) <= _LONGEST_NOTE):
        raise InputError(
            f"record_passivation: note: say who did it and how, in up to {_LONGEST_NOTE} characters"
        )
    job = Job(rig, "record_passivation", metadata=md)
    if not (yield from has_engine()):
        yield from harmless(_outline.run(job, RunKind.PREPARATION, bps.null()))
        return
    if rig.cell.hydride is None:
        raise InputError("record_passivation: the sample in the cell is no hydride")
    yield from job.guarded(job.run(RunKind.PREPARATION, _record(job, note.strip())))


def _record(job: Job, note: str) -> Plan[None]:
    rig = job.rig
    yield from job.tell(rig.supervisor.passivated, True)
    yield from job.look()
    if rig.cell.is_air_sensitive:
        raise InputError("record_passivation: the bed is hot or in hydrogen; run shut_down first")
    yield from job.step("passivated", note)
    yield from job.remember(f"passivated: {note}")
