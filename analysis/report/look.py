"""The choices that suit figures to a paper: their size and their unit of temperature."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from hotbed.core.errors import InputError
from hotbed.core.units import ZERO_CELSIUS_K, to_si

_INCH_M = 0.0254
_SIZE = re.compile(r"\s*([\d.]+)\s*(?:[x×]\s*([\d.]+)\s*)?([a-z]+)\s*")
_CELSIUS = re.compile(r"(−?\d+)(?: to (−?\d+))?\xa0°C")
_SMALLEST_M, _LARGEST_M = 0.05, 0.5
_USUAL_SHAPE = 0.8


@dataclass(frozen=True)
class Look:
    """``size`` is in inches, or None for the page's own."""

    size: tuple[float, float] | None = None
    kelvin: bool = False

    @classmethod
    def of(cls, size: str | None, temperature_unit: str) -> "Look":
        unit = temperature_unit.upper().removeprefix("DEG").removeprefix("°")
        if unit not in ("K", "C"):
            raise InputError(f"unknown temperature unit {temperature_unit[:20]!r}; choose K or C")
        return cls(None if size is None else _inches(size), unit == "K")

    @property
    def temperature_label(self) -> str:
        return f"Temperature ({'K' if self.kelvin else '°C'})"

    def degrees(self, kelvin: Any) -> np.ndarray:
        """Temperatures as the axes have them."""
        return np.asarray(kelvin, dtype=float) - (0.0 if self.kelvin else ZERO_CELSIUS_K)

    def label(self, text: str) -> str:
        """A series' label, whose temperatures are in °C, in the axes' unit."""
        return _CELSIUS.sub(_in_kelvin, text) if self.kelvin else text


def _in_kelvin(match: re.Match[str]) -> str:
    ends = (int(end.replace("−", "-")) for end in match.groups() if end)
    return " to ".join(f"{end + ZERO_CELSIUS_K:.0f}" for end in ends) + "\xa0K"


def _inches(text: str) -> tuple[float, float]:
    advice = "write the width or width x height, from 50 to 500 mm, such as '85x70 mm'"
    match = _SIZE.fullmatch(text)
    if not match:
        raise InputError(f"figure size {text[:40]!r}: {advice}")
    width = to_si(f"{match[1]} {match[3]}", "length")
    height = to_si(f"{match[2]} {match[3]}", "length") if match[2] else _USUAL_SHAPE * width
    if not (
        _SMALLEST_M <= width <= _LARGEST_M and _USUAL_SHAPE * _SMALLEST_M <= height <= _LARGEST_M
    ):
        raise InputError(f"figure size {text[:40]!r}: {advice}")
    return width / _INCH_M, height / _INCH_M
