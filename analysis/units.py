"""Quantities as people write them, such as ``"150 degC"``, turned into SI floats."""

import math
import re
from functools import cache, lru_cache
from typing import Any

from hotbed.analysis.errors import InputError

ATMOSPHERE_PA = 101_325.0
TORR_PA = ATMOSPHERE_PA / 760
ZERO_CELSIUS_K = 273.15

# Each kind's SI unit, and an example for error messages.
KINDS = {
    "temperature": ("K", "150 degC"),
    "temperature difference": ("K", "0.1 K"),
    "temperature rate": ("K/s", "2 K/min"),
    "pressure": ("Pa", "1.2 bar"),
    "pressure rate": ("Pa/s", "0.5 Pa/min"),
    "length": ("m", "15 mm"),
    "volume": ("m**3", "200 mL"),
    "mass": ("kg", "95 g"),
    "density": ("kg/m**3", "947 kg/m^3"),
    "duration": ("s", "10 min"),
    "power": ("W", "20 mW"),
    "current": ("A", "1 mA"),
    "voltage": ("V", "10 V"),
    "resistance": ("ohm", "6.8 ohm"),
    "conductivity": ("W/m/K", "0.2 W/(m K)"),
    "contact resistance": ("m**2*K/W", "5e-4 m^2 K/W"),
    "specific heat": ("J/kg/K", "800 J/(kg K)"),
    "volumetric heat capacity": ("J/m**3/K", "1.2 MJ/(m^3 K)"),
    "specific volume": ("m**3/kg", "1.4 mL/g"),
    "loading": ("mol/kg", "20 mol/kg"),
    "molar energy": ("J/mol", "4 kJ/mol"),
    "molar entropy": ("J/mol/K", "19 J/(mol K)"),
    "fraction": ("", "0.2 %"),
}

_MAX_LENGTH = 60
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")
# Digits appear only as one-figure exponents, so that no text can make pint do arithmetic.
_UNIT = re.compile(r"(?:[^\W\d]|[%°·/()\s]|\*(?!\*)|(?<=[^\W\d])(?:\^|\*\*)?-?\d(?![\d^]|\*\*))+")
# As written, "W/mK" is watts per millikelvin and "W/m K" has the kelvin above the line.
_PER_KELVIN = re.compile(r"/\(?(c?m(?:\^?3|³)?|k?g)[ ·*]?K\)?$")
_CELSIUS = {"c", "°c", "ºc", "℃", "degc", "deg c", "° c", "celsius"}
_SPELLINGS = {"Torr": "torr", "mTorr": "mtorr", "Bar": "bar", "bara": "bar", "Ohm": "ohm"}
_GAUGE_UNITS = {"barg": "bar", "mbarg": "mbar", "kPag": "kPa", "psig": "psi"}


def to_si(text: object, kind: str) -> float:
    """Convert text such as ``"0.2 barg"`` to SI. ``kind`` is a key of ``KINDS``.

    A bare number is refused. ``bar`` is absolute; ``barg`` adds one standard atmosphere.
    """
    if not isinstance(text, str):
        raise InputError(f'{text!r} has no unit; write a {kind} such as "{KINDS[kind][1]}"')
    return _parse(text.strip().replace("\u2212", "-"), kind)


@lru_cache(maxsize=1024)
def _parse(text: str, kind: str) -> float:
    si_unit, example = KINDS[kind]
    advice = f'write a {kind} such as "{example}"'
    match = _QUANTITY.fullmatch(text) if len(text) <= _MAX_LENGTH else None
    if match is None:
        raise InputError(f"{text[:_MAX_LENGTH]!r} is not a number with a unit; {advice}")
    number, unit = float(match[1]), _SPELLINGS.get(match[2], match[2])
    if not unit:
        raise InputError(f"{text!r} has no unit; {advice}")
    if unit.startswith(","):
        raise InputError(f"{text!r} has a comma; use a decimal point")
    if unit.lower() in _CELSIUS:
        unit = "degC" if kind == "temperature" else "K"
    offset = ATMOSPHERE_PA if unit in _GAUGE_UNITS else 0.0
    unknown_unit = InputError(f"{match[2]!r} in {text!r} is not a unit of {kind}; {advice}")
    if not _UNIT.fullmatch(unit):
        raise unknown_unit
    unit = _PER_KELVIN.sub(r"/(\1 K)", unit)
    unit = re.sub(r"(?<=[A-Za-z])(-?\d)", r"**\1", _GAUGE_UNITS.get(unit, unit))
    try:
        value = float(_registry().Quantity(number, unit).to(si_unit).magnitude) + offset
    except Exception:  # pint's parser raises many unrelated types
        raise unknown_unit from None
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large; {advice}")
    return value


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def show_pressure(pressure_Pa: float) -> str:
    """A pressure in the unit that a person would use for it."""
    return f"{pressure_Pa / 1e5:.3g} bar" if pressure_Pa >= 1e4 else f"{pressure_Pa:.4g} Pa"


def show_temperature(temperature_K: float) -> str:
    """A temperature in degrees Celsius."""
    return f"{round(temperature_K - ZERO_CELSIUS_K, 1) + 0.0:.1f} °C"


def show_duration(seconds: float) -> str:
    """A duration in seconds, minutes or hours."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
