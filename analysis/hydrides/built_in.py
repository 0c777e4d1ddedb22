"""The metal hydrides that hotbed knows by name.

Most figures are cited from the data files of Purdue's Metal Hydride Toolbox (PMHT; github.com/
PurdueH2Lab/MetalHydrideToolbox at 68e445f). The papers that it names were not consulted. A figure
marked "unconfirmed" was not found in any source that could be opened.
"""

import math
import re
from collections.abc import Mapping
from typing import Any
from unicodedata import normalize

from hotbed.analysis.gases import GAS_CONSTANT
from hotbed.analysis.hydrides.equilibrium import ATMOSPHERE_PA, Hydride, Plateau
from hotbed.core.units import ZERO_CELSIUS_K

_LANI5 = Hydride.from_plateaus(
    "LaNi5",
    capacity_mol_kg=7.503,
    plateaus=[Plateau(32_151.0, 112.8, slope=0.13, absorbing=(31_168.0, 111.4))],
    swelling=0.25,
    source="PMHT, after Luo 1998 and Sandrock 1999; swelling from the abstract of Biasetti 2023",
)
# PMHT has only the lower plateau. The upper one is chosen, to be cautious: it has the same heat,
# and runs from 2 to 8 times the pressure. It begins at TiFeH1.04, of TiFeH1.95 (unconfirmed).
_TIFE_UPPER_ENTROPY = 106.0 + GAS_CONSTANT * math.log(4)
_TIFE = Hydride.from_plateaus(
    "TiFe",
    capacity_mol_kg=9.40,
    plateaus=[
        Plateau(28_100.0, 106.0, hysteresis=0.64, share=0.53),
        Plateau(28_100.0, _TIFE_UPPER_ENTROPY, slope=math.log(4), hysteresis=0.64, share=0.47),
    ],
    swelling=0.18,
    source="PMHT, after Sandrock; the upper plateau is chosen, and the swelling unconfirmed",
)
# The entropy was given against 1 bar. A closed cell measured at 400 °C settles 2 % under this.
_MGH2 = Hydride.from_plateaus(
    "MgH2",
    capacity_mol_kg=40.8,
    plateaus=[Plateau(74_060.0, 133.4 + GAS_CONSTANT * math.log(1e5 / ATMOSPHERE_PA))],
    swelling=0.30,
    source="Paskevicius 2010, unconfirmed; hysteresis not known; swelling from the densities",
)
_MG2NIH4 = Hydride.from_plateaus(
    "Mg2NiH4",
    capacity_mol_kg=18.5,
    plateaus=[Plateau(64_500.0, 122.0, slope=0.02)],
    swelling=0.32,
    source="PMHT, after Sandrock; hysteresis not known; swelling from the densities",
)
# The lower plateau is that of Na3AlH6, which holds 1.7 of the 3.9 wt %.
_NAALH4 = Hydride.from_plateaus(
    "NaAlH4",
    capacity_mol_kg=20.1,
    plateaus=[
        Plateau(47_000.0, 126.0, hysteresis=0.159, share=1.7),
        Plateau(37_000.0, 122.0, hysteresis=0.159, share=2.2),
    ],
    swelling=0.59,
    hottest_K=ZERO_CELSIUS_K + 183,
    source="PMHT, after Ahluwalia 2007; swelling from the densities; melting point unconfirmed",
)
BUILT_IN = {hydride.name: hydride for hydride in (_LANI5, _TIFE, _MGH2, _MG2NIH4, _NAALH4)}
#: The names of each, in lower case with no spaces or marks.
SPELLINGS = {
    "LaNi5": "lani5 lani5h6",
    "TiFe": "tife feti tifeh2",
    "MgH2": "mgh2 magnesiumhydride",
    "Mg2NiH4": "mg2nih4 mg2ni",
    "NaAlH4": "naalh4 sodiumalanate",
}
_BY_SPELLING = {word: BUILT_IN[name] for name, words in SPELLINGS.items() for word in words.split()}

# Cited: IUPAC's standard atomic weights, in g/mol.
_ATOMIC_WEIGHTS = {
    "Na": 22.990,
    "Mg": 24.305,
    "Al": 26.982,
    "Ti": 47.867,
    "Fe": 55.845,
    "Ni": 58.693,
    "La": 138.905,
}
# The metal atoms in each formula.
_METALS = {
    "LaNi5": {"La": 1, "Ni": 5},
    "TiFe": {"Ti": 1, "Fe": 1},
    "MgH2": {"Mg": 1},
    "Mg2NiH4": {"Mg": 2, "Ni": 1},
    "NaAlH4": {"Na": 1, "Al": 1},
}


def find_hydride(material: str) -> Hydride | None:
    """Look up a built-in hydride; None if the material is not one.

    Parameters
    ----------
    material : str
        LaNi5, TiFe, MgH2, Mg2NiH4 or NaAlH4. Letter case, spaces and hyphens are ignored.
    """
    return _BY_SPELLING.get(re.sub(r"[\s_-]", "", normalize("NFKC", material)).lower())


def hydride_of(sample: Mapping[str, Any] | None) -> Hydride | None:
    """A sample's hydride: as it is described, or else as its material is built in.

    Parameters
    ----------
    sample : mapping
        As ``Sample.record()`` gives it, or a row of the measurement table.
    """
    if not sample:
        return None
    if isinstance(described := sample.get("hydride"), Mapping):
        return Hydride.from_record(described)
    return find_hydride(str(sample.get("material") or ""))


def metal_molar_mass(material: str) -> float | None:
    """The mass of a mole of a hydride's metal atoms, which is the M of H/M.

    Parameters
    ----------
    material : str
        LaNi5, TiFe, MgH2, Mg2NiH4 or NaAlH4, in any letter case.

    Returns
    -------
    float or None
        In kg/mol; None for any other material.
    """
    hydride = find_hydride(material)
    if hydride is None:
        return None
    atoms = _METALS[hydride.name]
    grams = sum(_ATOMIC_WEIGHTS[element] * count for element, count in atoms.items())
    return grams / 1e3 / sum(atoms.values())
