"""Ophyd devices with their interlocks, composed into a rig from a TOML file."""

from hotbed.devices._build import RigSource, load_rig, load_rig_settings
from hotbed.devices.errors import InstrumentError, InterlockError, RigFault
from hotbed.devices.operator import Operator
from hotbed.devices.rig import Rig
from hotbed.devices.settings import RigSettings

__all__ = [
    "InstrumentError",
    "InterlockError",
    "Operator",
    "Rig",
    "RigFault",
    "RigSettings",
    "RigSource",
    "load_rig",
    "load_rig_settings",
]
