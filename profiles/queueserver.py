"""The startup profile for bluesky-queueserver: the plans, bound to one rig."""

import atexit
import inspect
import os
from collections.abc import Callable
from typing import Any

from hotbed import plans
from hotbed.devices import RigSource
from hotbed.plans.job import Plan
from hotbed.profiles.session import open_session
from hotbed.profiles.shell import PLANS

# The server checks arguments against these. Unannotated text could be taken for a device's name.
_JSON_TYPES: dict[str, Any] = {
    **dict.fromkeys(("gas", "temperature", "pressure", "hold"), str),
    **dict.fromkeys(("cycles", "max_cycles", "repeats", "purges"), int),
    **dict.fromkeys(("temperatures", "pressures"), list[str]),
    **dict.fromkeys(("measurement", "md"), dict),
    "vent": bool,
    "campaign": dict | str,
}


def startup_namespace(
    rig: RigSource, data: str | os.PathLike[str], publish_url: str | None = None
) -> dict[str, Any]:
    """``RE`` and the plans without their ``rig`` argument, for a startup file's ``globals()``."""
    session = open_session(rig, data, publish_url=publish_url)
    atexit.register(session.close)

    def load_sample(sample: dict) -> Plan[None]:
        """Say what is in the cell, with the keys of a campaign's [sample]."""
        session.rig.load_sample(sample)
        yield from ()

    bound = {name: _bind(getattr(plans, name), session.rig) for name in PLANS}
    return {"RE": session.RE, "load_sample": load_sample, **bound}


def _bind(plan: Callable[..., Plan[Any]], rig: object) -> Callable[..., Plan[Any]]:
    """The server lists only true generator functions, so a partial will not do."""

    def bound(*args: Any, **kwargs: Any) -> Plan[Any]:
        return (yield from plan(rig, *args, **kwargs))

    parameters = [
        parameter.replace(
            annotation=_JSON_TYPES[name] | None if parameter.default is None else _JSON_TYPES[name]
        )
        for name, parameter in inspect.signature(plan).parameters.items()
        if name not in ("rig", "progress")
    ]
    vars(bound)["__signature__"] = inspect.Signature(parameters)
    bound.__name__, bound.__doc__ = plan.__name__, plan.__doc__
    return bound
