"""Quantities as people write them, such as ``"150 degC"``, turned into SI floats."""

import math
import re
from functools import cache, lru_cache
from typing import Any, NamedTuple

from hotbed.core.errors import InputError

ATMOSPHERE_PA = 101_325.0
TORR_PA = ATMOSPHERE_PA / 760
ZERO_CELSIUS_K = 273.15
_PSI_PA = 6894.757293168
# With the ways that a degree sign comes through a wrong code page.
_CELSIUS = "°C|degC|celsius|deg celsius|degree C|degrees C|degrees celsius|oC|Â°C|øC|?C"
# Gas at 0 °C and one atmosphere, as sorption analysers report it.
_STANDARD_CM3_G = "|".join(
    spelling.format(volume)
    for spelling in ("{}(STP)/g", "{}/g STP", "{}/g")
    for volume in ("cm3", "mL", "cc")
)

# Kind -> the SI unit, an example for messages, and spellings -> factor (and offset) to SI.
_TABLE: dict[str, tuple[str, str, dict[str, float | tuple[float, float]]]] = {
    "temperature": (
        "K",
        "150 degC",
        {
            "K|kelvin": 1,
            _CELSIUS: (1, ZERO_CELSIUS_K),
            "°F|degF|fahrenheit": (5 / 9, ZERO_CELSIUS_K - 32 * 5 / 9),
        },
    ),
    "temperature difference": (
        "K",
        "0.1 K",
        {"K|kelvin": 1, "mK": 1e-3, _CELSIUS: 1, "°F|degF": 5 / 9},
    ),
    "temperature rate": (
        "K/s",
        "2 K/min",
        {"K/s|°C/s": 1, "K/min|°C/min": 1 / 60, "K/h|°C/h": 1 / 3600},
    ),
    "temperature coefficient": (
        "1/K",
        "0.47 %/K",
        {"1/K|1/°C|1/degC": 1, "%/K|%/°C": 1e-2, "ppm/K|ppm/°C": 1e-6},
    ),
    "pressure": (
        "Pa",
        "1.2 bar",
        {
            "Pa|pascal|Pa abs|N/m2": 1,
            "mbar|hPa|mbara|mbar abs": 1e2,
            "kPa|kPa abs": 1e3,
            "bar|Bar|bara|bar abs": 1e5,
            "MPa|MPa abs": 1e6,
            "torr|Torr|mmHg": TORR_PA,
            "mtorr|mTorr": TORR_PA / 1000,
            "atm": ATMOSPHERE_PA,
            "psi|psia": _PSI_PA,
            "barg|bar gauge": (1e5, ATMOSPHERE_PA),
            "mbarg": (1e2, ATMOSPHERE_PA),
            "kPag": (1e3, ATMOSPHERE_PA),
            "psig": (_PSI_PA, ATMOSPHERE_PA),
        },
    ),
    "pressure rate": (
        "Pa/s",
        "0.5 Pa/min",
        {"Pa/s": 1, "Pa/min": 1 / 60, "mbar/s": 100, "mbar/min": 100 / 60},
    ),
    "length": (
        "m",
        "15 mm",
        {
            "m|metre|meter": 1,
            "cm": 1e-2,
            "mm": 1e-3,
            "µm|um|micron|microns|micrometre|micrometer|Âµm": 1e-6,
            "nm": 1e-9,
            "Å|angstrom": 1e-10,
            "in|inch": 0.0254,
        },
    ),
    "area": ("m**2", "25 cm^2", {"m2": 1, "cm2": 1e-4, "mm2": 1e-6}),
    "volume": ("m**3", "200 mL", {"m3": 1, "L|dm3": 1e-3, "mL|cm3|cc": 1e-6, "mm3": 1e-9}),
    "mass": ("kg", "95 g", {"kg": 1, "g|gram|grams": 1e-3, "mg": 1e-6}),
    "mass flow": ("kg/s", "26 g/s", {"kg/s": 1, "g/s": 1e-3, "kg/min": 1 / 60, "kg/h": 1 / 3600}),
    "density": ("kg/m**3", "947 kg/m^3", {"kg/m3|g/L": 1, "g/cm3|g/mL|g/cc|kg/L": 1e3}),
    "duration": (
        "s",
        "10 min",
        {
            "s|sec|secs|second|seconds": 1,
            "ms": 1e-3,
            "µs|us": 1e-6,
            "min|minutes": 60,
            "h|hr|hours": 3600,
        },
    ),
    "power": ("W", "20 mW", {"W|watt|watts": 1, "mW": 1e-3, "µW|uW": 1e-6, "kW": 1e3}),
    "power per length": ("W/m", "2 W/m", {"W/m": 1, "mW/m": 1e-3, "W/cm": 1e2, "mW/cm": 0.1}),
    "heat flux": ("W/m**2", "50 W/m^2", {"W/m2": 1, "kW/m2": 1e3, "W/cm2": 1e4, "mW/cm2": 10}),
    "current": ("A", "1 mA", {"A": 1, "mA": 1e-3, "µA|uA": 1e-6}),
    "voltage": ("V", "10 V", {"V": 1, "mV": 1e-3, "µV|uV": 1e-6}),
    "resistance": ("ohm", "6.8 ohm", {"ohm|Ohm|ohms|Ω": 1, "kohm|kΩ": 1e3}),
    "conductivity": (
        "W/m/K",
        "0.2 W/(m K)",
        {"W/(m K)|W/(K m)|W/(m °C)": 1, "mW/(m K)|mW/(K m)": 1e-3, "W/(cm K)": 1e2},
    ),
    "diffusivity": ("m**2/s", "0.3 mm^2/s", {"m2/s": 1, "cm2/s": 1e-4, "mm2/s": 1e-6}),
    "contact resistance": (
        "m**2*K/W",
        "5e-4 m^2 K/W",
        {"m2 K/W|K m2/W": 1, "cm2 K/W": 1e-4, "mm2 K/W": 1e-6},
    ),
    "specific heat": ("J/kg/K", "800 J/(kg K)", {"J/(kg K)": 1, "kJ/(kg K)|J/(g K)": 1e3}),
    "volumetric heat capacity": (
        "J/m**3/K",
        "1.2 MJ/(m^3 K)",
        {"J/(m3 K)": 1, "kJ/(m3 K)": 1e3, "MJ/(m3 K)|J/(cm3 K)": 1e6},
    ),
    # Only ratios of these are used, so they need not share one SI unit.
    "pore volume": (
        "cm**3/g",
        "0.7 cm^3/g",
        {
            "cm3/g|mL/g|cc/g|cm3|mL|-|fraction": 1,
            "m3/kg": 1e3,
            "mm3/g|mm3": 1e-3,
            "%|vol%": 1e-2,
        },
    ),
    "fraction": ("", "0.2 %", {"-|1|fraction|v/v": 1, "%|percent|pct|vol%|wt%|mass%": 1e-2}),
    "specific volume": ("m**3/kg", "1.4 mL/g", {"m3/kg": 1, "mL/g|cm3/g": 1e-3}),
    "loading": (
        "mol/kg",
        "20 mol/kg",
        {
            "mol/kg|mmol/g": 1,
            "mol/g": 1e3,
            "mmol/kg|µmol/g|umol/g": 1e-3,
            f"{_STANDARD_CM3_G}|L(STP)/kg": 1 / 22.414,
        },
    ),
    "mass loading": ("", "50 mg/g", {"g/g|kg/kg": 1, "mg/g|g/kg": 1e-3, "g/100 g": 1e-2}),
    "molar mass": ("kg/mol", "72 g/mol", {"kg/mol": 1, "g/mol": 1e-3}),
    "molar energy": ("J/mol", "4 kJ/mol", {"J/mol": 1, "kJ/mol": 1e3}),
    "molar entropy": ("J/mol/K", "19 J/(mol K)", {"J/(mol K)": 1}),
}


class Unit(NamedTuple):
    """The way to SI: a value times ``factor``, plus ``offset``.

    Parameters
    ----------
    factor, offset : float
        In the kind's SI unit.
    """

    factor: float
    offset: float = 0.0


#: Each kind's SI unit, and an example.
KINDS = {kind: (si_unit, example) for kind, (si_unit, example, _) in _TABLE.items()}
#: Each kind's units by spelling, for settings and headers alike. A unit's usual one comes first.
SPELLINGS = {
    kind: {
        spelling: Unit(*scale) if isinstance(scale, tuple) else Unit(scale)
        for spellings, scale in units.items()
        for spelling in spellings.split("|")
    }
    for kind, (_, _, units) in _TABLE.items()
}

_MAX_LENGTH = 60
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")
# Digits appear only as one-figure exponents, so that no text can make pint do arithmetic.
_UNIT = re.compile(r"(?:[^\W\d]|[%°·/()\s]|\*(?!\*)|(?<=[^\W\d])(?:\^|\*\*)?-?\d(?![\d^]|\*\*))+")
# As written, "W/mK" is watts per millikelvin and "W/m K" has the kelvin above the line.
_PER_KELVIN = re.compile(r"/\(?(c?m(?:\^?3|³)?|k?g)[ ·*]?K\)?$")
# Chosen: the units, by pint's names, that may be abbreviated. Any other must be written in full,
# since pint reads "gr" as grains and "mil" as an angle.
_EVERYDAY = {
    *("meter", "micron", "angstrom", "inch", "foot", "liter", "cubic_centimeter"),
    *("gram", "pound", "ounce", "mole", "percent", "ppm"),
    *("second", "minute", "hour", "day", "week", "hertz"),
    *("kelvin", "degree_Celsius", "degree_Fahrenheit", "degree_Rankine"),
    *("pascal", "bar", "torr", "standard_atmosphere", "pound_force_per_square_inch"),
    *("meter_Hg", "millimeter_Hg", "centimeter_Hg", "inch_Hg", "newton", "force_pound"),
    *("joule", "calorie", "british_thermal_unit", "electron_volt", "watt_hour"),
    *("watt", "ampere", "volt", "ohm"),
}
_ANY_CASE_CELSIUS = {"c", "°c", "ºc", "℃", "degc", "deg c", "° c", "celsius"}


def to_si(text: object, kind: str) -> float:
    """Convert a quantity to SI. ``bar`` is absolute; ``barg`` adds one standard atmosphere.

    Parameters
    ----------
    text : str
        A number and its unit. A bare number is refused.
    kind : str
        A key of ``KINDS``.

    Returns
    -------
    float
        The value in the kind's SI unit.

    Examples
    --------
    >>> to_si("0.2 barg", "pressure")
    121325.0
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
    number, unit = float(match[1]), match[2]
    if not unit:
        raise InputError(f"{text!r} has no unit; {advice}")
    if unit.startswith(","):
        raise InputError(f"{text!r} has a comma; use a decimal point")
    if unit.lower() in _ANY_CASE_CELSIUS:
        unit = "degC" if kind == "temperature" else "K"
    if scale := SPELLINGS[kind].get(unit):
        value = number * scale.factor + scale.offset
    elif (composed := _composed(number, unit, si_unit)) is not None:
        value = composed
    else:
        raise InputError(f"{match[2]!r} in {text!r} is not a unit of {kind}; {advice}")
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large; {advice}")
    return value


def _composed(number: float, unit: str, si_unit: str) -> float | None:
    """A unit that the table does not list, such as ``mK/day``; None if it is not of this kind."""
    if not _UNIT.fullmatch(unit):
        return None
    unit = re.sub(r"(?<=[A-Za-z])(-?\d)", r"**\1", _PER_KELVIN.sub(r"/(\1 K)", unit))
    # A broken install of pint must not be reported as a wrong unit.
    registry = _registry()
    try:
        quantity = registry.Quantity(number, unit)
        value = float(quantity.to(si_unit).magnitude)
    except Exception:  # pint's parser raises many unrelated types
        return None
    for name, _power in quantity.unit_items():
        _prefix, stem, _suffix = registry.parse_unit_name(name)[-1]
        if stem.removeprefix("delta_") not in _EVERYDAY and stem not in unit:
            raise InputError(
                f"{unit!r} could be misread: it would be taken as {name}. "
                "Write that in full if you mean it, or else use an SI unit"
            )
    return value


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def show_pressure(pressure_Pa: float) -> str:
    """A pressure in the unit that a person would use for it.

    Parameters
    ----------
    pressure_Pa : float
        In Pa.

    Returns
    -------
    str
        In bar from 0.1 bar up, else in Pa.
    """
    return f"{pressure_Pa / 1e5:.3g} bar" if pressure_Pa >= 1e4 else f"{pressure_Pa:.4g} Pa"


def show_temperature(temperature_K: float) -> str:
    """A temperature in degrees Celsius, or in kelvin if it is cryogenic.

    Parameters
    ----------
    temperature_K : float
        In K.

    Returns
    -------
    str
        Such as "20.0 °C"; below 200 K, such as "77.0 K".
    """
    if temperature_K < 200:
        return f"{temperature_K:.1f} K"
    return f"{round(temperature_K - ZERO_CELSIUS_K, 1) + 0.0:.1f} °C"


def show_duration(seconds: float) -> str:
    """A duration in seconds, minutes or hours.

    Parameters
    ----------
    seconds : float
        In s.

    Returns
    -------
    str
        Such as "10 min".
    """
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
