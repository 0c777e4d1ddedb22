"""The bridge's last shot, as the plans record it."""

import math
from typing import Any

from hotbed.analysis.transient.tcr import UNKNOWN, reconverted
from hotbed.core import data_keys
from hotbed.devices import Rig


def tcr_at_bed(rig: Rig, bed_K: float) -> tuple[float, float]:
    """The TCR in 1/K and its curvature in 1/K²; the bridge's own, beyond the table's end."""
    table = rig.tcr_table
    if table.relative_u(bed_K) < UNKNOWN:
        return float(table.tcr(bed_K)), float(table.curvature(bed_K))
    values = rig.bridge.values()
    return values["tcr_per_K"], values["tcr_curvature_per_K2"]


class BedShot:
    """Reads like the bridge, but takes the TCR at ``bed_K``, where the bridge knows only the bath.

    Each kelvin between the two would move k by 0.3 % or more.
    """

    parent = None

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.name, self.hints, self.describe = (
            rig.bridge.name,
            rig.bridge.hints,
            rig.bridge.describe,
        )
        self.bed_K = math.nan

    def read(self) -> dict[str, Any]:
        values, (tcr, curvature) = self._rig.bridge.values(), tcr_at_bed(self._rig, self.bed_K)
        at_bath = values["tcr_per_K"], values["tcr_curvature_per_K2"]
        for key in ("shot_rise_K", "drift_rise_K"):
            values[key] = reconverted(values[key], at_bath, (tcr, curvature))
        values.update(tcr_per_K=tcr, tcr_curvature_per_K2=curvature)
        return data_keys.reading(values, self._rig.clock.now())
