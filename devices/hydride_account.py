"""The hydrogen that a hydride may hold although no gauge shows it, and whether air may reach it."""

from collections.abc import Mapping
from typing import Any

from scipy.constants import zero_Celsius

from hotbed.analysis.beds.closed_cell import show_warmed
from hotbed.analysis.beds.hydride_bounds import EMPTY, FULL, Held, HydrideBed
from hotbed.core.units import show_temperature
from hotbed.devices.gas_bounds import TRACE_PA, Fill
from hotbed.devices.memory import Remembered
from hotbed.devices.settings import RigSettings

#: Derived: half of the 4 % at which hydrogen begins to burn in an atmosphere of air.
HARMLESS_PA = 2e3
# Chosen: a quick bed, far below its plateau, gives off 1/e of its hydrogen in an hour or less.
_SLOWEST_S = 3600.0
# Chosen: the closed cell's gas space is at most this many times the bed's pores.
_MOST_DILUTION = 10.0
# Chosen: a closed cell is far below its plateau under this share of it.
_FAR_BELOW = 0.5
# Chosen: in this many lags, a bed that had cooled itself by desorbing is warm again.
_RECOVERY_LAGS = 2.0


def _identity(sample: Mapping[str, Any] | None) -> tuple[Any, Any] | None:
    return (sample.get("name"), sample.get("filling")) if sample else None


class HydrideAccount:
    """The bound rises while hydrogen is in the cell, and falls on a closed cell's evidence."""

    def __init__(self, bed: HydrideBed, sample: Mapping[str, Any], settings: RigSettings) -> None:
        self.bed = bed
        self._identity = _identity(sample)
        self._settings = settings
        self.held = EMPTY if sample.get("loaded_empty") else FULL
        #: Whether an earlier process's record of this filling has been found.
        self.is_recalled = False
        #: Whether the laboratory has passivated it, and nothing has undone that since.
        self.is_passivated = False
        #: The most of the cell's gas that it may have given off, in Pa.
        self.given_off_Pa = 0.0

    @classmethod
    def of(cls, sample: Mapping[str, Any] | None, settings: RigSettings) -> "HydrideAccount | None":
        """For ``Sample.record()``; None unless it is a hydride."""
        bed = HydrideBed.of(sample)
        return cls(bed, sample, settings) if bed and sample else None

    def carry_on(self, before: "HydrideAccount") -> None:
        """Keep what was known, if this is the same filling. A file cannot empty it again."""
        if before._identity != self._identity:
            return
        same = before.bed.hydride == self.bed.hydride
        self._raise_to(before.held if same else FULL)
        self.given_off_Pa = before.given_off_Pa
        self.is_recalled = before.is_recalled

    def recall(self, earlier: Remembered, *, is_named: bool) -> None:
        """``is_named`` says that this process was told of the sample, which may be a new one."""
        if _identity(earlier.sample) != self._identity:
            return
        held = Held(*earlier.hydride_held) if earlier.hydride_held else FULL
        if not is_named:
            self.held = EMPTY
            self.is_passivated = earlier.passivated
        self._raise_to(held)
        self.is_recalled = True

    def doubt(self) -> None:
        """It is no longer as it was loaded. With no record of it since, it may be full."""
        if not self.is_recalled:
            self.held = FULL

    def meet_hydrogen(self, fill: Fill) -> None:
        self.is_passivated = False
        if self.held != FULL:
            self._raise_to(self.bed.taken_up(*fill))

    def observe(self, now: Fill, warmest_K: float, closed_s: float) -> None:
        """Take in a reading, the warmest that the bed may be, and how long the cell was closed."""
        if closed_s > 0:
            self._weigh_evidence(now, closed_s)
        given_off_Pa = max(self.given_off_Pa, self.released_Pa(warmest_K))
        self.given_off_Pa = min(given_off_Pa, now.pressure_Pa)
        # Heat can break the oxide again.
        if now.temperature_K > self._settings.limits.max_vent_temperature:
            self.is_passivated = False

    def released_Pa(self, temperature_K: float) -> float:
        """The most hydrogen pressure that the bed can give a closed cell at ``temperature_K``."""
        return self.bed.released_Pa(self.held, temperature_K)

    def gives_fuel(self, temperature_K: float = 0.0) -> bool:
        """Whether enough to burn may come out, in a warm room or at a higher ``temperature_K``."""
        warmest_K = max(temperature_K, self._settings.limits.warmest_room)
        return max(self.given_off_Pa, self.released_Pa(warmest_K)) > HARMLESS_PA

    @property
    def is_air_sensitive(self) -> bool:
        return self.bed.hydride.air_sensitive and not self.is_passivated

    def air_problem(self, temperature_K: float = 0.0) -> str | None:
        """Why air may not reach it, in a warm room or at a higher ``temperature_K``; or None."""
        name = self.bed.hydride.name
        if self.is_air_sensitive:
            return (
                f"{name} may burn in air, until record_passivation, in hotbed shell, says that it "
                "is passivated"
            )
        if self.gives_fuel(temperature_K):
            return f"{name} may give off hydrogen into it; shut_down(vent=True) empties it first"
        return None

    def describe(self, temperature_K: float) -> str:
        """What it may still hold, and what that gives at ``temperature_K``; "" if it is empty."""
        if self.held.filled < 0.01 and not self.gives_fuel(temperature_K):
            return ""
        hydride = self.bed.hydride
        mol_kg = self.held.share * hydride.capacity_mol_kg
        amount = f"{mol_kg * self.bed.mass_kg:.2g} mol" if self.bed.mass_kg else ""
        return (
            f"The {hydride.name} may still hold {amount or f'{mol_kg:.2g} mol/kg'} of hydrogen, "
            f"which can reach {show_warmed(self.released_Pa(temperature_K))} in the closed cell at "
            f"{show_temperature(temperature_K)}, and more if it is heated. "
            + pumping_advice(self.bed)
        )

    def _raise_to(self, held: Held) -> None:
        self.held = Held(*map(max, self.held, held))

    def _weigh_evidence(self, now: Fill, closed_s: float) -> None:
        """A quick bed that held more would have raised the pressure further by now."""
        pressure_Pa, coldest_K = now
        # A bed that has cooled itself can hold a low pressure, but not under a good vacuum.
        warm_again = closed_s > _RECOVERY_LAGS * self._settings.physical.bed_lag
        if not ((pressure_Pa < TRACE_PA or warm_again) and coldest_K >= self.bed.quick_above_K):
            return
        if pressure_Pa > TRACE_PA and pressure_Pa > _FAR_BELOW * self.bed.lowest_Pa(coldest_K):
            return
        full_Pa = self.bed.full_as_gas_Pa(coldest_K) / _MOST_DILUTION
        filled = pressure_Pa / full_Pa * _SLOWEST_S / min(closed_s, _SLOWEST_S)
        shown = Held(min(filled, 1.0), self.bed.saturation(pressure_Pa, coldest_K))
        if shown.share < self.held.share:
            self.held = shown


def pumping_advice(bed: HydrideBed) -> str:
    """When the pump can empty this bed, as a sentence."""
    quick_degC = round(bed.quick_above_K - zero_Celsius)
    return f"Pumping empties it only above about {quick_degC} °C, and takes hours."
