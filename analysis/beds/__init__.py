"""Bed models, gases and samples; fitting, prediction and ranking."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hotbed.analysis.beds.evaluation import conductivity
    from hotbed.analysis.beds.findings import Finding
    from hotbed.analysis.beds.fitting import fit_table
    from hotbed.analysis.beds.grid import predict_grid
    from hotbed.analysis.beds.models.registry import MODELS, bed_model
    from hotbed.analysis.beds.packing import pellet_diameter, porosity_from_mass, sieve_diameter
    from hotbed.analysis.beds.prediction import predict, read_fits
    from hotbed.analysis.beds.ranking import Ranking, rank_models
    from hotbed.analysis.beds.result import Fit, Prediction
    from hotbed.analysis.beds.sample import Sample
    from hotbed.analysis.gases import GasProperties, gas_name, gas_properties
    from hotbed.analysis.materials import Material, find_material

# Loaded on first use, so that asking for a gas costs neither scipy nor pydantic.
_MODULES = {
    "evaluation": ("conductivity",),
    "findings": ("Finding",),
    "fitting": ("fit_table",),
    ".gases": ("GasProperties", "gas_name", "gas_properties"),
    "grid": ("predict_grid",),
    ".materials": ("Material", "find_material"),
    "models.registry": ("MODELS", "bed_model"),
    "packing": ("pellet_diameter", "porosity_from_mass", "sieve_diameter"),
    "prediction": ("predict", "read_fits"),
    "ranking": ("Ranking", "rank_models"),
    "result": ("Fit", "Prediction"),
    "sample": ("Sample",),
}

__all__ = [
    "MODELS",
    "Finding",
    "Fit",
    "GasProperties",
    "Material",
    "Prediction",
    "Ranking",
    "Sample",
    "bed_model",
    "conductivity",
    "find_material",
    "fit_table",
    "gas_name",
    "gas_properties",
    "pellet_diameter",
    "porosity_from_mass",
    "predict",
    "predict_grid",
    "rank_models",
    "read_fits",
    "sieve_diameter",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(import_module(f".{module}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
