"""A sample's isotherms, as a campaign or rig file gives them."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, SerializeAsAny, ValidationInfo

from hotbed.analysis.isotherms import ISOTHERMS, DubininAstakhov, Isotherm, Langmuir, Table
from hotbed.core.settings import suggest

__all__ = ["DubininAstakhov", "Isotherm", "Isotherms", "Langmuir", "Table"]

logger = logging.getLogger(__name__)

_WARM_ENOUGH_K = 270.0


class _HydrideTable(Table):
    """One that was given in H/M, which its record must still show."""

    is_hydride: bool = True


def _measured(table: Mapping[str, Any], folder: Path, material: str) -> Table:
    from hotbed.analysis.beds.measured_isotherm import Stated

    fields: dict[str, Any] = Stated.model_validate(table).resolved(folder, material)
    kind = _HydrideTable if fields.pop("is_hydride") else Table
    isotherm = kind.model_construct(**fields)
    try:
        kelvins = [curve.kelvin for curve in isotherm.isosteres.curves]
    except ValueError as error:
        raise ValueError(f"{table['file']}: {error}" if "file" in table else error) from None
    if len(kelvins) == 1 or kelvins[-1] < _WARM_ENOUGH_K:
        logger.warning(
            "the %s isotherm is known only at %s K. Elsewhere its loading is extrapolated, and "
            "the pressure on warming is bounded with a heat of adsorption of up to %.3g kJ/mol; "
            "curves at the coldest temperature and at room temperature would narrow that",
            *(isotherm.gas, ", ".join(f"{t:.4g}" for t in kelvins), isotherm.most_heat / 1e3),
        )
    return isotherm


def _of_its_model(table: Any, info: ValidationInfo) -> Any:
    table = {"file": table} if isinstance(table, str | Path) else table
    if not isinstance(table, Mapping):
        return table
    if table.get("model", "table" if {"file", "points"} & set(table) else "") == "table":
        folder = (info.context or {}).get("folder", Path())
        # A sample's material is declared, and so checked, before its isotherm.
        material = (info.data or {}).get("material") or ""
        return _measured(table, folder, material)
    if "model" not in table:
        raise ValueError("give a model with its parameters, or points, or a file")
    if (model := str(table.get("model"))) not in ISOTHERMS:
        raise ValueError(f"unknown model {model!r}; {suggest(model, list(ISOTHERMS))}")
    return ISOTHERMS[model].model_validate(table)


def _one_for_each_gas(isotherms: tuple[Isotherm, ...]) -> tuple[Isotherm, ...]:
    if len({isotherm.gas for isotherm in isotherms}) < len(isotherms):
        raise ValueError("give one isotherm for each gas")
    return isotherms


#: The type of a settings key that takes one isotherm's table, or a list of them.
Isotherms = Annotated[
    tuple[Annotated[SerializeAsAny[Isotherm], BeforeValidator(_of_its_model)], ...],
    BeforeValidator(lambda given: [given] if isinstance(given, Mapping | str | Path) else given),
    AfterValidator(_one_for_each_gas),
]
