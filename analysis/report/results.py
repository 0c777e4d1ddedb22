"""The results by material, as the page sets them out."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hotbed.analysis.report import wording
from hotbed.analysis.report.marks import findings_by_point
from hotbed.analysis.report.modelling import Model
from hotbed.analysis.report.notes import Notes
from hotbed.analysis.report.series import CYCLE, fillings
from hotbed.core.units import ATMOSPHERE_PA

_ROOM_K = 293.15
_MOST_HEADLINES = 4
# Chosen: a point does not stand for its group if its relative uncertainty is over both this
# figure and this multiple of the group's least.
_WELL_KNOWN = 0.05
_FAR_LESS_CERTAIN = 2.0


@dataclass
class Result:
    """One material's points, its model if it has one, and its figures once drawn."""

    material: str
    points: pd.DataFrame
    model: Model | None
    notes: Notes
    figures: list[Any] = field(default_factory=list)

    @classmethod
    def of(
        cls, material: str, points: pd.DataFrame, model: Model | None, rows: pd.DataFrame
    ) -> "Result":
        model_k = model.predict(points)[0] if model else math.nan
        residual = _fitted_k(points, model) / model_k - 1
        kinds = findings_by_point(rows, model.fit) if model else {}
        finding = [kinds.get(number, "") for number in points.index]
        more = {"model_k": model_k, "residual": residual, "bed": fillings(points, cycles=True)}
        notes = Notes.of(points)
        points = points.assign(**more, finding=finding, notes=notes.references)
        return cls(material, points, model, notes)

    def by_filling(self) -> list[dict[str, Any]]:
        """For each filling and gas: its bed, k nearest to room conditions, its mean residual."""
        lines = []
        for (bed, gas), group in self.points[self.points["k_W_mK"] > 0].groupby(
            ["bed", "gas"], sort=False
        ):
            nearest = group.loc[_from_room(_better_known(group)).idxmin()]
            lines.append(
                {
                    "name": bed
                    or wording.listed(
                        [nearest["sample"], nearest["filling"] and f"filling {nearest['filling']}"]
                    ),
                    "porosity": wording.span(group["porosity"], wording.figures),
                    "gas": gas,
                    "points": len(group),
                    "k": _stated_k(nearest),
                    "at": wording.conditions("", nearest["temperature_K"], nearest["pressure_Pa"]),
                    "residual": group["residual"].mean(),
                }
            )
        return sorted(lines, key=lambda line: line["gas"])

    def grouped_by(self) -> str:
        """What tells the lines of ``by_filling`` apart."""
        if self.points[CYCLE].isna().all():
            return "filling"
        return "filling and cycle" if fillings(self.points).nunique() > 1 else "cycle"

    def has(self, *columns: str) -> list[bool]:
        """For each column, whether any point has a value in it."""
        return [bool((self.points[c].notna() & (self.points[c] != "")).any()) for c in columns]

    def scope(self) -> str:
        """As in "12 points in He and N2, −30 to 150 °C, 1.2 bar"."""
        points = self.points
        gases = wording.joined(filter(None, points["gas"].unique()))
        return wording.listed(
            [
                wording.counted(len(points), "point") + (gases and f" in {gases}"),
                wording.temperatures(points["temperature_K"]),
                wording.pressures(points["pressure_Pa"]),
            ]
        )

    def headlines(self) -> list[dict[str, str]]:
        """For each gas and method, the better-known k nearest to 20 °C and one atmosphere."""
        points = self.points[self.points["k_W_mK"] > 0]
        several = points["method"].nunique() > 1
        lines = []
        for (gas, method), every_point in points.groupby(["gas", "method"]):
            group = _better_known(every_point)
            off = _from_room(group)
            near, nearest = group[off <= off.min() + 2], group.loc[off.idxmin()]
            if len(near) == 1:
                value = _stated_k(nearest)
            else:
                value = wording.k_span(near["k_W_mK"], near["upper_limit"])
            where = [
                str(gas),
                wording.temperatures(near["temperature_K"]),
                wording.pressures(near["pressure_Pa"]),
                wording.counted(len(near), "point") if len(near) > 1 else "",
                wording.method_name(str(method)) if several else "",
            ]
            if near["k_conduction_W_mK"].notna().any():
                alone = wording.k_span(near["k_conduction_W_mK"], near["conduction_limit"])
                where[-1] += f"{', ' * several}apparent; {alone} by conduction alone"
            lines.append({"value": value, "where": wording.listed(where)})
        return lines[:_MOST_HEADLINES]


def _fitted_k(points: pd.DataFrame, model: Model | None) -> pd.Series:
    """The k that the model was fitted to; NaN where that is only an upper limit."""
    k = points["k_W_mK"].where(~points["upper_limit"])
    if model and model.fit.conductivity == "apparent":
        return points["k_apparent_W_mK"].fillna(k)
    if model and model.fit.conductivity == "conduction":
        return points["k_conduction_W_mK"].fillna(k).where(~points["conduction_limit"])
    return k


def _stated_k(point: pd.Series) -> str:
    # The scatter of a few repeats would pass for the whole uncertainty here.
    u_k = point["u_k_W_mK"] if point["stated"] else None
    return wording.value_or_limit(point["k_W_mK"], u_k, point["upper_limit"])


def _better_known(points: pd.DataFrame) -> pd.DataFrame:
    """Without the values that are far less certain than the best, as after a hydride desorbs."""
    is_value = points["stated"] & ~points["upper_limit"]
    relative_u = (points["u_k_W_mK"] / points["k_W_mK"]).where(is_value)
    vague = (relative_u > _WELL_KNOWN) & (relative_u > _FAR_LESS_CERTAIN * relative_u.min())
    return points[~vague]


def _from_room(points: pd.DataFrame) -> pd.Series:
    """How far from 20 °C and one atmosphere, in K. A factor of e in pressure counts as 30 K."""
    off = np.log(points["pressure_Pa"].clip(lower=1e-9) / ATMOSPHERE_PA).abs().fillna(0) * 30
    return off + (points["temperature_K"] - _ROOM_K).abs().fillna(0)
