"""A model set against one material's data: which parameters are free, and their best values."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hotbed.analysis.beds.evaluation import CONDITIONS, LISTS, Bed, checked, resolve_model
from hotbed.analysis.beds.grain import knot_names
from hotbed.analysis.beds.hydride_beds import SIZE, fits_size
from hotbed.analysis.beds.models.registry import MODELS, unknown
from hotbed.analysis.beds.observations import BED_COLUMNS, Columns, Observations, empty, numbered
from hotbed.analysis.beds.parameters import PARAMETERS
from hotbed.analysis.gases import Array
from hotbed.analysis.materials import find_material
from hotbed.core.errors import InputError

# The loss turns from square to linear at a plane source's stated reproducibility.
ROBUST_SCALE = 0.02
# Moving a parameter by its whole width costs as much as missing one point by this fraction.
TETHER = 0.002
_LEAST_SPAN_K = 15.0
_SMALLEST = 1e-12
# Their defaults follow from the bed's description.
_DERIVED = ("shape_factor", "primary_size_m", "roughness_m")
_ANY_BED = dict(zip(CONDITIONS, ("N2", 300.0, 1e5, 0.5, 1e-3), strict=True))


def checked_settings(settings: Mapping[str, Any] | None) -> dict[str, Any]:
    """Settings as plain numbers and words; only pore sizes and a grain's curve are lists."""
    given = checked(settings or {})
    for name, value in given.items():
        if name not in LISTS:
            if np.ndim(value):
                raise InputError(f"{name} must be a single value")
            given[name] = value.item() if isinstance(value, np.ndarray) else value
    return given


def inputs_of(label: str, settings: Mapping[str, Any]) -> set[str]:
    """Every quantity that the model reads, directly or through another."""
    model, forms = resolve_model(label)
    starts = {
        name: p.start for name, p in PARAMETERS.items() if p.required and "filler" not in name
    } | dict.fromkeys(knot_names(settings), 1.0)
    bed = Bed({"n": 0.0, **starts, **_ANY_BED, **model.defaults, **forms, **settings})
    try:
        with np.errstate(all="ignore"):
            bed.evaluate(model)
    except InputError as error:
        raise InputError(f"model {label}: {error}") from None
    return bed.asked


def bed_of(columns: Columns, inputs: Iterable[str]) -> dict[str, Any]:
    """The columns that describe the bed and are complete, checked, with the gas's properties."""
    given = {
        name: columns[name]
        for name in BED_COLUMNS
        if name in inputs and not empty(columns[name]).any()
    }
    if "particle_shape" in inputs:
        shapes = columns["particle_shape"]
        given["particle_shape"] = np.array([shape.lower() or "sphere" for shape in shapes], str)
    bed = Bed(checked(given))
    return {**bed, "gas_state": bed["gas_state"]} if "gas_state" in inputs else dict(bed)


def ln_k(label: str, quantities: Mapping[str, Any]) -> Array:
    """ln k by the model."""
    model, forms = resolve_model(label)
    with np.errstate(all="ignore"):
        return safe_log(Bed({**model.defaults, **forms, **quantities}).evaluate(model))


def safe_log(k: Array) -> Array:
    """ln k; where a model has no positive value, that of a vanishing k."""
    return np.log(np.where(np.isfinite(k) & (k > _SMALLEST), k, _SMALLEST))


def slope(label: str, quantities: Mapping[str, Any], name: str) -> Array:
    """∂ ln k/∂ of one quantity."""
    value = quantities[name]
    relative = name in PARAMETERS and PARAMETERS[name].logarithmic and value > 0
    step = 1e-5 * value if relative else 1e-6
    return (ln_k(label, {**quantities, name: value + step}) - ln_k(label, quantities)) / step


def robust_weights(residuals: Array) -> Array:
    """What the soft-L1 loss makes of each residual's weight."""
    return 1 / np.sqrt(1 + (residuals / ROBUST_SCALE) ** 2)


def point_weights(data: Observations) -> Array:
    """Points in one filling and gas share about half their error, so many count as two.

    An uncertain point counts for less, in proportion to its inverse variance.
    """
    group = numbered(data.filling[data.first], data.gas[data.first])
    return 2 * data.precision / (1 + np.bincount(group)[group])


class Problem:
    """Free parameters are handled as a vector x, which holds the logarithms of positive ones."""

    def __init__(
        self,
        label: str,
        data: Observations,
        settings: Mapping[str, Any],
        free: Sequence[str] | None = None,
        also_free: Sequence[str] = (),
    ) -> None:
        self.label, self.data, self.notes = label, data, list[str]()
        self.model, forms = resolve_model(label)
        self.inputs = inputs_of(label, settings)
        frees_size = fits_size(data.material, data.columns, self.inputs, settings, free)
        given = self.inputs - {SIZE} if frees_size else self.inputs
        for name in given.intersection(CONDITIONS):
            if empty(data.columns[name]).any():
                raise InputError(f"it needs {name} in every row")
        self.bed = bed_of(data.columns, given)
        self.held = {"material": data.material, **self.model.defaults, **forms, **settings}
        self.knots = knot_names(settings)
        self.adjustable = [
            name
            for name in (*self.knots, *PARAMETERS)
            if name in self.inputs
            and name not in self.bed
            and not (name == "peak_pore_m" and "pore_sizes_m" in settings)
        ]
        self.free = self._usual(settings, also_free) if free is None else self._checked(free)
        if frees_size and free is None:
            self.notes.append(
                f"{SIZE} is fitted, since cycling breaks a hydride's grains; "
                "--free ks0 keeps the stated size"
            )
        if "accommodation" in self.free:
            self.adjustable = [name for name in self.adjustable if name != "accommodation_scale"]
        elif "accommodation" in self.inputs:
            # A foam's filler follows ZBS.
            self.held.setdefault("accommodation", MODELS["zbs"].defaults["accommodation"])
        starts = self._starts()
        for name in self.adjustable:
            if name not in self.held and name not in self.free:
                self._hold(name, starts[name])
        #: Defaults that nobody measured, with their standard uncertainties.
        self.doubted = {
            name: PARAMETERS[name].doubt
            for name in self.adjustable
            if PARAMETERS[name].doubt
            and name not in (*self.free, *settings)
            and not isinstance(self.held[name], str)
        }
        chosen = [PARAMETERS[name] for name in self.free]
        self.logarithmic = np.array([p.logarithmic for p in chosen], bool)
        self.low, self.high = (
            self.vector([p.low for p in chosen]),
            self.vector([p.high for p in chosen]),
        )
        self.width = np.where(self.logarithmic, 3.0, (self.high - self.low) / 4)
        self.start = np.clip(self.vector([starts[name] for name in self.free]), self.low, self.high)
        self.weights = (point_weights(data) / data.shots)[data.point]

    def values(self, x: Array) -> dict[str, Any]:
        """The free parameters by name. x may have further axes after the first."""
        pairs = zip(self.free, self.logarithmic, x, strict=True)
        return {name: np.exp(value) if log else value for name, log, value in pairs}

    def quantities(self, x: Array) -> dict[str, Any]:
        """All that the model is given."""
        return {**self.held, **self.bed, **self.values(x)}

    def residuals(self, x: Array) -> Array:
        """ln(measured/model) for each shot."""
        return np.log(self.data.k) - ln_k(self.label, self.quantities(x))

    def solve(self, weights: Array | None = None, start: Array | None = None) -> Array:
        """The x that minimises the soft-L1 loss. A weight of zero leaves a shot out."""
        from scipy.optimize import least_squares

        if not self.free:
            return self.start
        root = np.sqrt(self.weights if weights is None else weights)

        def terms(x: Array) -> Array:
            r = self.residuals(x)
            softened = r * np.sqrt(2 / (1 + 1 / robust_weights(r)))
            return np.append(root * softened, TETHER * (x - self.start) / self.width)

        if start is None:
            start = self.start
            # k can be flat in a parameter that starts decades from its value.
            knots = np.isin(self.free, self.knots)
            for moved in (knots, *np.diag(self.logarithmic & ~knots)):
                if not moved.any():
                    continue
                trials = start + np.outer(np.linspace(-6, 6, 9), moved)
                start = min(np.clip(trials, self.low, self.high), key=lambda x: sum(terms(x) ** 2))
        bounds = (self.low, self.high)
        return least_squares(terms, start, bounds=bounds, x_scale=self.width, ftol=1e-6).x

    def vector(self, values: Sequence[float]) -> Array:
        """The x that stands for these values of the free parameters."""
        return np.where(self.logarithmic, np.log(np.maximum(values, _SMALLEST)), values)

    def _usual(self, settings: Mapping[str, Any], also: Sequence[str]) -> list[str]:
        free = [
            name
            for name in self.adjustable
            if name not in settings and (PARAMETERS[name].required or name in ("n", "k0", *also))
        ]
        if "n" in free and np.ptp(self.data.temperature) < _LEAST_SPAN_K:
            free.remove("n")
            self.notes.append(f"n is not fitted: the data span under {_LEAST_SPAN_K:g} K")
        return free

    def _checked(self, free: Sequence[str]) -> list[str]:
        for name in free:
            if name not in self.adjustable:
                raise unknown(f"{self.model.name} parameter", name, self.adjustable)
        return list(dict.fromkeys(free))

    def _starts(self) -> dict[str, float]:
        starts = {name: parameter.start for name, parameter in PARAMETERS.items()}
        starts.update(k0=self.data.k.min() / 4, c0=float(np.median(self.data.k)))
        if SIZE in self.inputs and not empty(sizes := self.data.columns[SIZE]).all():
            starts[SIZE] = starts["primary_size_m"] = float(np.nanmedian(sizes))
        if material := find_material(self.data.material):
            starts.update(ks0=material.ks0, n=material.n)
        starts |= dict.fromkeys(self.knots, starts["ks0"])
        for name in set(self.held) & set(starts):
            if not isinstance(self.held[name], str):
                starts[name] = float(self.held[name])
        return starts

    def _hold(self, name: str, start: float) -> None:
        built_in = name in ("ks0", "n") and find_material(self.data.material)
        if PARAMETERS[name].required and not built_in:
            raise InputError(f"{name} has no default: free it, or use --set {name}=...")
        if name not in _DERIVED:
            self.held[name] = start if built_in else PARAMETERS[name].start
