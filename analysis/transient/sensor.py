"""A plane-source sensor's geometry and materials."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Real
from typing import Any

from hotbed.core.errors import InputError

NICKEL_RHO_C_J_M3K = 3.95e6
#: Dulong and Petit's limit comes to less than this for nearly every dense solid.
ANY_SOLID_J_M3K = 4e6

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
