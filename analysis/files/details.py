"""From a curve, what its file says about it and the user's options, to a Transient."""

import logging
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hotbed.analysis.files.headers import Column
from hotbed.analysis.files.shot_times import time_facts
from hotbed.analysis.files.times import check_date_order
from hotbed.analysis.sample_facts import FILE_FACTS
from hotbed.analysis.transient import Sensor, Transient, find_sensor
from hotbed.analysis.transient.curve import SLAB_FIELDS
from hotbed.analysis.transient.sensor import number_within
from hotbed.core.errors import InputError

logger = logging.getLogger(__name__)

_SENSOR_FIELDS = (
    *("radius_m", "rings", "ring_fill", "foil_m"),
    *("cover_m", "cover_k_W_mK", "cover_rho_c_J_m3K"),
)
# The names under which files give a shot's settings.
POWER_NAMES = ("heating power", "output power", "outp power", "applied power")
RADIUS_NAMES = ("sensor radius", "disk radius", "disc radius")
THICKNESS_NAMES = ("sample thickness", "slab thickness", "sheet thickness", "thickness RT")
TEMPERATURE_NAMES = ("temp", "sample temperature", "start temperature", "test temperature")
OPTIONS = (
    *("power_W", "radius_m", "sensor", "u_tcr", "temperature_K", "pressure_Pa", "gas", "sample"),
    *("time", "date_order", "label", "vendor_k", "vendor_alpha"),
    *(fact.recorded for fact in FILE_FACTS),
)
# Chosen: above any k or α, in SI.
_MOST_VENDOR_RESULT = 1e4
_NO_ADSORBENT = ("false", "f", "no", "n", "0", "falsch", "faux", "usann", "none", "inert")


@dataclass
class Curve:
    """A shot as its file gives it. ``known`` is in SI; ``fault`` is why it cannot be used."""

    place: str
    label: str = ""
    time_s: np.ndarray = field(default_factory=lambda: np.empty(0))
    rise_K: np.ndarray = field(default_factory=lambda: np.empty(0))
    known: dict[str, Any] = field(default_factory=dict)
    fault: str = ""
    power_trace_W: np.ndarray | None = None
    #: When it began, as the file writes it.
    began: str = ""

    def add_drift(self, time_s: np.ndarray, rise_K: np.ndarray) -> None:
        """Put a record with a clock of its own before the heating, so that it ends at time 0."""
        heated = self.time_s > 0
        self.time_s = np.concatenate([time_s - time_s[-1], self.time_s[heated]])
        self.rise_K = np.concatenate([rise_K, self.rise_K[heated]])


def is_given(value: object) -> bool:
    return value not in (None, "") and not (isinstance(value, float) and math.isnan(value))


def is_adsorbent(text: str) -> bool:
    """A file may say yes or no, or name the adsorbent, as in "zeolite 13X"."""
    return text.casefold() not in _NO_ADSORBENT


def lacks(names: Collection[str]) -> list[str]:
    """What a shot that has only these settings lacks, and the options that supply it."""
    needs = {
        ("power_W",): 'no power (power_W); supply it, as in --power "20 mW"',
        ("radius_m", "sensor", "design"): "no sensor radius (radius_m); supply it, "
        'as in --sensor 5501 or --radius "6.403 mm"',
    }
    return [f"the file gives {text}" for keys, text in needs.items() if not set(keys) & set(names)]


def as_needed(columns: Iterable[Column], options: Mapping[str, Any]) -> tuple[Column, ...]:
    """These columns, of which those that an option replaces can no longer refuse a file."""
    given = {name for name, value in options.items() if is_given(value)}
    given |= {*_SENSOR_FIELDS} if "sensor" in given else set()
    return tuple(replace(c, needed=False) if c.name in given else c for c in columns)


def make_transients(
    curves: Iterable[Curve], options: Mapping[str, Any], source: str
) -> list[Transient]:
    """The curves that can be used. The others get a warning, or InputError if none is left."""
    if unknown := [name for name in options if name not in OPTIONS]:
        raise InputError(f"{source}: a plane-source transient has no use for {', '.join(unknown)}")
    given = {name: value for name, value in options.items() if is_given(value)}
    if "sensor" in given and not isinstance(given["sensor"], Sensor):
        given["sensor"] = find_sensor(given["sensor"])
    curves = list(curves)
    _settle_times(curves, given, source)
    transients, faults = [], []
    remarks: dict[str, str] = {}
    for curve in curves:
        try:
            transients.append(_transient(curve, given, remarks))
        except InputError as error:
            faults.append(f"{curve.place}: {error}")
    if not transients:
        raise InputError(faults[0] if faults else f"{source}: holds no transient")
    for remark in remarks.values():
        logger.warning("%s: %s", source, remark)
    for fault in faults:
        logger.warning("%s; this shot is left out", fault)
    return transients


def _settle_times(curves: list[Curve], given: dict[str, Any], source: str) -> None:
    """Give each curve its ``time`` or ``time_fault``, and put the option in the same form."""
    date_order = given.pop("date_order", None)
    check_date_order(date_order)
    found = time_facts([curve.began for curve in curves], date_order)
    for curve, facts in zip(curves, found, strict=True):
        curve.known.update(facts)
    if "time" not in given:
        return
    if len(curves) > 1:
        raise InputError(f"{source}: holds {len(curves)} shots, so one time cannot be given for it")
    (stated,) = time_facts([str(given.pop("time"))], date_order)
    if "time_fault" in stated:
        raise InputError(f"{source}: time: {stated['time_fault']}")
    given.update(stated)


def _transient(curve: Curve, given: Mapping[str, Any], remarks: dict[str, str]) -> Transient:
    if curve.fault:
        raise InputError(curve.fault)
    known = {name: value for name, value in curve.known.items() if is_given(value)}
    if isinstance(known.get("adsorbent"), str):
        known["adsorbent"] = is_adsorbent(known["adsorbent"])
    for name, value in given.items():
        if name in known and _differ(known[name], value):
            remarks[name] = f"{name} is {known[name]} in the file; the option's {value} is used"
    if "sensor" in given:
        stated, radius = known.get("radius_m"), given.get("radius_m", given["sensor"].radius_m)
        if stated and not math.isclose(stated, radius, rel_tol=0.1):
            remarks["radius_m"] = f"radius_m is {stated:g} in the file; {radius:g} is used"
        known = {name: value for name, value in known.items() if name not in _SENSOR_FIELDS}
    if given.get("adsorbent") is False:
        known.pop("stated_uptake", None)
    if "time" in given:
        known.pop("time_fault", None)
    if "temperature_K" in given and {"temperature_K", "tcr_per_K"} <= known.keys():
        # The file's TCR is for the file's temperature, whatever the option says.
        known["tcr_temperature_K"] = known["temperature_K"]
    known |= given
    is_named = _named_sensor(" ".join(known.get("design", "").split()))
    if lacking := lacks(known if is_named else known.keys() - {"design"}):
        raise InputError("; ".join(lacking))
    if not 0 <= known.get("porosity", 0) < 1:
        raise InputError(f"porosity must lie between 0 and 1, not {known['porosity']:g}")
    for name in ("pressure_Pa", "particle_diameter_m"):
        if known.get(name, 0) < 0:
            raise InputError(f"{name} must not be negative, but is {known[name]:g}")
    for name in ("vendor_k", "vendor_alpha"):
        if name in given:
            known[name] = number_within(name, given[name], low=0, high=_MOST_VENDOR_RESULT)
    _check_capacities(known)
    sensor = _take_sensor(known, remarks)
    return Transient(
        curve.time_s,
        curve.rise_K,
        known.pop("power_W"),
        sensor,
        power_trace_W=None if "power_W" in given else curve.power_trace_W,
        temperature_K=known.pop("temperature_K", None),
        clearance_m=known.pop("clearance_m", None),
        label=str(known.pop("label", curve.label)),
        **{name: known.pop(name, None) for name in (*SLAB_FIELDS, "u_tcr")},
        metadata=known,
    )


def _check_capacities(known: dict[str, Any]) -> None:
    if "adsorbent" in known:
        known["adsorbent"] = bool(known["adsorbent"])
    for fact in FILE_FACTS:
        if fact.limits and fact.steers == "point" and fact.recorded in known:
            number_within(fact.recorded, known[fact.recorded], *fact.limits)


def _differ(old: Any, new: Any) -> bool:
    if isinstance(old, str):
        return old.casefold() != str(new).casefold()
    return not math.isclose(old, new, rel_tol=1e-3)


def _take_sensor(known: dict[str, Any], remarks: dict[str, str]) -> Sensor:
    stated = {name: known.pop(name) for name in _SENSOR_FIELDS if name in known}
    design = " ".join(known.pop("design", "").split())
    base = known.pop("sensor", None) or _named_sensor(design)
    if base is None:
        cover = "mica" if "mica" in design.lower() else "Kapton"
        if design and cover.lower() not in design.lower():
            remarks["design"] = f"sensor {design!r} is taken to have Kapton covers; see --sensor"
        like = find_sensor("mica 5465" if cover == "mica" else "5465")
        return replace(like, **{"rings": 0, "design": design, **stated})
    if not math.isclose(stated.get("radius_m", base.radius_m), base.radius_m, rel_tol=0.1):
        remarks["design"] = (
            f"sensor {base.design} has a radius of {1e3 * base.radius_m:g} mm, "
            f"but the stated {1e3 * stated['radius_m']:g} mm is used"
        )
        stated.setdefault("rings", 0)
    if base.calibration and design:
        stated.pop("radius_m", None)  # the file's is only the nominal one
    return replace(base, **stated)


def _named_sensor(design: str) -> Sensor | None:
    # Only a design number: a data file must not make hotbed open some other file.
    if not design.replace(" ", "").isalnum():
        return None
    try:
        return find_sensor(design)
    except InputError:
        return None
