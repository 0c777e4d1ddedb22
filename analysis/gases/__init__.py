"""Gas names and properties, for the bed models, the readers and the reduction."""

from hotbed.analysis.gases.properties import Array, GasProperties, gas_properties, not_a_gas
from hotbed.analysis.gases.species import (
    GAS_CONSTANT,
    HIGHEST_K,
    HIGHEST_PA,
    LOWEST_K,
    SPECIES,
    gas_name,
)

__all__ = [
    "GAS_CONSTANT",
    "HIGHEST_K",
    "HIGHEST_PA",
    "LOWEST_K",
    "SPECIES",
    "Array",
    "GasProperties",
    "gas_name",
    "gas_properties",
    "not_a_gas",
]
