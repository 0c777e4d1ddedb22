"""Built-in grain materials."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from hotbed.analysis.curves import Knots, interpolate
from hotbed.analysis.gases import Array
from hotbed.analysis.hydrides.built_in import SPELLINGS

REFERENCE_K = 273.0
ROOM_K = 298.15
# Heat capacities in J/(mol K), of which only the shape is used: the NIST-JANAF tables (Chase,
# 1998). The value at 70 K is not theirs: it continues the next three as a parabola in ln-ln.
_JANAF_K = (70.0, 100.0, 200.0, ROOM_K, 400.0, 500.0, 600.0, 700.0)
_GRAPHITE, _METAL, _QUARTZ = (
    tuple(zip(_JANAF_K, values, strict=True))
    for values in (
        (0.875, 1.674, 5.006, 8.517, 11.817, 14.623, 16.844, 18.537),
        (8.78, 12.997, 21.338, 24.209, 25.784, 26.842, 27.886, 29.1),
        (9.79, 15.686, 32.639, 44.589, 53.43, 59.643, 64.417, 68.768),
    )
)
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
    heat_shape : tuple
        Pairs of a temperature in K and a number in proportion to the specific heat there.
    heat_doubt : float
        The relative standard uncertainty assumed of that shape at 77 K.
    ks_assumed : bool
        Whether ks0 and n are a guess, with no measurement behind them.
    """

    name: str
    ks0: float
    n: float
    density_kg_m3: float
    specific_heat_J_kgK: float
    adsorbent: bool = False
    curve: Callable[[Array], Array] | None = field(default=None, repr=False)
    heat_shape: Knots = field(default=_QUARTZ, repr=False)
    heat_doubt: float = 0.3
    ks_assumed: bool = False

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
_GLASS = Material("glass", 1.05, 0.46, 2602.0, 800.0, curve=_soda_lime, heat_doubt=0.15)
_ALUMINIUM = Material(
    "aluminium", 212.4, -0.04, 2700.0, 897.0, curve=_aluminium, heat_shape=_METAL, heat_doubt=0.1
)
_CU_BTC = Material("Cu-btc", 0.33, 0.11, 946.9, 900.0, adsorbent=True)
_FE_BTC = Material("Fe-btc", 0.28, 0.26, 1085.4, 900.0, adsorbent=True)
_SILICA = Material("silica", 1.0, 0.0, 2200.0, 740.0, adsorbent=True, heat_doubt=0.15)
# Like AX-21, whose bed holds 269 kg/m³ at a porosity of 0.4. The specific heat is graphite's.
_CARBON = Material(
    "activated carbon", 0.3, 0.5, 448.3, 710.0, adsorbent=True,
    heat_shape=_GRAPHITE, heat_doubt=0.5, ks_assumed=True,
)  # fmt: skip
# Of the empty solids. The densities of LaNi5, TiFe and NaAlH4 and the specific heats of Mg2NiH4 and
# NaAlH4 are from the Metal Hydride Toolbox, and magnesium's specific heat from Gross and Hardy. The
# others are unconfirmed, and each ks0 is a round guess.
_HYDRIDES = {
    Material(name, ks0, 0.0, density, heat, heat_shape=_METAL, ks_assumed=True): SPELLINGS[name]
    for name, ks0, density, heat in (
        ("LaNi5", 10.0, 8300.0, 420.0),
        ("TiFe", 10.0, 6500.0, 470.0),
        ("MgH2", 5.0, 1738.0, 1020.0),
        ("Mg2NiH4", 5.0, 3440.0, 753.0),
        ("NaAlH4", 1.0, 1800.0, 1075.0),
    )
}

_SPELLINGS = {
    **_HYDRIDES,
    _GLASS: "glass glassbead glassbeads glassspheres sodalime sodalimeglass",
    _ALUMINIUM: "aluminium aluminum al aluminiumfoam aluminumfoam",
    _CU_BTC: "cubtc hkust1 basolitec300",
    _FE_BTC: "febtc basolitef300",
    _SILICA: "silica sio2 fumedsilica precipitatedsilica silicagel",
    _CARBON: "activatedcarbon activecarbon activatedcharcoal",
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
    return _MATERIALS.get(re.sub(r"[\W_]", "", normalize("NFKC", name)).lower())


def specific_heat(sample: Mapping[str, Any], temperature_K: float) -> float | None:
    """The grain's specific heat, c(T) = c(298.15 K) s(T)/s(298.15 K), without adsorbed gas.

    The shape s is the sample's own table, or else its built-in material's, or else that of
    quartz. The built-in shapes follow the NIST-JANAF tables from 100 to 700 K.

    Parameters
    ----------
    sample : mapping
        As ``Sample.record()`` gives it.
    temperature_K : float
        K.

    Returns
    -------
    float or None
        J/(kg K). None if the sample states none and its material is not built in.

    Examples
    --------
    >>> round(specific_heat({"material": "aluminium"}, 100.0))
    482
    """
    material = find_material(str(sample.get("material") or ""))
    room = sample.get("specific_heat_J_kgK") or (material and material.specific_heat_J_kgK)
    if not room:
        return None
    return float(room * specific_heat_shape(sample, temperature_K, ROOM_K)[0])


def specific_heat_shape(
    sample: Mapping[str, Any], temperature_K: float, reference_K: float
) -> tuple[float, float]:
    """The grain's specific heat at one temperature over that at another.

    Parameters
    ----------
    sample : mapping
        As ``Sample.record()`` gives it.
    temperature_K, reference_K : float
        K.

    Returns
    -------
    tuple of float
        The ratio, and its relative standard uncertainty as in ``specific_heat_doubt``.
    """
    material = find_material(str(sample.get("material") or ""))
    shape = tuple(map(tuple, sample.get("specific_heat_table") or ()))
    shape = shape or (material.heat_shape if material else _QUARTZ)
    here, there = interpolate(shape, [temperature_K, reference_K])
    reach = abs(math.log(temperature_K / reference_K)) / math.log(ROOM_K / 77)
    return float(here / there), reach * (material.heat_doubt if material else 0.5)


def specific_heat_doubt(sample: Mapping[str, Any], temperature_K: float) -> float:
    """The relative standard uncertainty assumed of ``specific_heat``.

    It is 10 %, and in quadrature a share for the shape that grows with ln T from where the value
    is known: by the material's ``heat_doubt``, or else 50 %, from 298 to 77 K.

    Parameters
    ----------
    sample : mapping
        As ``Sample.record()`` gives it.
    temperature_K : float
        K.

    Returns
    -------
    float
        A fraction.
    """
    material = find_material(str(sample.get("material") or ""))
    known = [kelvin for kelvin, _ in sample.get("specific_heat_table") or ()] or [ROOM_K]
    nearest = min(max(temperature_K, known[0]), known[-1])
    reach = math.log(temperature_K / nearest) / math.log(ROOM_K / 77)
    return math.hypot(0.1, reach * (material.heat_doubt if material else 0.5))
