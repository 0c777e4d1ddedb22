"""A sweep's ``loadings``, as they are written and in moles for each kilogram of empty solid."""

import re
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainValidator

from hotbed.analysis.files import loading_units
from hotbed.analysis.gases import SPECIES
from hotbed.analysis.hydrides import Hydride
from hotbed.core.errors import InputError

_NUMBER_AND_UNIT = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S.*?)\s*")
_EXAMPLES = 'such as "3 mol/kg", "0.7 wt%" or "50 % of capacity"'
_OF_CAPACITY = "% of capacity"


class Loading(NamedTuple):
    """An amount of gas in the solid, in the unit that it was given in."""

    number: float
    unit: str

    def __str__(self) -> str:
        return f"{self.number:g} {self.unit}"

    def in_mol_kg(self, gas: str, hydride: Hydride | None) -> float:
        """``hydride`` is the sample's, if it takes up this ``gas``."""
        if self.unit != _OF_CAPACITY:
            values = loading_units.in_mol_kg(
                np.array([self.number]), self.unit, gas_kg_mol=SPECIES[gas].molar_mass
            )
            return float(values[0])
        if hydride is None:
            raise InputError("only a hydride in hydrogen has a capacity; give mol/kg or wt%")
        return self.number / 100 * hydride.capacity_mol_kg


def _read(given: Any) -> Loading:
    if isinstance(given, Loading):
        return given
    if not (isinstance(given, str) and (parts := _NUMBER_AND_UNIT.fullmatch(given[:100]))):
        raise ValueError(f"{given!r:.40} is not a loading, {_EXAMPLES}")
    number = float(parts[1])
    unit = " ".join(parts[2].split())
    if unit == "%":
        raise ValueError(
            f'say what {given!r} is of: "{number:g} wt%" or "{number:g} {_OF_CAPACITY}"'
        )
    known = loading_units.is_loading_unit(unit) and not loading_units.is_ratio(unit)
    if not (known or unit == _OF_CAPACITY):
        raise ValueError(f"{given!r:.40} is not a loading, {_EXAMPLES}")
    if not 0 < number < (100 if "%" in unit else 1e9):
        raise ValueError(
            f"{given!r:.40} is out of range; for an empty or a full bed, give a pressure"
        )
    return Loading(number, unit)


#: The type of a settings key that holds a loading.
WrittenLoading = Annotated[Loading, PlainValidator(_read)]
