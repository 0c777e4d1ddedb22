"""The drivers that a rig file can name. Importing this loads no hardware library."""

from pkgutil import resolve_name

from hotbed.devices.drivers.base import DriverSettings

# The kind of role, the driver's name in a rig file, and its settings class in this package.
_LISTED = (
    ("bath", "ac200", "ac200:AC200Settings"),
    ("bath", "ophyd", "ophyd_roles:OphydBathSettings"),
    ("bath", "python", "python_roles:PythonBathSettings"),
    ("switch", "modbus", "modbus:ModbusSettings"),
    ("switch", "ophyd", "ophyd_roles:OphydSwitchSettings"),
    ("switch", "python", "python_roles:PythonSwitchSettings"),
    ("regulator", "alicat", "alicat:AlicatSettings"),
    ("regulator", "ophyd", "ophyd_roles:OphydRegulatorSettings"),
    ("regulator", "python", "python_roles:PythonRegulatorSettings"),
    ("gauge", "cc10", "cc10:CC10Settings"),
    ("gauge", "ophyd", "ophyd_roles:OphydGaugeSettings"),
    ("gauge", "python", "python_roles:PythonGaugeSettings"),
    ("bridge", "keithley", "keithley:KeithleySettings"),
    ("bridge", "hotdisk", "hotdisk:HotDiskSettings"),
    ("bridge", "ophyd", "ophyd_roles:OphydBridgeSettings"),
)

#: Kind of role -> driver name -> its settings.
DRIVERS: dict[str, dict[str, type[DriverSettings]]] = {
    kind: {name: resolve_name(f"{__package__}.{path}") for of, name, path in _LISTED if of == kind}
    for kind, _, _ in _LISTED
}
