"""Bounds on the bed's temperature, from the bath's past and the sensor's drift."""

import math

from hotbed.analysis.gases import GAS_CONSTANT
from hotbed.analysis.isotherms import MOST_HEAT_J_MOL
from hotbed.analysis.transient import TcrTable
from hotbed.devices.memory import Remembered
from hotbed.devices.settings import RigSettings

# A bath that is found running may have been ramping.
_UNKNOWN_LAG_K = 25.0
# Without gas a powder hardly conducts: at this pressure the lag has doubled.
_THIN_PA = 100.0
_LONGEST_LAG_S = 24 * 3600.0
# The sensor speaks for the bed once bath and gas have been steady for this share of the lag.
_STEADY_SHARE = 1 / 6
_STEADY_K = 0.5
_CONDUCTING_PA = 1e4
# Filling an empty adsorbent to the brim warms it by about this much. It is taken to be half full at
# p0 exp(−q/RT), with a p0 that suits carbons and frameworks.
_BRIMFUL_K, _P0_PA = 100.0, 2e9
# Derived: compression gives the gas in the pores ε Δp of heat. This is for a porosity of 0.6, in a
# light bed that holds 0.2 MJ/(m³ K).
_COMPRESSION_K_PA = 3e-6
# Derived: micropores that fill to the gas's density take up Δp/RT mol per m³, each giving q.
# This is for micropores that make up 0.4 of the same bed, and is multiplied by q/RT.
_MICROPORES_K_PA = 2e-6


class BedLag:
    """Until the bath has been read, the bed may be as cold as the rig goes."""

    def __init__(self, settings: RigSettings, tcr_table: TcrTable) -> None:
        self._settings, self._tcr_table = settings, tcr_table
        self._time = -math.inf
        self._steady_since: tuple[float, float, float] | None = None
        self.coldest_K = settings.limits.min_temperature
        self.bath_K = self.warmest_K = settings.limits.warmest_room
        #: What the heat of adsorption may add to ``warmest_K``.
        self.fill_heat_K = 0.0
        self._compression_K = 0.0
        self._earlier: Remembered | None = None

    def recall(self, earlier: Remembered) -> None:
        """The bed may still lag from where an earlier process left it."""
        self._earlier = earlier

    @property
    def is_new(self) -> bool:
        return math.isinf(self._time)

    def is_stale(self, now: float) -> bool:
        return now - self._time > self._settings.protocol.poll

    def follow(self, now: float, bath_K: float, pressure_Pa: float, stirred: bool) -> None:
        """Take in the bath's temperature in K, at ``now`` in s, with the cell at ``pressure_Pa``.

        ``stirred`` says that the bath was found running.
        """
        if self.is_new:
            doubt = _UNKNOWN_LAG_K if stirred else 0.0
            self.coldest_K, self.warmest_K = bath_K - doubt, bath_K + doubt
        else:
            lags = max(now - self._time, 1e-6) / self._lag_s(pressure_Pa)
            # The bath is taken to have moved evenly since it was last read.
            behind = (bath_K - self.bath_K) * math.expm1(-lags) / lags
            cold, warm = (
                (bound - self.bath_K) * math.exp(-lags) + behind
                for bound in (self.coldest_K, self.warmest_K)
            )
            self.fill_heat_K *= math.exp(-lags)
            self._compression_K *= math.exp(-lags)
            self.coldest_K, self.warmest_K = bath_K + min(cold, 0.0), bath_K + max(warm, 0.0)
        if earlier := self._earlier:
            self._earlier = None
            # The bed has been following it only since the bath could have got here.
            way_s = self._settings.physical.ramp_time(earlier.bath_K, bath_K)
            since_s = max(now - earlier.time - way_s, 0.0)
            left = math.exp(-since_s / self._lag_s(earlier.pressure_Pa))
            self.coldest_K = min(self.coldest_K, bath_K + left * (earlier.coldest_K - bath_K))
            self.warmest_K = max(self.warmest_K, bath_K + left * (earlier.warmest_K - bath_K))
        self._time, self.bath_K = now, bath_K
        since = self._steady_since
        if since and not (abs(bath_K - since[1]) < _STEADY_K and pressure_Pa > _CONDUCTING_PA):
            self._steady_since = None

    def _lag_s(self, pressure_Pa: float) -> float:
        thinning = 1 + _THIN_PA / pressure_Pa if pressure_Pa > 0 else 1.0
        return min(self._settings.physical.bed_lag * thinning, _LONGEST_LAG_S)

    def note_fill(self, gas: str, from_Pa: float, to_Pa: float) -> None:
        """An adsorbent has been given more of a ``gas``."""
        gained_K = self._adsorption_K(gas, from_Pa, to_Pa)
        self.fill_heat_K = min(self.fill_heat_K + gained_K, _BRIMFUL_K)

    def note_absorption(self, hottest_K: float) -> None:
        """A hydride has been given hydrogen, which may heat it this far."""
        self.fill_heat_K = max(self.fill_heat_K, hottest_K - self.warmest_K)

    def note_compression(self, rise_Pa: float) -> None:
        """Gas has been let in, and has raised the pressure by this much."""
        if rise_Pa > 0:
            self._compression_K += _COMPRESSION_K_PA * rise_Pa

    def hottest_on_filling_K(
        self, gas: str, from_Pa: float, to_Pa: float, *, adsorbs: bool
    ) -> float:
        """The hottest that such a fill, and those before it, may make the bed."""
        rise_Pa = max(to_Pa - from_Pa, 0.0)
        warming_K = _COMPRESSION_K_PA * rise_Pa
        if adsorbs:
            # A hot adsorbent takes up little on its sites, but its micropores still fill.
            in_micropores_K = _MICROPORES_K_PA * self._energy(gas) * rise_Pa
            in_micropores_K = min(in_micropores_K, _BRIMFUL_K - self.fill_heat_K)
            warming_K += max(self._adsorption_K(gas, from_Pa, to_Pa), in_micropores_K)
        return self.warmest_K + self.fill_heat_K + self._compression_K + warming_K

    def _energy(self, gas: str) -> float:
        """The heat of adsorption over RT."""
        return MOST_HEAT_J_MOL.get(gas, 0.0) / (GAS_CONSTANT * max(self.bath_K, 1.0))

    def _adsorption_K(self, gas: str, from_Pa: float, to_Pa: float) -> float:
        if not to_Pa > from_Pa > 0:
            return 0.0
        half_Pa = _P0_PA * math.exp(-self._energy(gas))
        return _BRIMFUL_K * (to_Pa / (to_Pa + half_Pa) - from_Pa / (from_Pa + half_Pa))

    def note_sensor(self, now: float, sensor_ohm: float) -> None:
        """A bed that hardly drifts under a steady bath has little way to go."""
        if math.isnan(sensor_ohm):
            self._steady_since = None
            return
        began, _, began_ohm = self._steady_since or (now, self.bath_K, sensor_ohm)
        lag_s = self._settings.physical.bed_lag
        if now - began >= _STEADY_SHARE * lag_s:
            moved_K = abs(math.log(sensor_ohm / began_ohm)) / float(
                self._tcr_table.tcr(self.bath_K)
            )
            reach_K = _STEADY_K + 3 * lag_s * moved_K / (now - began)
            self.coldest_K = max(self.coldest_K, self.bath_K - reach_K)
            self.warmest_K = min(self.warmest_K, self.bath_K + reach_K)
            self.fill_heat_K = min(self.fill_heat_K, reach_K)
            self._steady_since = None
        self._steady_since = self._steady_since or (now, self.bath_K, sensor_ohm)
