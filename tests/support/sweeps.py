"""Simulated sweeps as bare documents: far quicker than the simulated rig, for storage tests."""

import uuid
from functools import cache

import numpy as np

from hotbed.analysis.transient import TcrTable, find_sensor, layered_rise, nickel_ratio
from hotbed.store.compose import documents_of
from hotbed.store.reducing import reduce_shot, reduced_event

SENSOR = find_sensor("5501")
TRUE_K = {"He": 0.25, "N2": 0.08}
_RHO_C = 0.8e6
_DRIFT_TIMES = np.linspace(-40, 0, 101)


@cache
def _clean_curve(gas):
    k = TRUE_K[gas]
    times = np.linspace(0, 0.7 * SENSOR.radius_m**2 * _RHO_C / k, 201)[1:]
    return times, layered_rise(times, SENSOR, k, _RHO_C, power_W=0.2 * k), 0.2 * k


def shot_event(number, temperature_K, gas, random, table):
    """What a bridge that trusts ``table`` reads from a sensor of generic nickel."""
    times, rise, power = _clean_curve(gas)
    believed = float(table.tcr(temperature_K))
    scale = float(TcrTable.nickel().tcr(temperature_K)) / believed
    return {
        "shot": number,
        "point": f"{gas}-{temperature_K:g}",
        "role": "repeat",
        "gas": gas,
        "temperature_K": float(temperature_K),
        "pressure_Pa": 1.2e5,
        "shot_time_s": times,
        "shot_rise_K": scale * rise + random.normal(0, 5e-5, len(times)),
        "shot_power_W": np.full(len(times), power),
        "drift_time_s": _DRIFT_TIMES,
        "drift_rise_K": random.normal(0, 5e-5, len(_DRIFT_TIMES)),
        "power_W": power,
        "r0_ohm": 12 * float(nickel_ratio(temperature_K)),
        "tcr_per_K": believed,
        "tcr_curvature_per_K2": 0.0,
    }


def sweep(temperatures=(300,), *, gas="He", repeats=2, table=None, seed=0, at=1.7e9, **metadata):
    """One run's documents, as a list. ``at`` is its time."""
    table, random = table or TcrTable.nickel(), np.random.default_rng(seed)
    start = {
        "kind": "sweep",
        "sample": "beads-1",
        "material": "beads",
        "gas": gas,
        "campaign_id": "campaign-1",
        "simulated": True,
        "sample_info": {"porosity": 0.4, "particle_diameter_m": 1e-3, "particle_shape": "sphere"},
        "sensor": SENSOR.record(),
        "tcr_table": table.record(),
        "method": "layered",
        **metadata,
    }
    primary = [
        {**shot_event(number, temperature, gas, random, table), "time": at + 600.0 * number}
        for number, temperature in enumerate(np.repeat(temperatures, repeats), 1)
    ]
    reduced = [reduced_event(shot, reduce_shot(shot, start)) for shot in primary]
    # NaN would make equal documents compare unequal.
    reduced = [{key: v for key, v in event.items() if v == v} for event in reduced]
    log = {"stage": "taking a shot", "bath_temperature_K": 300.15, "pressure_Pa": 1.2e5}
    log.update(points_done=1, points_total=4, seconds_left=5400.0, time=at)
    streams = {"log": [log], "primary": primary, "reduced": reduced}
    documents = list(documents_of(str(uuid.uuid4()), start, streams))
    documents[0][1]["time"] = at
    return _as_measured(documents)


def _as_measured(documents):
    """Each shot's result straight after it, and not all at the end."""
    events = sorted((d for d in documents if d[0] == "event"), key=lambda d: d[1]["time"])
    others = [document for document in documents if document[0] != "event"]
    return [*others[:-1], *events, others[-1]]


def record(store, documents):
    """Pass documents to a store as a RunEngine would; returns the run's uid."""
    for name, document in documents:
        store(name, document)
    return documents[0][1]["uid"]
