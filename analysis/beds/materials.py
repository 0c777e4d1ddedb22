"""Built-in grain materials."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from hotbed.analysis.gases import Array

REFERENCE_K = 273.0
_ALUMINIUM_1100 = (
    23.39172, -148.5733, 422.1917, -653.6664, 607.0402, -346.152, 118.4276, -22.2781, 1.770187,
)  # fmt: skip


def power_law(temperature_K: ArrayLike, ks0: ArrayLike, n: ArrayLike) -> Array:
    """The grain's conductivity, ks = ks0 (T / 273 K)^n."""
    return np.asarray(np.multiply(ks0, np.power(np.divide(temperature_K, REFERENCE_K), n)), float)


def _soda_lime(temperature_K: Array) -> Array:
    # The parabola turns over at 460 K, which glass does not.
    capped = np.minimum(temperature_K, 460.0)
    return np.asarray(1.2 * polyval(capped, (1.5825e-2, 4.4634e-3, -4.8502e-6)), float)


def _aluminium(temperature_K: Array) -> Array:
    cold = 10 ** polyval(np.log10(np.minimum(temperature_K, 300.0)), _ALUMINIUM_1100)
    return np.where(temperature_K <= 300, cold, polyval(temperature_K, (228.55, -0.0803, 8e-5)))


@dataclass(frozen=True)
class Material:
    """A grain material.

    Attributes
    ----------
    name : str
        As hotbed spells it.
    ks0, n : float
        ks = ks0 (T/273 K)ⁿ, with ks0 in W/(m K). They only approximate a ``curve``.
    density_kg_m3 : float
        Of one particle, its own pores included, kg/m³.
    specific_heat_J_kgK : float
        At room temperature, J/(kg K).
    adsorbent : bool
        Whether it takes up gas and water.
    curve : callable or None
        A measured ks in W/(m K), against the temperature in K.
    """

    name: str
    ks0: float
    n: float
    density_kg_m3: float
    specific_heat_J_kgK: float
    adsorbent: bool = False
    curve: Callable[[Array], Array] | None = field(default=None, repr=False)

    def ks(self, temperature_K: ArrayLike) -> Array:
        """The grain's conductivity.

        Parameters
        ----------
        temperature_K : float or array
            K.

        Returns
        -------
        numpy.ndarray
            W/(m K).
        """
        if self.curve is None:
            return power_law(temperature_K, self.ks0, self.n)
        return self.curve(np.asarray(temperature_K, float))


# The specific heats are round values for room temperature.
_GLASS = Material("glass", 1.05, 0.46, 2602.0, 800.0, curve=_soda_lime)
_ALUMINIUM = Material("aluminium", 212.4, -0.04, 2700.0, 897.0, curve=_aluminium)
_CU_BTC = Material("Cu-btc", 0.33, 0.11, 946.9, 900.0, adsorbent=True)
_FE_BTC = Material("Fe-btc", 0.28, 0.26, 1085.4, 900.0, adsorbent=True)
_SILICA = Material("silica", 1.0, 0.0, 2200.0, 740.0, adsorbent=True)

_SPELLINGS = {
    _GLASS: "glass glassbead glassbeads glassspheres sodalime sodalimeglass",
    _ALUMINIUM: "aluminium aluminum al aluminiumfoam aluminumfoam",
    _CU_BTC: "cubtc hkust1 basolitec300",
    _FE_BTC: "febtc basolitef300",
    _SILICA: "silica sio2 fumedsilica precipitatedsilica silicagel",
}
_MATERIALS = {word: material for material, words in _SPELLINGS.items() for word in words.split()}


def find_material(name: str) -> Material | None:
    """Look up a built-in material.

    Parameters
    ----------
    name : str
        Letter case, spaces and hyphens are ignored.

    Returns
    -------
    Material or None
        None if it is not built in.

    Examples
    --------
    >>> find_material("HKUST-1").name
    'Cu-btc'
    """
    return _MATERIALS.get(re.sub(r"[\W_]", "", name).lower())
