"""What each stream's events hold: every key with its unit, and what is worth plotting."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from hotbed.core.records import Stream


class Key(NamedTuple):
    """``precision`` is the decimals worth showing. Text, counts and ratios have no ``units``."""

    units: str = ""
    precision: int | None = None
    hinted: bool = False


_PLAIN, _RATIO = Key(), Key("", 3)
_K, _ALPHA, _RHO_C = Key("W/(m K)", 4), Key("m^2/s", 10), Key("J/(m^3 K)", 0)
_TEMPERATURE, _RISE, _PRESSURE = Key("K", 2), Key("K", 5), Key("Pa", 1)
_TIME, _POWER = Key("s", 2), Key("W", 4)

_CONDITIONS = {"point": _PLAIN, "temperature_K": _TEMPERATURE, "pressure_Pa": _PRESSURE}
_LOADING = Key("mol/kg", 4)
_MEASURED_LOADING = {"loading_mol_kg": _LOADING, "u_loading_mol_kg": _LOADING, "branch": _PLAIN}
_RESULTS = {
    "k": _K._replace(hinted=True),
    **dict.fromkeys(("u_k", "u_k_fit", "k_conduction", "u_k_conduction"), _K),
    "alpha": _ALPHA,
    "rho_c": _RHO_C,
}

KEYS: Mapping[str, Mapping[str, Key]] = {
    Stream.PRIMARY: {
        **_CONDITIONS,
        **dict.fromkeys(("shot", "role", "gas", "label", "began"), _PLAIN),
        **dict.fromkeys(("shot_time_s", "drift_time_s", "duration_s", "fired_at"), _TIME),
        **dict.fromkeys(("shot_rise_K", "shot_background_K"), _RISE),
        **dict.fromkeys(("drift_rise_K", "drift_background_K", "background_doubt_K"), _RISE),
        "shot_power_W": _POWER,
        "power_W": _POWER._replace(hinted=True),
        "r0_ohm": Key("ohm", 5),
        "tcr_per_K": Key("1/K", 6),
        "u_tcr": _RATIO,
        "tcr_curvature_per_K2": Key("1/K^2", 9),
        **dict.fromkeys(("bath_temperature_K", "tcr_temperature_K"), _TEMPERATURE),
        **_MEASURED_LOADING,
        **dict.fromkeys(
            ("sorption_capacity_J_kgK", "u_sorption_capacity_J_kgK"), Key("J/(kg K)", 0)
        ),
        "vendor_k": _K,
        "vendor_alpha": _ALPHA,
    },
    Stream.REDUCED: {
        **_CONDITIONS,
        **_RESULTS,
        **dict.fromkeys(("shot", "flags", "valid", "accepted"), _PLAIN),
        **dict.fromkeys(("delay_s", "uptake_time_s", "window_start_s", "window_end_s"), _TIME),
        **dict.fromkeys(("characteristic_time", "pore_gas_share", "uptake", "rayleigh"), _RATIO),
        **dict.fromkeys(("noise_K", "total_rise_K"), _RISE),
        "u_alpha": _ALPHA,
        "contact_m2K_W": Key("m^2 K/W", 6),
        "probing_depth_m": Key("m", 5),
        "drift_K_s": Key("K/s", 6),
    },
    Stream.POINTS: {
        **_CONDITIONS,
        **_RESULTS,
        **dict.fromkeys(("gas", "shots", "used", "outliers", "members", "method"), _PLAIN),
        **dict.fromkeys(("valid", "upper_limit", "flags", "notes"), _PLAIN),
        **dict.fromkeys(("k_apparent", "k_spread", "u_k_model", "u_k_sensor"), _K),
        **dict.fromkeys(("measured_rho_c", "u_measured_rho_c"), _RHO_C),
        **dict.fromkeys(("uptake", "chi_square"), _RATIO),
        "u_alpha": _ALPHA,
    },
    # The unit of a step's value depends on the step.
    Stream.STEPS: {**dict.fromkeys(("step", "detail", "passed"), _PLAIN), "value": _RATIO},
    Stream.LOG: {
        **dict.fromkeys(("stage", "points_done", "points_total"), _PLAIN),
        "bath_temperature_K": _TEMPERATURE._replace(hinted=True),
        "bath_setpoint_K": _TEMPERATURE,
        "sensor_temperature_K": _TEMPERATURE,
        "pressure_Pa": _PRESSURE._replace(hinted=True),
        "seconds_left": Key("s", 0),
    },
    Stream.TCR_LEVELS: {
        "temperature_K": _TEMPERATURE,
        "resistance_ohm": Key("ohm", 5, hinted=True),
        "u_K": _RISE,
    },
    Stream.ISOTHERM: {
        "gas": _PLAIN,
        "temperature_K": _TEMPERATURE,
        "pressure_Pa": _PRESSURE,
        **_MEASURED_LOADING,
        "loading_mol_kg": _LOADING._replace(hinted=True),
    },
    # The unit of a log's values is in the name of their quantity.
    Stream.READINGS: {
        **dict.fromkeys(("quantity", "values"), _PLAIN),
        **dict.fromkeys(("clock_s", "utc_offset_s", "step_s"), _TIME),
    },
    Stream.CHECKS: dict.fromkeys(("check", "outcome", "detail"), _PLAIN),
    Stream.LEAK_TEST: {"elapsed_s": _TIME, "pressure_Pa": _PRESSURE._replace(hinted=True)},
    # The rig as a detector, in whichever stream it is read.
    "rig": {
        "rig_bath_K": _TEMPERATURE._replace(hinted=True),
        "rig_pressure_Pa": _PRESSURE._replace(hinted=True),
        "rig_pressure_seen": _PLAIN,
        "rig_regulator_Pa": _PRESSURE,
        "rig_sensor_ohm": Key("ohm", 5),
    },
}

_DTYPES = {"b": "boolean", "i": "integer", "u": "integer", "f": "number", "U": "string"}


def describe(stream: str, values: Mapping[str, Any], source: str = "hotbed") -> dict[str, Any]:
    """The data keys of a descriptor, for one event's ``values`` in this ``stream``."""
    declared = KEYS.get(stream, {})
    return {name: _data_key(declared.get(name, _PLAIN), v, source) for name, v in values.items()}


def stream_with(names: Collection[str]) -> str | None:
    """The stream whose events have these keys, for a run that has lost a descriptor."""
    if "k_W_mK" in names:
        return Stream.MEASUREMENTS
    shared = {stream: len(keys.keys() & set(names)) for stream, keys in KEYS.items()}
    # A device that is read beside the bridge adds its keys to the shot's.
    if "shot" in names and "power_W" in names:
        return Stream.PRIMARY
    best = max(Stream, key=lambda stream: shared.get(stream, 0))
    return best if 2 * shared[best] > len(names) else None


def hints(stream: str, names: Mapping[str, Any]) -> dict[str, list[str]]:
    """Bluesky's hints, for those ``names`` of this ``stream`` that are worth plotting."""
    declared = KEYS.get(stream, {})
    return {"fields": [name for name in names if declared.get(name, _PLAIN).hinted]}


def reading(values: Mapping[str, Any], timestamp: float) -> dict[str, Any]:
    """One event's ``values`` as a device's ``read`` returns them."""
    return {key: {"value": value, "timestamp": timestamp} for key, value in values.items()}


def _data_key(key: Key, value: Any, source: str) -> dict[str, Any]:
    array = np.asarray(value)
    described: dict[str, Any] = {"source": source, "shape": list(array.shape)}
    if array.ndim:
        described.update(dtype="array", dtype_numpy=array.dtype.str)
    else:
        described["dtype"] = _DTYPES.get(array.dtype.kind, "number")
    if key.units:
        described["units"] = key.units
    if key.precision is not None:
        described["precision"] = key.precision
    return described
