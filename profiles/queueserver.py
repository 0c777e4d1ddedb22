"""The startup profile for bluesky-queueserver: the plans, bound to one rig."""

import atexit
import inspect
import os
from collections.abc import Callable, Sequence
from typing import Any

import bluesky.plan_stubs as bps

from hotbed.devices import RigSource
from hotbed.plans import CampaignSource
from hotbed.plans.steps import PLANS, Options, Plan
from hotbed.profiles.session import open_session

# The server checks arguments against these. Unannotated text could be taken for a device's name.
_JSON_TYPES: dict[Any, Any] = {
    Sequence[str]: list[str],
    Options: dict | None,
    CampaignSource: dict | str,
}
_NOT_JSON = ("rig", "progress", "detectors", "per_step")


def startup_namespace(
    rig: RigSource, data: str | os.PathLike[str], publish_url: str | None = None
) -> dict[str, Any]:
    """Open a session for the queue server.

    Parameters
    ----------
    rig
        A rig file, or ``"sim"``.
    data
        The data folder.
    publish_url
        A shared Tiled server to publish to.

    Returns
    -------
    dict
        ``RE`` and the plans without their ``rig`` argument, for a startup file's ``globals()``.
    """
    session = open_session(rig, data, publish_url=publish_url)
    atexit.register(session.close)

    def load_sample(sample: dict) -> Plan[None]:
        """Say what is in the cell, with the keys of a campaign's [sample]."""
        yield from bps.mv(session.rig.supervisor.sample, sample)

    bound = {name: _bind(plan, session.rig) for name, plan in PLANS.items()}
    return {"RE": session.RE, "load_sample": load_sample, **bound}


def _bind(plan: Callable[..., Plan[Any]], rig: object) -> Callable[..., Plan[Any]]:
    """The server lists only true generator functions, so a partial will not do."""

    def bound(*args: Any, **kwargs: Any) -> Plan[Any]:
        return (yield from plan(rig, *args, **kwargs))

    parameters = [
        parameter.replace(annotation=_JSON_TYPES.get(parameter.annotation, parameter.annotation))
        for name, parameter in inspect.signature(plan, eval_str=True).parameters.items()
        if name not in _NOT_JSON
    ]
    vars(bound)["__signature__"] = inspect.Signature(parameters)
    bound.__name__, bound.__doc__ = plan.__name__, plan.__doc__
    return bound
