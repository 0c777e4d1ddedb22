"""A fitted model, as the page draws and describes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hotbed.analysis.beds import Fit, fit_table
from hotbed.analysis.beds.evaluation import resolve_model
from hotbed.analysis.beds.hydride_beds import SIZE
from hotbed.analysis.beds.observations import match_material
from hotbed.analysis.beds.parameters import PARAMETERS
from hotbed.analysis.conductivities import Conductivity
from hotbed.analysis.report import wording
from hotbed.core.errors import InputError

_UNITS = {"conductivity": "W/(m K)", "length": "m", "pressure": "Pa"}
_MEANINGS = {
    "ks0": "conductivity of the grain itself at 0\xa0°C",
    "n": "its rise with temperature: ks = ks0 (T/273\xa0K)ⁿ",
    "ks_scale": "factor on the grain's table of conductivity",
    "ks_end_slope": "change in the grain's exponent of T beyond its table or knots",
    "flattening": "share of the cross-section where grains touch",
    "accommodation": "heat exchange between gas and surface",
    "accommodation_scale": "factor on the heat exchange between each gas and the surface",
    "particle_diameter_m": "size of the grains now, as the change of k with pressure shows it",
    "emissivity": "emissivity of the grains",
}


def _meaning(name: str) -> str:
    at_knot = name.startswith("ks_") and f"conductivity of the grain itself at {name[3:-1]}\xa0K"
    return _MEANINGS.get(name, at_knot or "")


class Parameter(NamedTuple):
    name: str
    shown: str
    unit: str
    meaning: str
    free: bool
    determined: bool


@dataclass(frozen=True)
class Model:
    material: str
    fit: Fit

    @property
    def name(self) -> str:
        return "ZBS" if self.fit.model == "zbs" else self.fit.model

    @property
    def full_name(self) -> str:
        return "Zehner-Bauer-Schlünder (ZBS)" if self.fit.model == "zbs" else self.fit.model

    @property
    def source(self) -> str:
        return resolve_model(self.fit.model)[0].source

    def predict(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """k and its standard uncertainty; NaN in a gas that the model cannot take."""
        k, u_k = np.full((2, len(rows)), np.nan)
        for positions in rows.groupby("gas").indices.values():
            try:
                k[positions], u_k[positions], _ = self.fit.predict(rows.iloc[positions])
            except InputError:
                continue
        return k, u_k

    def parameters(self) -> list[Parameter]:
        """The fitted ones first."""
        doubted = {one.place for one in self.fit.findings if one.kind == "implausible_parameter"}
        return [
            Parameter(
                name,
                wording.plus_minus(estimate.value, estimate.u, 1e6 if name == SIZE else 1),
                "µm" if name == SIZE else _UNITS.get(PARAMETERS[name].kind, ""),
                "in doubt: see the findings" if name in doubted else _meaning(name),
                estimate.free,
                determined=estimate.free
                and name not in doubted
                and 2 * estimate.u < abs(estimate.value),
            )
            for name, estimate in sorted(self.fit.parameters.items(), key=lambda p: not p[1].free)
        ]

    def settings(self) -> str:
        """What the fit was told, as sentences."""
        ranges = [wording.span(ends, wording.celsius) for ends in self.fit.excluded_K]
        defaults = resolve_model(self.fit.model)[0].defaults
        given = [
            f"{name} = {value if isinstance(value, str) else f'{value:g}'}"
            for name, value in self.fit.settings.items()
            if name != "material" and defaults.get(name) != value and not isinstance(value, list)
        ]
        left_out = f"Left out: {wording.listed(ranges)}. " if ranges else ""
        return left_out + (f"Set, in SI units: {wording.listed(given)}." if given else "")


def fitted_models(
    rows: pd.DataFrame,
    materials: Sequence[str],
    fits: Sequence[Fit] | None,
    conductivity: Conductivity,
) -> tuple[dict[str, Model], dict[str, str]]:
    """The materials that have a model; and for the others, why not."""
    models, unfitted = {}, {}
    given = {fit.material: fit for fit in fits or ()}
    for material in materials:
        if fits is None:
            try:
                own = rows[rows["material"] == material]
                (fit,) = fit_table(own, conductivity=conductivity, advise=True)
                models[material] = Model(material, fit)
            except InputError as error:
                # The cause, without the advice that is meant for the command line.
                unfitted[material] = str(error).removeprefix(f"{material}: ").partition("; ")[0]
        elif found := match_material(material, list(given)):
            models[material] = Model(material, given[found])
    # A curve through limits would look like a measured one.
    limits = [material for material, model in models.items() if model.fit.upper_limit]
    for material in limits:
        del models[material]
        unfitted[material] = "every k is only an upper limit"
    return models, unfitted
