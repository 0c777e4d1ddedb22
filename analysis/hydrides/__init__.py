"""Metal hydrides: their plateaus, and the pressure of a closed cell that holds one."""

from hotbed.analysis.hydrides.built_in import find_hydride, hydride_of, metal_molar_mass
from hotbed.analysis.hydrides.closed_system import ClosedSystem, State
from hotbed.analysis.hydrides.equilibrium import HYDROGENS, Branch, Hydride, Plateau

__all__ = [
    "HYDROGENS",
    "Branch",
    "ClosedSystem",
    "Hydride",
    "Plateau",
    "State",
    "find_hydride",
    "hydride_of",
    "metal_molar_mass",
]
