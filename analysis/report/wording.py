"""Numbers and names as the page prints them."""

import math
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Any

from hotbed.analysis.amendments import SET_ASIDE
from hotbed.analysis.conditions import CONDITION_FLAGS
from hotbed.analysis.methods.result import FLAG_MEANINGS as METHOD_FLAGS
from hotbed.analysis.points import CURVE_LOST, NOTE_SEPARATOR, OUTLIER, SHOTS_LEFT_OUT, STALE
from hotbed.analysis.transient import FLAG_MEANINGS
from hotbed.core.runs import Run
from hotbed.core.units import ZERO_CELSIUS_K, show_pressure

MISSING = "–"
_METHODS = {"dsc": "DSC", "heat_flow_meter": "heat-flow meter", "flash": "laser flash"}
_TABLE_FLAGS = {
    **CONDITION_FLAGS,
    STALE: "its inputs have changed since it was computed; use hotbed replay --stale",
    CURVE_LOST: "its curve was on a damaged line of the journal",
    SET_ASIDE: "rejected by an amendment",
    OUTLIER: "it disagrees with the other shots of its point, whose joint fit leaves it out",
    SHOTS_LEFT_OUT: "the joint fit used a shot that is left out, so k is the mean of the others",
}
_TERMS = {
    "tcr": "Temperature coefficient of the nickel",
    "radius": "Sensor radius",
    "cover": "Sensor cover",
    "power": "Heating power",
    "drift": "Drift, as recorded",
    "unseen drift": "Drift that the record cannot show",
    "settling": "A drift that was still bending",
    "leads": "Loss through the leads",
    "loose layer": "A loose layer at the sensor",
    "thickness": "Thickness of the slab",
    "backing": "Backing of the slab",
    "thin sheet": "A thin sheet's curve hardly fixes α",
    "rivals": "Other models that fit: uptake, a wall, a loose layer",
    "misfit": "Departure that no model explains",
}


def known(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def figures(value: Any, count: int = 3, scale: float = 1.0) -> str:
    """So many significant figures, trailing zeros included."""
    if not known(value):
        return MISSING
    size = float(f"{value * scale:.{count - 1}e}")
    if size and not 1e-4 <= abs(size) < 1e6:
        return f"{size:.{count - 1}e}"
    return _fixed(size, count - 1 - math.floor(math.log10(abs(size) or 1)))


def plus_minus(value: Any, u: Any, scale: float = 1.0) -> str:
    """The value ± twice its standard uncertainty, both rounded to two figures of the latter."""
    if not (known(value) and known(u) and 1e-5 * abs(value) < u < 1e3 * abs(value)):
        return figures(value, 3, scale)
    decimals = 1 - math.floor(math.log10(2 * u * scale))
    return f"{_fixed(value * scale, decimals)} ± {_fixed(2 * u * scale, decimals)}"


def at_most(value: Any) -> str:
    """An upper limit to three figures. It is rounded up, so that it stays one."""
    if not (known(value) and value > 0):
        return MISSING
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"≤\xa0{figures(math.ceil(round(value / step, 6)) * step)}"


def value_or_limit(value: Any, u: Any, upper_limit: bool) -> str:
    """The value with its ±, or after ≤ if it is only an upper limit."""
    return at_most(value) if upper_limit else plus_minus(value, u)


def k_of(point: Any) -> str:
    """The k of a row of ``gather_points``."""
    return value_or_limit(point.k_W_mK, point.u_k_W_mK, point.upper_limit)


def k_span(values: Iterable[float], upper_limits: Iterable[bool]) -> str:
    """The range of the values, and then that of the upper limits among them."""
    pairs = list(zip(values, upper_limits, strict=True))
    limits = [value for value, is_limit in pairs if is_limit and known(value)]
    measured = span((value for value, is_limit in pairs if not is_limit), figures)
    ends = [at_most(end(limits)) for end in (min, max) if limits]
    return listed([measured, " to ".join(dict.fromkeys(ends))])


def _fixed(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}".replace("-", "−")


def percent(fraction: Any) -> str:
    if not known(fraction):
        return MISSING
    if abs(fraction) < 5e-5:
        return "<\xa00.01\xa0%" if fraction else "0\xa0%"
    return f"{_fixed(100 * fraction, 2 if abs(fraction) < 0.01 else 1)}\xa0%"


def celsius(kelvin: Any, decimals: int = 0) -> str:
    return f"{_fixed(kelvin - ZERO_CELSIUS_K, decimals)}\xa0°C" if known(kelvin) else ""


def pressure(pascal: Any) -> str:
    return show_pressure(pascal).replace(" ", "\xa0") if known(pascal) else ""


def span(values: Iterable[float], show: Callable[[float], str]) -> str:
    """ "1.2 to 1.4 bar", or one value if both ends print alike."""
    present = [value for value in values if known(value)]
    if not present:
        return ""
    low, high = show(min(present)), show(max(present))
    number, _, unit = low.partition("\xa0")
    return low if low == high else f"{number if high.endswith(chr(160) + unit) else low} to {high}"


def pressures(pascals: Iterable[float]) -> str:
    """A range, or one figure for what is one setting of the regulator."""
    present = sorted(value for value in pascals if known(value))
    if present and present[-1] <= 1.08 * present[0]:
        return pressure(float(f"{present[len(present) // 2]:.2g}"))
    return span(present, pressure)


def temperatures(kelvins: Iterable[float]) -> str:
    """A range, or one figure for what is one setting of the bath."""
    present = sorted(value for value in kelvins if known(value))
    if present and present[-1] <= present[0] + 1.5:
        return celsius(present[len(present) // 2])
    return span(present, celsius)


def conditions(gas: str, temperature_K: Any, pressure_Pa: Any) -> str:
    return listed([gas, celsius(temperature_K), pressure(pressure_Pa)])


def listed(parts: Iterable[str | None]) -> str:
    return ", ".join(filter(None, parts))


def joined(words: Iterable[str], most: int = 4) -> str:
    """ "a, b and c", cut short after ``most``."""
    items = list(words)
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def method_name(method: str) -> str:
    return _METHODS.get(method, method.replace("_", " "))


def sentence(text: str) -> str:
    """With a full stop. Only a plain lower-case word is capitalised, not a symbol such as k."""
    first = text.split(" ", 1)[0]
    text = (
        text[0].upper() + text[1:]
        if len(first) > 1 and first.isascii() and first.isalpha() and first.islower()
        else text
    )
    return text if text.endswith((".", "?", "!", ":")) else f"{text}."


def split_notes(text: str) -> list[str]:
    """The different notes in one cell of ``point_notes``."""
    notes = (note.strip() for note in text.split(NOTE_SEPARATOR))
    return list(dict.fromkeys(filter(None, notes)))


def sentences(notes: str) -> str:
    return " ".join(map(sentence, split_notes(notes)))


def reasons(flags: str) -> list[tuple[str, str]]:
    """Each flag with its meaning, where hotbed knows it."""
    meanings = METHOD_FLAGS | FLAG_MEANINGS | _TABLE_FLAGS
    return [(flag, meanings.get(flag, "")) for flag in flags.split(";") if flag]


def term_name(term: str) -> str:
    return _TERMS.get(term, term.capitalize())


def flag_name(flag: str) -> str:
    return flag.replace("_", " ")


def run_name(run: Run) -> str:
    gas = run.start.gas
    return f"{run.kind or 'run'} in {gas}" if gas else run.kind or "run"


def moment(seconds: Any) -> str:
    """A document's time, the same wherever the report is made."""
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M} UTC" if known(seconds) else ""
