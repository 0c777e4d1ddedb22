"""The changes that make a rig file fit to rehearse."""

from typing import Any

from hotbed.analysis.gases import gas_name
from hotbed.devices.settings import RigSettings

_REPLACED = ("sim", "ophyd", "python")
_KEPT = ("gas_factors", "factors_up_to", "independent_above", "heating_times")
# Over TCP, where pymodbus answers fastest. The addresses are only names, and are replaced.
_RELAY = {"driver": "modbus", "port": "socket://stand-in:1"}
_INSTRUMENTS: dict[str, dict[str, Any]] = {
    "bath": {"driver": "ac200", "port": "stand-in bath"},
    "regulator1": {"driver": "alicat", "port": "stand-in regulator 1", "unit": "bar"},
    "regulator2": {"driver": "alicat", "port": "stand-in regulator 2", "unit": "bar"},
    "gauges.wide": {"driver": "cc10", "port": "stand-in wide gauge", "unit": "torr"},
    "gauges.vacuum": {"driver": "cc10", "port": "stand-in vacuum gauge", "unit": "torr"},
    "bridge": {"driver": "keithley", "source_port": "stand-in 2400", "meter_port": "stand-in 2700"},
}


def with_stand_ins(rig: dict[str, Any], settings: RigSettings) -> dict[str, Any]:
    """Give each simulated or borrowed device an instrument; leave nothing that reaches outside."""
    rig.pop("notify", None)
    rig.pop("gas_alarm", None)
    for key in ("file", "tcr"):
        if path := getattr(settings.sensor, key):
            rig["sensor"][key] = str(path)
    supply = rig.setdefault("supply", {})
    supply["valves"] = {gas_name(gas): table for gas, table in supply.get("valves", {}).items()}
    devices = {place: table for place, table in settings.devices() if place != "gas_alarm"}
    places = [place for place, table in devices.items() if table.driver in _REPLACED]
    if settings.supply.driver == "sim":
        supply.update(driver="valves", gases=list(settings.supply.gases), valves={})
        places += [f"supply.valves.{gas}" for gas in settings.supply.gases]
    for coil, place in enumerate(places):
        *groups, name = place.split(".")
        table = rig
        for group in groups:
            table = table.setdefault(group, {})
        kept = {key: value for key, value in table.get(name, {}).items() if key in _KEPT}
        if place.startswith("gauges.") and devices[place].driver == "sim":
            kept = {"gas_factors": "independent"}
        table[name] = {**_INSTRUMENTS.get(place, {**_RELAY, "coil": coil}), **kept}
    return rig
