"""One shot as measured."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotbed.analysis.sample_facts import SAMPLE_FACTS
from hotbed.analysis.transient.reaction import reaction_of
from hotbed.analysis.transient.sensor import Sensor, number_within
from hotbed.core.errors import InputError

Floats = NDArray[np.float64]

MIN_HEATING_POINTS = 10
MAX_POINTS = 200_000
_LARGEST = 1e12
# A usual shot does not reach through a sample this thick, which is then fitted as a bulk one.
_THICK_RADII = 3.0
#: Polystyrene foam: k in W/(m K), and ρc in J/(m³ K).
FOAM_BACKING = (0.033, 4e4)
SLAB_FIELDS = ("thickness_m", "backing_k_W_mK", "backing_rho_c_J_m3K")
_OPTIONAL_LIMITS = {
    "temperature_K": (1, 2000),
    "u_tcr": (1e-6, 1.0),
    **{
        fact.recorded: fact.limits for fact in SAMPLE_FACTS if fact.steers == "shot" and fact.limits
    },
}


@dataclass(frozen=True, eq=False)
class Transient:
    """The sensor's temperature rise against time. Times up to 0 are the drift record.

    Parameters
    ----------
    time_s, rise_K
        The readings; times count from the start of heating.
    power_W
        The heating power.
    sensor
        The sensor that took it.
    power_trace_W
        One value for each time after 0, used in place of ``power_W``.
    temperature_K
        The sample's, before the shot.
    clearance_m
        From the sensor's edge to the nearest wall.
    label
        The shot's name in plots and tables.
    metadata
        Whatever else the source knew, such as material, gas and pressure_Pa.
    thickness_m
        That of each of two slabs, one each side of the sensor.
    backing_k_W_mK, backing_rho_c_J_m3K
        Of what lies behind a slab; polystyrene foam by default.
    u_tcr
        The relative standard uncertainty of the TCR that gave the rise. By default it is 1 %, or
        unknown for a shot below 210 K.
    """

    time_s: Floats
    rise_K: Floats
    power_W: float
    sensor: Sensor
    power_trace_W: Floats | None = None
    temperature_K: float | None = None
    clearance_m: float | None = None
    label: str = ""
    metadata: dict[str, Any] = field(default_factory=dict)
    thickness_m: float | None = None
    backing_k_W_mK: float | None = None
    backing_rho_c_J_m3K: float | None = None
    u_tcr: float | None = None

    def __post_init__(self) -> None:
        for name in ("time_s", "rise_K", "power_trace_W"):
            if name != "power_trace_W" or self.power_trace_W is not None:
                object.__setattr__(self, name, _series(name, getattr(self, name)))
        object.__setattr__(self, "power_W", number_within("power_W", self.power_W, 1e-9, 1e4))
        for name, limits in _OPTIONAL_LIMITS.items():
            value = getattr(self, name)
            known = value is not None and value == value
            object.__setattr__(self, name, number_within(name, value, *limits) if known else None)
        if self.thickness_m is None and (self.backing_k_W_mK or self.backing_rho_c_J_m3K):
            raise InputError('a backing needs the slab\'s thickness_m, as in --thickness "0.3 mm"')
        self._check_axes()

    def at_its_temperature(self) -> "Transient":
        """The same shot, with the sensor's cover and foil as they are at its temperature."""
        sensor = self.sensor.at(self.temperature_K)
        return self if sensor is self.sensor else replace(self, sensor=sensor)

    @property
    def bed(self) -> dict[str, Any]:
        """A copy of the metadata, with the temperature and the bed's own ``rise_K``."""
        flux_W_m2 = self.power_W / (2 * np.pi * self.sensor.radius_m**2)
        across_cover_K = flux_W_m2 * self.sensor.cover_m / self.sensor.cover_k_W_mK
        # The median passes over a stray reading.
        rise_K = float(np.median(self.rise_K[-3:])) - across_cover_K
        return {**self.metadata, "temperature_K": self.temperature_K, "rise_K": rise_K}

    @property
    def sorbs(self) -> bool:
        """Whether the sample is an adsorbent in a gas other than helium, or a reacting hydride."""
        if reaction := reaction_of(self.bed):
            return reaction.driven
        if self.metadata.get("sorption_capacity_J_kgK"):
            return self.metadata.get("adsorbent") is not False
        return bool(self.metadata.get("adsorbent") and self.metadata.get("gas", "He") != "He")

    @property
    def slab_m(self) -> float | None:
        """The thickness, if the sample is thin enough to be fitted as a slab."""
        return self.thickness_m if is_slab(self.thickness_m, self.sensor) else None

    @property
    def wall_m(self) -> float:
        """The distance to the nearest stated boundary that the fit does not model."""
        far_side = None if self.slab_m else self.thickness_m
        return min(self.clearance_m or np.inf, far_side or np.inf)

    @property
    def backing(self) -> tuple[float, float]:
        """k in W/(m K) and ρc in J/(m³ K) of what lies behind a slab."""
        return self.backing_k_W_mK or FOAM_BACKING[0], self.backing_rho_c_J_m3K or FOAM_BACKING[1]

    @property
    def heating(self) -> slice:
        """The points after time 0."""
        return slice(int(self.time_s.searchsorted(0.0, side="right")), None)

    @property
    def drift(self) -> slice:
        """The points of the drift record."""
        return slice(0, self.heating.start)

    def _check_axes(self) -> None:
        time = self.time_s
        if len(time) != len(self.rise_K):
            raise InputError(f"time_s has {len(time)} values but rise_K has {len(self.rise_K)}")
        backwards = np.flatnonzero(np.diff(time) <= 0)
        if backwards.size:
            at = backwards[0] + 1
            raise InputError(
                f"time_s must increase, but point {at + 1} is {time[at]:g} after {time[at - 1]:g}"
            )
        heated = len(time[self.heating])
        if heated < MIN_HEATING_POINTS:
            raise InputError(
                f"a transient needs at least {MIN_HEATING_POINTS} points after time 0, not {heated}"
            )
        trace = self.power_trace_W
        if trace is not None and len(trace) != heated:
            raise InputError(f"power_trace_W has {len(trace)} values for {heated} times after 0")
        if trace is not None and (trace.min() < 0 or not trace.any()):
            raise InputError("power_trace_W must not be negative, or zero throughout")


def is_slab(thickness_m: float | None, sensor: Sensor) -> bool:
    """Whether a sample of this thickness, in m, is thin enough to be fitted as a slab."""
    return thickness_m is not None and thickness_m < _THICK_RADII * sensor.radius_m


def _series(name: str, values: Any) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold only numbers") from None
    if array.ndim != 1 or array.size > MAX_POINTS:
        raise InputError(f"{name} must be one row of at most {MAX_POINTS} numbers")
    missing = np.flatnonzero(~(np.abs(array) <= _LARGEST))
    if missing.size:
        raise InputError(f"{name} is {array[missing[0]]} at point {missing[0] + 1}")
    array.flags.writeable = False
    return array
