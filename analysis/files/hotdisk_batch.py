"""Hot Disk's native .hotb batches: XML that holds the bridge's voltages, and no results."""

import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from hotbed.analysis.files.details import Curve
from hotbed.analysis.files.source import read_text
from hotbed.core.errors import InputError
from hotbed.core.units import ZERO_CELSIUS_K

MAX_TAGS = 6_000_000  # a shot has about 1,300
MAX_NESTING = 64

_BULK_METHODS = re.compile(r"standard|isotropic|bulk|^$", re.IGNORECASE)
_POWER_TOLERANCE = 0.1


def batch_curves(path: Path) -> Iterator[Curve]:
    """The experiments that were carried out, in order."""
    for number, data in enumerate(_experiments(path), 1):
        curve = Curve(f"{path}, experiment {number}", f"experiment {number}")
        try:
            with np.errstate(all="ignore"):
                _fill(curve, data)
        except InputError as error:
            curve.fault = str(error)
        yield curve


def _experiments(path: Path) -> Iterator[Element]:
    # An editor that changes the encoding leaves the declaration as it was.
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", read_text(path)[0])
    if text.count("<") > MAX_TAGS:
        raise InputError(f"{path}: more than the {MAX_TAGS:,} XML tags allowed")
    parents: list[str] = []
    try:
        for event, element in iterparse(io.StringIO(text), ("start", "end"), forbid_dtd=True):
            if event == "start":
                element.tag = element.tag.rpartition("}")[2]
                parents.append(element.tag)
                if parents[0] != "ExperimentBatch":
                    raise InputError(f"{path}: XML, but not a Hot Disk batch (ExperimentBatch)")
                if len(parents) > MAX_NESTING:
                    raise InputError(f"{path}: nested more than {MAX_NESTING} levels deep")
                continue
            parents.pop()
            if parents[-1:] == ["ResultSteps"] and _was_executed(element):
                yield from element.iterfind("Data")
                element.clear()
    except DefusedXmlException:
        raise InputError(f"{path}: declares a DTD or XML entities; refused") from None
    except ParseError as error:
        raise InputError(f"{path}: not a Hot Disk batch, or a damaged one ({error})") from None


def _was_executed(step: Element) -> bool:
    types = (value for key, value in step.attrib.items() if key.rpartition("}")[2] == "type")
    return any(value.rpartition(":")[2] == "ExecutedExperiment" for value in types)


def _fill(curve: Curve, data: Element) -> None:
    method = _text(data, "RunConfiguration//MethodType")
    if not _BULK_METHODS.search(method):
        raise InputError(f"its method is {method[:40]!r}, and only bulk samples can be reduced")
    curve.began = _text(data, ".//ExpTimestamp")
    tcr = _positive(data, "RunConfiguration//TCR")
    series_ohm = _positive(data, "RunConfiguration//ReferenceResistance")
    balance = "MeasurementData//TheBridgeMeasurementsBalanced/"
    small_A = _positive(data, balance + "Reference_urs") / series_ohm
    sensor_ohm = _positive(data, balance + "Sensor_ur") / small_A
    total_ohm = series_ohm + _positive(data, balance + "Bridge_urtot") / small_A
    heating_A = _positive(data, "MeasurementData//TheSetTransientVoltage") / total_ohm

    def rise(volts: np.ndarray, current_A: float) -> np.ndarray:
        change = volts - volts[0]
        return total_ohm * change / ((current_A * series_ohm - change) * tcr * sensor_ohm)

    time, volts = _signal(data, "Transient")
    if not time.size:
        raise InputError("it has no transient")
    # The first point is the instant before heating.
    curve.time_s, curve.rise_K = (time - time[0])[1:], rise(volts, heating_A)[1:]
    time, volts = _signal(data, "Drift")
    if time.size:
        curve.add_drift(time, rise(volts, small_A))
    power_W = heating_A**2 * sensor_ohm
    set_W = _number(data, "RunConfiguration//HeatingPower")
    if abs(power_W - set_W) > _POWER_TOLERANCE * power_W:
        raise InputError(f"its voltages give {power_W:.4g} W, but HeatingPower is {set_W:.4g} W")
    design = (_text(data, f"RunConfiguration//{tag}") for tag in ("DiskType", "SensorDesign"))
    celsius = _number(data, "RunConfiguration//SampleTemperatureData/Sample")
    curve.known = {
        "power_W": power_W,
        "radius_m": _number(data, "RunConfiguration//SensorDimension") / 1e3 or None,
        "design": " ".join(design).strip(),
        "clearance_m": _number(data, "RunConfiguration//AvailableProbingDepth") / 1e3 or None,
        "temperature_K": celsius + ZERO_CELSIUS_K,
        "sample": _text(data, "RunConfiguration//SampleIdentity/Identity"),
        "tcr_per_K": tcr,
        "r0_ohm": sensor_ohm,
    }


def _signal(data: Element, kind: str) -> tuple[np.ndarray, np.ndarray]:
    for signal in data.iterfind("MeasurementData//*[signalType]"):
        if _text(signal, "signalType").lower() == kind.lower():
            time, volts = (
                np.array([_float(item.text or "", name) for item in signal.iterfind(f"{name}/*")])
                for name in ("timestamps", "voltages")
            )
            if len(time) != len(volts):
                raise InputError(f"its {kind} has {len(time)} times but {len(volts)} voltages")
            return time, volts
    return np.empty(0), np.empty(0)


def _text(parent: Element, where: str) -> str:
    return (parent.findtext(where) or "").strip()


def _number(parent: Element, where: str) -> float:
    return _float(_text(parent, where) or "nan", where.rpartition("/")[2])


def _positive(parent: Element, where: str) -> float:
    value = _number(parent, where)
    if not 1e-12 < value < 1e12:
        state = "missing" if math.isnan(value) else f"{value:g}"
        raise InputError(f"{where.rpartition('/')[2]} is {state}; it must be a positive number")
    return value


def _float(text: str, name: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name} holds {text.strip()[:40]!r}, which is not a number") from None
