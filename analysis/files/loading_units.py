"""The units of a loading: by moles, gas volume or mass, and a hydride's wt% and H/M."""

import re

import numpy as np

from hotbed.analysis.files.header_units import find_unit, fold, unit_names
from hotbed.core.errors import InputError

HYDROGEN_TO_METAL = "H/M"
UNIT_CHOICES = ", ".join([*unit_names("loading"), *unit_names("mass loading"), "wt%", "H/M"])
_PERCENT = re.compile(r"(in)?(h2?)?(wt|weight|mass)(h2?)?")


def is_percent(unit: str) -> bool:
    """Whether a unit is wt%, in any spelling."""
    return "%" in unit and bool(_PERCENT.fullmatch(fold(unit)))


def is_ratio(unit: str) -> bool:
    """Whether a unit is H/M: atoms of hydrogen for each atom of metal."""
    return fold(unit) in ("hm", "inhm", "molhmolm")


def is_loading_unit(unit: str) -> bool:
    """Whether a unit says how much gas there is for an amount of solid."""
    by_mass = find_unit(unit, "loading") or find_unit(unit, "mass loading")
    return bool(by_mass) or is_percent(unit) or is_ratio(unit)


def is_bare_amount(unit: str) -> bool:
    """Whether a unit, such as cc or mmol, names an amount of gas but none of solid."""
    return not is_loading_unit(unit) and is_loading_unit(f"{unit}/g")


def chosen_unit(written: str, stated: str) -> str:
    """The unit to go by, given the file's and the campaign's ``loading_unit``."""
    if is_loading_unit(written):
        if stated and _meaning(stated) != _meaning(written):
            raise InputError(f"its loadings are in {written.strip(' _[]()')}, not {stated}")
        return written
    if stated:
        return stated
    if is_bare_amount(written):
        # Instruments write "cc" for both meanings.
        bare = "cm3(STP)" if find_unit(written, "volume") else written.strip(" _[]()")
        raise InputError(
            f"its loadings are in {written.strip(' _[]()')!r}, which may be for each gram or for "
            f'the whole sample; give loading_unit = "{bare}/g" or loading_unit = "{bare}"'
        )
    found = f", and {written.strip()[:40]!r} is not one" if written.strip() else ""
    raise InputError(
        f"the loading needs a unit for a mass of solid{found}. "
        f"If it is in one of {UNIT_CHOICES}, give that as loading_unit; if not, convert it"
    )


def _meaning(unit: str) -> tuple[object, ...]:
    by_moles = find_unit(unit, "loading")
    by_mass = find_unit(unit, "mass loading")
    return by_moles, by_mass, is_percent(unit), is_ratio(unit)


def in_mol_kg(
    values: np.ndarray,
    unit: str,
    *,
    gas_kg_mol: float,
    metal_kg_mol: float | None = None,
    sample_kg: float | None = None,
) -> np.ndarray:
    """Loadings in moles of gas for each kilogram of empty solid.

    Parameters
    ----------
    values : ndarray
        In ``unit``.
    unit : str
        One that `chosen_unit` gave. wt% is of gas plus solid.
    gas_kg_mol : float
        The gas's molar mass, in kg/mol.
    metal_kg_mol : float, optional
        For H/M: the mass of a mole of the metal's atoms, in kg/mol.
    sample_kg : float, optional
        For an amount on the whole sample: its mass, in kg.
    """
    if scale := find_unit(unit, "loading"):
        return values * scale.factor
    if scale := find_unit(unit, "mass loading"):
        return values * scale.factor / gas_kg_mol
    if is_percent(unit):
        if (values >= 100).any():
            raise InputError(f"{values.max():g} wt% is impossible, as a share of gas plus solid")
        return values / (100 - values) / gas_kg_mol
    if is_ratio(unit):
        if metal_kg_mol is None:
            raise InputError(
                "its loadings are in H/M, which is for a metal hydride. If the sample is one, give "
                'the mass of a mole of its metal atoms, as in metal_molar_mass = "72.06 g/mol" '
                "for LaNi5"
            )
        atoms_in_molecule = 2
        return values / atoms_in_molecule / metal_kg_mol
    if not sample_kg:
        raise InputError(
            f'{unit} is for the whole sample; give its mass, as in sample_mass = "1 g"'
        )
    grams = sample_kg * 1e3
    return in_mol_kg(values / grams, f"{unit}/g", gas_kg_mol=gas_kg_mol)
