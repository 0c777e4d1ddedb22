"""Whether a recorded pressure would rest on a gauge that is not corrected for the gas."""

from hotbed.core.units import show_pressure
from hotbed.devices.drivers.gauges import GaugeTable
from hotbed.devices.settings import RigSettings


def uncorrected(rig: RigSettings, gas: str, pressure_Pa: float) -> str | None:
    """Which gauge gives this pressure in this gas, and why it may be wrong; None if it is sound."""
    readable = rig.regulator2.driver != "manual" and getattr(rig.regulator2, "readback", True)
    if readable and not rig.filled_by_hand and pressure_Pa >= rig.lowest_regulated_pressure:
        return None
    name, vacuum = "wide", GaugeTable.of(rig.gauges.vacuum)
    top_Pa = rig.physical.vacuum_gauge_max
    if vacuum.driver != "none" and pressure_Pa < min(top_Pa * vacuum.factor(gas, top_Pa), 1e3):
        name = "vacuum"
    doubt = GaugeTable.of(getattr(rig.gauges, name)).doubt(gas, pressure_Pa)
    return doubt and (
        f"{show_pressure(pressure_Pa)} of {gas} is read by gauges.{name}, which {doubt}; "
        "if it depends on the gas, the recorded pressure is wrong"
    )
