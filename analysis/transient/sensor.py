"""A plane-source sensor's geometry and materials."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np

from hotbed.core.errors import InputError

NICKEL_RHO_C_J_M3K = 3.95e6
#: Dulong and Petit's limit comes to less than this for nearly every dense solid.
ANY_SOLID_J_M3K = 4e6

# Polyimide's c in J/(kg K) and k in W/(m K), from the fits of NIST's cryogenic database, and
# nickel's c from handbook values that were not checked at their source.
_COLD_K = (20, 40, 60, 80, 100, 150, 200, 250, 292)
_COVER_C = (58, 173, 270, 349, 414, 537, 627, 697, 746)
_COVER_K = (0.0478, 0.0832, 0.109, 0.128, 0.1419, 0.1631, 0.1749, 0.1837, 0.1905)
_NICKEL_C = (6, 38, 103, 173, 232, 328, 383, 416, 440)
# Of the change on cooling, the share that is doubted: covers have glue in them, or are mica.
_COLD_DOUBT = 0.3

# Wide enough for any real sensor, narrow enough to catch millimetres given as metres.
_LIMITS = {
    "radius_m": (1e-4, 0.1),
    "rings": (0, 100),
    "ring_fill": (0.05, 1.0),
    "foil_m": (0.0, 1e-3),
    "cover_m": (0.0, 2e-3),
    "cover_k_W_mK": (1e-3, 1e3),
    "cover_rho_c_J_m3K": (1e3, 1e7),
    "relative_u_radius": (0.0, 1.0),
    "relative_u_cover": (0.0, 1.0),
}


def number_within(name: str, value: object, low: float, high: float) -> float:
    """The value as a float, or an InputError that names it and its range."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!s:.40}")
    return float(value)


@dataclass(frozen=True)
class Sensor:
    """A nickel spiral, taken as concentric rings, between two insulating covers.

    Parameters
    ----------
    radius_m
        That of the outermost ring.
    rings
        Their number; 0 picks 8 under 4.5 mm radius and 16 above.
    ring_fill
        A ring's width over the pitch.
    foil_m, cover_m
        The thickness of the nickel, and of the cover on one side.
    cover_k_W_mK, cover_rho_c_J_m3K
        The cover's conductivity and heat capacity per volume.
    design, calibration
        The design's name, and a citation of the calibration, if any.
    relative_u_radius, relative_u_cover
        Standard uncertainties, as fractions.
    """

    radius_m: float
    rings: int = 0
    ring_fill: float = 0.5
    foil_m: float = 10e-6
    cover_m: float = 30e-6
    cover_k_W_mK: float = 0.12
    cover_rho_c_J_m3K: float = 1.55e6
    design: str = ""
    calibration: str = ""
    relative_u_radius: float = 0.01
    relative_u_cover: float = 0.15

    def __post_init__(self) -> None:
        for name, limits in _LIMITS.items():
            object.__setattr__(self, name, number_within(name, getattr(self, name), *limits))
        if self.rings % 1:
            raise InputError(f"rings must be a whole number, not {self.rings}")
        object.__setattr__(self, "rings", int(self.rings) or (8 if self.radius_m < 4.5e-3 else 16))
        for name in ("design", "calibration"):
            if not isinstance(getattr(self, name), str):
                raise InputError(f"{name} must be text, in quotes")

    @property
    def metal_area_m2(self) -> float:
        """The area of one face of the rings."""
        return math.pi * self.radius_m**2 * self.ring_fill * (1 + 1 / self.rings)

    @property
    def foil_capacity_J_K(self) -> float:
        """The heat capacity of the nickel."""
        return self.metal_area_m2 * self.foil_m * NICKEL_RHO_C_J_M3K

    @property
    def capacity_J_K(self) -> float:
        """The heat capacity of the nickel and of both covers over the spiral."""
        covers = 2 * math.pi * self.radius_m**2 * self.cover_m * self.cover_rho_c_J_m3K
        return self.foil_capacity_J_K + covers

    def at(self, temperature_K: float | None) -> "Sensor":
        """The sensor when cold: its materials, stated for room temperature, hold less heat.

        Parameters
        ----------
        temperature_K
            From 20 K up. A warmer sensor than the room, or None, gives the sensor as stated.
        """
        if temperature_K is None or not temperature_K < _COLD_K[-1]:
            return self
        # In steps, so that a point's shots share the model's tables.
        cover_c, cover_k, nickel_c = (
            float(np.interp(2 * round(temperature_K / 2), _COLD_K, values)) / values[-1]
            for values in (_COVER_C, _COVER_K, _NICKEL_C)
        )
        doubt = math.hypot(self.relative_u_cover, _COLD_DOUBT * (1 - cover_c))
        return replace(
            self,
            foil_m=self.foil_m * nickel_c,  # its thickness enters only through its heat capacity
            cover_k_W_mK=max(self.cover_k_W_mK * cover_k, _LIMITS["cover_k_W_mK"][0]),
            cover_rho_c_J_m3K=max(
                self.cover_rho_c_J_m3K * cover_c, _LIMITS["cover_rho_c_J_m3K"][0]
            ),
            relative_u_cover=min(doubt, 1.0),
        )

    def record(self) -> dict[str, Any]:
        """The fields, ready for JSON."""
        return asdict(self)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Sensor":
        """The inverse of ``record``. Keys that are not fields are ignored.

        Parameters
        ----------
        record
            Fields by name, in SI; ``radius_m`` is required.
        """
        if "radius_m" not in record:
            raise InputError("the sensor has no radius_m")
        return cls(**{f.name: record[f.name] for f in fields(cls) if f.name in record})
