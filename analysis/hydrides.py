"""The metal hydrides that hotbed knows by name."""

from unicodedata import normalize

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
# The metal atoms in each formula, by its name in lower case.
_METALS = {
    "lani5": {"La": 1, "Ni": 5},
    "tife": {"Ti": 1, "Fe": 1},
    "mgh2": {"Mg": 1},
    "mg2nih4": {"Mg": 2, "Ni": 1},
    "naalh4": {"Na": 1, "Al": 1},
}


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
    atoms = _METALS.get(normalize("NFKC", material).strip().lower())
    if atoms is None:
        return None
    grams = sum(_ATOMIC_WEIGHTS[element] * count for element, count in atoms.items())
    return grams / 1e3 / sum(atoms.values())
