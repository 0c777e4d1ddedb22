"""From a model's name and the conditions to k: works out whatever the model asks for."""

import logging
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hotbed.analysis.beds import grain
from hotbed.analysis.beds.models import rarefaction
from hotbed.analysis.beds.models.registry import MODELS, Model, find_model, unknown
from hotbed.analysis.beds.parameters import CHOICES, PARAMETERS
from hotbed.analysis.gases import Array, gas_properties, not_a_gas
from hotbed.analysis.materials import find_material, power_law
from hotbed.core.errors import InputError

logger = logging.getLogger(__name__)

SHAPE_FACTORS = {"sphere": 1.25, "broken": 1.4, "cylinder": 2.5}
CONDITIONS = ("gas", "temperature_K", "pressure_Pa", "porosity", "particle_diameter_m")
_FORMS = ("accommodation", "beta_form", "length_scale")
_CURVES = {grain.TABLE: grain.checked_table, grain.KNOTS: grain.checked_knots}
#: Settings that are not one value.
LISTS = ("pore_sizes_m", "pore_volumes", *_CURVES)
_LIMITS = {
    "porosity": (0.0, 1.0),
    "particle_diameter_m": (1e-10, 1.0),
    "ks": (1e-12, 1e12),
    "kf": (1e-12, 1e12),
    "pore_sizes_m": (1e-11, 1.0),
    "pore_volumes": (0.0, np.inf),
}


class MissingQuantity(InputError):
    """A model needs something that was not given."""


class Bed(dict[str, Any]):
    """The quantities given. Any other is derived, or takes its default, when first asked for."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        self.asked: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.asked.add(name)
        return super().__getitem__(name)

    def __missing__(self, name: str) -> Any:
        if name in _DERIVED:
            value = _DERIVED[name](self)
        elif name in CHOICES:
            value = CHOICES[name]
        elif name in PARAMETERS and not PARAMETERS[name].required:
            value = PARAMETERS[name].start
        else:
            raise MissingQuantity(f"{name} is needed, and was not given")
        self[name] = value
        return value

    def evaluate(self, model: Model) -> Array:
        """The model's k for this bed."""
        return model.function(**{name: self[name] for name in model.arguments})


def conductivity(model: str, **quantities: Any) -> Array:
    """The effective conductivity of a bed, by one of the models.

    ``MODELS[model]`` has its ``equation``, ``ranges`` and ``source``. Outside those ranges a
    warning is logged, once for each model and quantity.

    Parameters
    ----------
    model : str
        A key of ``MODELS``, or a powder combination such as ``"kaganer/bauer/5/peak"``.
    **quantities
        In SI units, and broadcast. The conditions: ``gas``, ``temperature_K`` (K), ``pressure_Pa``
        (Pa), ``porosity``, ``particle_diameter_m`` (m), ``particle_shape``. The grain: ``ks0``
        (W/(m K)) and ``n``, or ``ks_table`` (pairs of K and W/(m K)), or ``material``. Any
        parameter of the model. ``ks`` and ``kf`` (W/(m K)) override the grain's and the gas's
        conductivity.

    Returns
    -------
    float or numpy.ndarray
        k, W/(m K).

    Examples
    --------
    >>> round(float(conductivity("maxwell", porosity=0.4, ks=1, kf=0.025)), 6)
    0.119355
    """
    chosen, forms = resolve_model(model)
    given = checked(quantities)
    bed = Bed({**chosen.defaults, **forms, **given})
    try:
        k = bed.evaluate(chosen)
    except MissingQuantity as error:
        raise MissingQuantity(f"model {chosen.name}: {error}") from None
    for name, message in range_warnings(chosen, bed).items():
        if (chosen.name, name) not in _warned:
            _warned.add((chosen.name, name))
            logger.warning(message)
    # A model that ignores an argument still gives one value for each.
    shape = np.broadcast_shapes(np.shape(k), *(np.shape(given[n]) for n in given if n not in LISTS))
    return np.array(np.broadcast_to(k, shape))[()]


_warned: set[tuple[str, str]] = set()


def resolve_model(label: str) -> tuple[Model, dict[str, Any]]:
    """Split a name, or a powder combination such as ``"kaganer/bauer/5/peak"``."""
    name, *forms = label.lower().split("/")
    model = find_model(name)
    if not forms:
        return model, {}
    if model.family != "powder" or len(forms) != len(_FORMS):
        raise InputError(
            f"{label[:80]!r} is not a powder model with its accommodation, β form and length "
            "scale, such as 'swimm-aggregate/bauer/5/peak'"
        )
    beta_form = int(forms[1]) if forms[1] in tuple("12345") else forms[1]
    return model, dict(zip(_FORMS, (forms[0], beta_form, forms[2]), strict=True))


def checked(quantities: Mapping[str, Any]) -> dict[str, Any]:
    """The quantities as arrays and words, without any None. Refuses what is impossible."""
    extra = [name for model in MODELS.values() for name in model.arguments]
    known = list(dict.fromkeys([*PARAMETERS, *CHOICES, *CONDITIONS, *LISTS, *extra]))
    values: dict[str, Any] = {}
    for name, value in quantities.items():
        if name not in known and name not in PARAMETERS:
            raise unknown("parameter", name, known)
        words = name in CHOICES or name == "gas" or (name in _FORMS and isinstance(value, str))
        if value is not None and name in _CURVES:
            values[name] = _CURVES[name](value)
        elif value is not None:
            values[name] = value if words else _number(name, value)
    return values


def _number(name: str, value: Any) -> Array:
    try:
        number = np.asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {str(value)[:40]!r}") from None
    low, high = _LIMITS.get(name, (-np.inf, np.inf))
    if name in PARAMETERS:
        low, high = PARAMETERS[name].low, PARAMETERS[name].high
    outside = ~((number >= low) & (number <= high))
    if outside.any():
        raise InputError(f"{name} must be from {low:g} to {high:g}, not {number[outside][0]:g}")
    return number


def outside_range(model: Model, bed: Bed) -> dict[str, NDArray[np.bool_]]:
    """For each quantity that leaves the model's range, where it does."""
    found = {}
    for name, (low, high) in model.ranges.items():
        try:
            values = np.asarray(bed[name])
        except MissingQuantity:
            continue
        if (outside := (values < low) | (values > high)).any():
            found[name] = outside
    return found


def range_warnings(model: Model, bed: Bed) -> dict[str, str]:
    """A sentence for each quantity that lies outside the model's range."""
    warnings = {}
    for name, outside in outside_range(model, bed).items():
        (low, high), values = model.ranges[name], np.asarray(bed[name])[outside]
        words = "a mean free path, in grain diameters," if name == "knudsen" else name
        warnings[name] = (
            f"model {model.name} holds for {words} from {low:.3g} to {high:.3g}, "
            f"and is used here at {values[np.argmax(abs(values - high))]:.3g}"
        )
    return warnings


def beyond_reach(
    columns: Mapping[str, NDArray[Any]], inputs: Collection[str]
) -> tuple[NDArray[np.bool_], str]:
    """The rows for which a model with these inputs has no value at all, and the first cause."""
    lost, causes = np.zeros(len(columns["gas"]), bool), []
    for name in ("porosity", "particle_diameter_m"):
        (low, high), values = _LIMITS[name], columns[name]
        if name in inputs and (outside := (values < low) | (values > high)).any():
            lost |= outside
            causes.append(f"{name} must be from {low:g} to {high:g}, not {values[outside][0]:g}")
    for gas in dict.fromkeys(columns["gas"]) if "gas" in inputs else ():
        rows = columns["gas"] == gas
        outside, cause = not_a_gas(
            gas, columns["temperature_K"][rows], columns["pressure_Pa"][rows]
        )
        lost[rows] |= outside
        causes.append(cause)
    return lost, next(filter(None, causes), "")


def _grain(bed: Bed) -> Array:
    if (ks := grain.curved(bed)) is not None:
        return ks
    material = find_material(str(bed["material"]))
    if "ks0" in bed:
        return power_law(bed["temperature_K"], bed["ks0"], bed["n"])
    if material is None:
        raise MissingQuantity("ks0, or a built-in material, is needed and was not given")
    if "n" in bed:
        return power_law(bed["temperature_K"], material.ks0, bed["n"])
    return material.ks(bed["temperature_K"])


def _shape_factor(bed: Bed) -> Array:
    shapes = np.asarray(bed["particle_shape"], dtype=str)
    factors = np.asarray(sum(factor * (shapes == name) for name, factor in SHAPE_FACTORS.items()))
    if not factors.all():
        raise unknown("particle_shape", shapes[factors == 0][0], list(SHAPE_FACTORS))
    return factors


def _filler(bed: Bed) -> Array:
    """What fills a foam's cells: the gas, or a powder in that gas."""
    if not {"filler_porosity", "filler_ks", "filler_material"} & set(bed):
        return bed["kf"]
    material = find_material(str(bed["filler_material"]))
    ks = material.ks(bed["temperature_K"]) if material and "filler_ks" not in bed else None
    powder = Bed({**MODELS["zbs"].defaults, **bed, "porosity": bed["filler_porosity"]})
    powder["ks"] = bed["filler_ks"] if ks is None else ks
    k = powder.evaluate(MODELS["zbs"])
    bed.asked |= powder.asked
    return k


def _accommodation(bed: Bed) -> Array:
    form = bed["accommodation"]
    if not isinstance(form, str):
        return form
    coefficient = rarefaction.accommodation_coefficient(
        form.lower(), bed["gas_state"], bed["temperature_K"], bed["solid_molar_mass"]
    )
    return np.minimum(coefficient * bed["accommodation_scale"], 1.0)


def pore_gas(bed: Bed, scale: str) -> Array:
    """kg, on one of the seven length scales."""
    if scale not in rarefaction.LENGTH_SCALES:
        raise unknown("length_scale", scale, list(rarefaction.LENGTH_SCALES))
    shrink = np.pi / 6 if scale.endswith("pi6") else 1.0
    if scale.startswith("distribution"):
        sizes, volumes = bed["pore_sizes_m"], bed["pore_volumes"]
        if np.shape(sizes) != np.shape(volumes) or not np.ndim(sizes) or not np.sum(volumes) > 0:
            raise InputError("pore_sizes_m and pore_volumes must be equally long, and not empty")
        return rarefaction.mean_pore_gas(bed["kf"], bed["beta_path_m"], shrink * sizes, volumes)
    if scale.startswith("peak"):
        pore = shrink * bed["peak_pore_m"]
    else:
        porosity = np.clip(bed["porosity"], 1e-9, 1 - 1e-9)
        pore = rarefaction.void_size(porosity, bed[f"{scale}_size_m"])
    return rarefaction.pore_gas(bed["kf"], bed["beta_path_m"], pore)


def _peak_pore(bed: Bed) -> Array:
    if "pore_sizes_m" not in bed:
        raise MissingQuantity("peak_pore_m is needed, and was not given")
    return np.ravel(bed["pore_sizes_m"])[np.argmax(bed["pore_volumes"])]


def _roughness(bed: Bed) -> Array | float:
    """The radius of the next smaller structure. Glass beads count as 0.1 µm rough."""
    level = rarefaction.STRUCTURES.index(bed["structure"])
    if level:
        return bed[f"{rarefaction.STRUCTURES[level - 1]}_size_m"] / 2
    return 1e-7 if "glass" in str(bed["material"]).lower() else 0.0


_DERIVED: dict[str, Callable[[Bed], Any]] = {
    "gas_state": lambda bed: gas_properties(bed["gas"], bed["temperature_K"], bed["pressure_Pa"]),
    "kf": lambda bed: bed["gas_state"].k,
    "ks": _grain,
    "k_filler": _filler,
    "shape_factor": _shape_factor,
    "mean_free_path_m": lambda bed: bed["gas_state"].mean_free_path,
    "knudsen": lambda bed: bed["mean_free_path_m"] / bed["particle_diameter_m"],
    "accommodated": _accommodation,
    "jump_length_m": lambda bed: rarefaction.modified_free_path(
        bed["accommodated"], bed["gas_state"], bed["kf"], bed["temperature_K"], bed["pressure_Pa"]
    ),
    "beta_path_m": lambda bed: (
        bed["mean_free_path_m"]
        * rarefaction.beta_coefficient(bed["beta_form"], bed["accommodated"], bed["gas_state"])
    ),
    "kg": lambda bed: pore_gas(bed, bed["length_scale"]),
    "primary_size_m": lambda bed: bed["particle_diameter_m"],
    "peak_pore_m": _peak_pore,
    "size_m": lambda bed: bed[f"{bed['structure']}_size_m"],
    "roughness_m": _roughness,
}
