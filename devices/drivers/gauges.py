"""How a gauge's reading depends on the gas, as its table in the rig file says."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from hotbed.analysis.gases import gas_name
from hotbed.core.settings import Pressure
from hotbed.core.units import TORR_PA
from hotbed.devices.drivers.base import DriverSettings

#: Mean values for 1 to 100 Pa, from page 54 of the manual of Inficon's BCG450.
PIRANI = {"He": 0.8, "H2": 0.5, "Ar": 1.7, "Kr": 2.4, "CO2": 0.9}
PIRANI_UP_TO_PA = 100.0
#: What every gauge is calibrated in.
CALIBRATION_GASES = ("N2", "air")
_NAMED: dict[str, Mapping[str, float]] = {"independent": {}, "pirani": PIRANI}


def _named_or_table(value: Any) -> Any:
    if not (isinstance(value, Mapping) or (isinstance(value, str) and value in _NAMED)):
        raise ValueError('give "independent", "pirani", or a table such as { He = 0.8, Ar = 1.7 }')
    return value


def _checked(value: str | dict[str, Any]) -> str | dict[str, float]:
    if isinstance(value, str):
        return value
    for gas, factor in value.items():
        if type(factor) not in (int, float) or not 0.05 <= factor <= 20:
            raise ValueError(f"{gas}: {factor!r} is not a number from 0.05 to 20")
    return {gas_name(gas): float(factor) for gas, factor in value.items()}


#: By gas, the true pressure over the one shown; or the name of such a table.
GasFactors = Annotated[
    str | dict[str, Any], BeforeValidator(_named_or_table), AfterValidator(_checked)
]


def factors_of(stated: GasFactors | None) -> Mapping[str, float]:
    return _NAMED[stated] if isinstance(stated, str) else stated or {}


def last_digit(shown_Pa: float, digits: int, unit_Pa: float) -> float:
    """What the last of a display's significant digits is worth, in Pa."""
    return float(unit_Pa * 10 ** (math.floor(math.log10(shown_Pa / unit_Pa) + 1e-9) + 1 - digits))


class GaugeTable(DriverSettings):
    """The keys that every real gauge has."""

    #: None when nobody has said.
    gas_factors: GasFactors | None = None
    #: The highest reading for which the factors are known to hold.
    factors_up_to: Pressure | None = None
    #: From this reading up, a combined gauge uses a diaphragm, which needs no factor.
    independent_above: Pressure | None = None

    @model_validator(mode="after")
    def _limits_what_is_stated(self) -> Self:
        if self.factors_up_to and not factors_of(self.gas_factors):
            raise ValueError("factors_up_to needs gas_factors to limit")
        return self

    @staticmethod
    def of(table: DriverSettings) -> "GaugeTable":
        """The same view of a simulated gauge, or of one whose driver lacks these keys."""
        if isinstance(table, GaugeTable):
            return table
        stated = "independent" if table.driver == "sim" else None
        return GaugeTable(driver=table.driver, gas_factors=stated)

    def step_Pa(self, shown_Pa: float) -> float:
        """Its resolution at this reading."""
        return last_digit(shown_Pa, *((2, TORR_PA) if self.driver == "sim" else (3, 1.0)))

    def factor(self, gas: str, shown_Pa: float) -> float:
        """The best guess of the true pressure over this reading."""
        if shown_Pa >= (self.independent_above or math.inf):
            return 1.0
        return factors_of(self.gas_factors).get(gas, 1.0)

    def doubt(self, gas: str, pressure_Pa: float) -> str | None:
        """Why this true pressure in this gas may be misread, or None."""
        by_diaphragm = pressure_Pa >= (self.independent_above or math.inf)
        if by_diaphragm or gas in CALIBRATION_GASES or self.gas_factors == "independent":
            return None
        if self.gas_factors is None:
            return "has no gas_factors"
        if gas not in (factors := factors_of(self.gas_factors)):
            return f"has no factor for {gas} in its gas_factors"
        top_Pa = self.factors_up_to or (PIRANI_UP_TO_PA if factors is PIRANI else math.inf)
        if pressure_Pa / factors[gas] > top_Pa:
            return f"has gas_factors that hold only for readings up to {top_Pa:.4g} Pa"
        return None
