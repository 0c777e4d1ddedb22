"""Quantities with units, which ``hotbed.core.units`` defines."""

from hotbed.core.units import show_duration, show_pressure, show_temperature, to_si

__all__ = ["show_duration", "show_pressure", "show_temperature", "to_si"]
