"""The sensor's temperature coefficient of resistance (TCR): what is known of it, and where."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from hotbed.analysis.transient.curve import Floats
from hotbed.analysis.transient.tcr_levels import Level, Slope, slope_at
from hotbed.core.errors import InputError
from hotbed.core.units import ZERO_CELSIUS_K

_NICKEL = Polynomial([1, 5.485e-3, 6.65e-6, 0, 2.805e-11, 0, -2e-17])  # DIN 43760, in °C
_NICKEL_SLOPE, _NICKEL_BEND = _NICKEL.deriv(), _NICKEL.deriv(2)

#: Colder than this, foils differ by a factor of two, and no general law holds.
COLDEST_GENERIC_K = 210.0
SMOOTH_UP_TO_K = 600.0  # short of nickel's Curie point
#: Nickel's Curie point, 358 °C, from memory and unconfirmed. Above it the TCR is about half.
CURIE_K = 631.15
_SHARE_ABOVE_CURIE = 0.5
#: Chosen: the TCR changes quickly within the first of these distances from the Curie point. Within
#: the second, a shot may heat the foil through it.
NEAR_CURIE_K = 20.0
AT_CURIE_K = 5.0
# Chosen for the first. Derived for the second: twice this uncertainty reaches half the TCR.
_RELATIVE_U_NEAR_CURIE = 0.1
_RELATIVE_U_AT_CURIE = 0.25
RELATIVE_U_TABLE = 0.01
#: The relative uncertainty that stands for a TCR which is only a guess.
UNKNOWN = 0.5
_WORST_MEASURED = 0.03
# As shares of the temperature: how far a table holds past its ends, and its widest cold gap.
_MARGIN, _WIDEST_COLD_GAP = 0.015, 0.35


def nickel_ratio(temperature_K: ArrayLike) -> Any:
    """Generic nickel's resistance over its resistance at 0 °C.

    Parameters
    ----------
    temperature_K
        One temperature, or an array of them.

    Notes
    -----
    After DIN 43760, with θ in °C: R/R0 = 1 + 5.485e-3 θ + 6.65e-6 θ² + 2.805e-11 θ⁴ − 2e-17 θ⁶. A
    real foil may be a few percent off, and the law does not hold when cryogenic or near the Curie
    point, 358 °C.

    Examples
    --------
    >>> round(float(nickel_ratio(373.15)), 3)
    1.618
    """
    return _NICKEL(np.asarray(temperature_K, dtype=float) - ZERO_CELSIUS_K)


def nickel_tcr(temperature_K: ArrayLike) -> Any:
    """(dR/dT)/R of generic nickel at ``temperature_K``, in 1/K."""
    celsius = np.asarray(temperature_K, dtype=float) - ZERO_CELSIUS_K
    return _NICKEL_SLOPE(celsius) / _NICKEL(celsius)


def curie_doubt(temperature_K: float | None) -> float:
    """What the Curie point adds to the TCR's relative uncertainty; 0 if it is far off.

    Parameters
    ----------
    temperature_K
        The sample's, in K; None if it is not known.
    """
    distance_K = abs((temperature_K or 0.0) - CURIE_K)
    if distance_K <= AT_CURIE_K:
        return _RELATIVE_U_AT_CURIE
    return _RELATIVE_U_NEAR_CURIE if distance_K <= NEAR_CURIE_K else 0.0


def rise_from_change(change: ArrayLike, tcr: float, curvature: float = 0.0) -> Any:
    """Solve R/R0 − 1 = tcr·rise + curvature·rise² for the rise.

    Parameters
    ----------
    change
        R/R0 − 1.
    tcr
        In 1/K.
    curvature
        In 1/K².

    Returns
    -------
    ndarray
        The rise, in K.
    """
    change = np.asarray(change, dtype=float)
    return 2 * change / (tcr + np.sqrt(np.maximum(tcr**2 + 4 * curvature * change, 0)))


def reconverted(rise_K: ArrayLike, old: tuple[float, float], new: tuple[float, float]) -> Any:
    """A rise that was worked out with the ``old`` TCR and curvature, by the ``new`` ones."""
    rise = np.asarray(rise_K, dtype=float)
    return rise_from_change(old[0] * rise + old[1] * rise**2, *new)


@dataclass(frozen=True, init=False)
class TcrTable:
    """TCR against temperature. Between its rows it follows generic nickel's shape.

    Where it has neither rows nor levels it gives a guess, fit only for following the bed;
    ``relative_u`` says so.

    Parameters
    ----------
    temperatures_K
        The rows' temperatures.
    tcr_per_K
        (dR/dT)/R at each.
    levels
        The sensor's own resistance at steady temperatures. Where these fix the TCR, they come
        before cold rows, and serve where there are none.
    """

    temperatures_K: tuple[float, ...]
    tcr_per_K: tuple[float, ...]
    levels: tuple[Level, ...]

    def __init__(
        self,
        temperatures_K: ArrayLike,
        tcr_per_K: ArrayLike,
        levels: Iterable[Iterable[float]] | None = None,
    ) -> None:
        temperatures, values = paired(temperatures_K, tcr_per_K, "TCR")
        if not (temperatures.size or levels is not None) or not np.all(
            (temperatures > 0) & (temperatures < 2000)
        ):
            raise InputError("a TCR table needs at least one row, at 0 to 2000 K")
        if not np.all((values > 0) & (values < 0.1)):
            raise InputError("a TCR must lie between 0 and 0.1 /K; nickel's is near 0.005 /K")
        if np.any(np.diff(temperatures) == 0):
            raise InputError("a TCR table must not give a temperature twice")
        object.__setattr__(self, "temperatures_K", tuple(temperatures.tolist()))
        object.__setattr__(self, "tcr_per_K", tuple(values.tolist()))
        object.__setattr__(self, "levels", tuple(Level(*level) for level in levels or ()))

    @classmethod
    def nickel(cls) -> "TcrTable":
        """Generic nickel (DIN 43760). A real sensor can differ from it by a few percent."""
        temperatures = np.arange(210.0, 531.0, 10.0)
        return cls(temperatures, nickel_tcr(temperatures))

    def with_levels(self, levels: Iterable[Level]) -> "TcrTable":
        """The same rows with other levels.

        Parameters
        ----------
        levels
            All that are known of the sensor as it is now mounted.
        """
        return TcrTable(self.temperatures_K, self.tcr_per_K, levels)

    def tcr(self, temperature_K: ArrayLike) -> Any:
        """(dR/dT)/R in 1/K.

        Parameters
        ----------
        temperature_K
            One temperature, or an array of them.
        """
        return self._or_measured("tcr", temperature_K, self._from_rows(temperature_K))

    def curvature(self, temperature_K: ArrayLike) -> Any:
        """c in R/R0 − 1 = tcr·rise + c·rise², in 1/K².

        Where nickel's shape holds it sets c, since a step in the table would become a spike.

        Parameters
        ----------
        temperature_K
            One temperature, or an array of them.
        """
        kelvin, tcr = np.asarray(temperature_K, dtype=float), self._from_rows(temperature_K)
        celsius = _within_nickel_range(kelvin) - ZERO_CELSIUS_K
        bend = tcr * _NICKEL_BEND(celsius) / (2 * _NICKEL_SLOPE(celsius))
        bend = bend * (kelvin <= CURIE_K)
        rows = self.temperatures_K
        if len(rows) > 1 and rows[0] < COLDEST_GENERIC_K:
            slope = np.interp(kelvin, rows, np.gradient(self.tcr_per_K, rows))
            bend = np.where(kelvin < COLDEST_GENERIC_K, (tcr**2 + slope) / 2, bend)[()]
        return self._or_measured("curvature", kelvin, bend)

    def relative_u(self, temperature_K: float) -> float:
        """The TCR's standard uncertainty as a fraction; 0.5 where it would be extrapolated.

        Parameters
        ----------
        temperature_K
            One temperature.
        """
        if measured := self._measured(temperature_K):
            return measured.relative_u
        return RELATIVE_U_TABLE if self._has_rows_at(temperature_K) else UNKNOWN

    def temperature_of(self, resistance_ohm: float, near_K: float) -> float:
        """The sensor's temperature in K, by the levels; ``near_K`` itself if they do not say.

        Parameters
        ----------
        resistance_ohm
            Its resistance.
        near_K
            The bath's temperature, from which it is a few percent at most.
        """
        if (at := self._measured(near_K)) is None:
            return near_K
        change = resistance_ohm / at.resistance_ohm - 1
        offset_K = float(rise_from_change(change, at.tcr, at.curvature))
        return near_K + offset_K if abs(offset_K) < _MARGIN * near_K else near_K

    def record(self) -> dict[str, list[Any]]:
        """The rows and any levels, ready for JSON."""
        rows: dict[str, list[Any]] = {"temperatures_K": list(self.temperatures_K)}
        rows["tcr_per_K"] = list(self.tcr_per_K)
        needed = self.levels or not self.temperatures_K
        return {**rows, "levels": [list(level) for level in self.levels]} if needed else rows

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "TcrTable":
        """The inverse of ``record``.

        Parameters
        ----------
        record
            The table as a run stores it.
        """
        return cls(
            record.get("temperatures_K", ()), record.get("tcr_per_K", ()), record.get("levels")
        )

    def _from_rows(self, temperature_K: ArrayLike) -> Any:
        shape = _nickel_shape(temperature_K)
        if not self.temperatures_K:
            return shape
        ratios = np.array(self.tcr_per_K) / _nickel_shape(self.temperatures_K)
        return np.interp(np.asarray(temperature_K, float), self.temperatures_K, ratios) * shape

    def _has_rows_at(self, kelvin: float) -> bool:
        rows = [row for row in self.temperatures_K if _same_side(row, kelvin)]
        below = [row for row in rows if row <= (1 + _MARGIN) * kelvin]
        above = [row for row in rows if row >= (1 - _MARGIN) * kelvin]
        if not (below and above):
            return False
        return below[-1] >= COLDEST_GENERIC_K or above[0] - below[-1] < _WIDEST_COLD_GAP * kelvin

    def _measured(self, kelvin: float) -> Slope | None:
        if not self.levels or (kelvin >= COLDEST_GENERIC_K and self._has_rows_at(kelvin)):
            return None
        levels = tuple(level for level in self.levels if _same_side(level.temperature_K, kelvin))
        slope = slope_at(levels, kelvin)
        worst = RELATIVE_U_TABLE if self._has_rows_at(kelvin) else _WORST_MEASURED
        return slope if slope and slope.relative_u <= worst else None

    def _or_measured(self, name: str, temperature_K: ArrayLike, otherwise: Any) -> Any:
        if not self.levels:
            return otherwise
        pairs = zip(np.ravel(temperature_K).tolist(), np.ravel(otherwise), strict=True)
        values = [getattr(self._measured(kelvin), name, other) for kelvin, other in pairs]
        return np.reshape(values, np.shape(otherwise))[()]


def _same_side(one_K: float, other_K: float) -> bool:
    """The TCR on one side of the Curie point says nothing of the other."""
    return (one_K > CURIE_K) == (other_K > CURIE_K)


def _within_nickel_range(temperature_K: ArrayLike) -> Any:
    return np.clip(np.asarray(temperature_K, dtype=float), 150.0, SMOOTH_UP_TO_K)


def _nickel_shape(temperature_K: ArrayLike) -> Any:
    share = np.where(np.asarray(temperature_K) > CURIE_K, _SHARE_ABOVE_CURIE, 1.0)
    return nickel_tcr(_within_nickel_range(temperature_K)) * share[()]


def paired(temperatures_K: ArrayLike, values: ArrayLike, name: str) -> tuple[Floats, Floats]:
    """Two rows of equal length, sorted by temperature."""
    try:
        temperatures, others = np.array([temperatures_K, values], dtype=float).reshape(2, -1)
    except (TypeError, ValueError):
        raise InputError(f"each temperature needs one {name}, and both must be numbers") from None
    order = np.argsort(temperatures)
    return temperatures[order], others[order]
