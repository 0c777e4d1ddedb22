"""Cheap stand-ins for the two fits, and short curves for them, to test the store in bulk.

Each result is a known function of everything that the store gave the fit, so a result that was
computed from other inputs shows. A shot's α is its serial number, which its duration carries.
"""

import math
import statistics
import uuid
from datetime import datetime, timedelta

import numpy as np

from hotbed.analysis.transient import Reduction, find_sensor
from hotbed.analysis.transient.point import PointSummary
from hotbed.analysis.transient.point_events import helium_points
from hotbed.core.records import REDUCTION_VERSION
from hotbed.core.starts import StartDocument
from hotbed.store.compose import documents_of
from hotbed.store.points import StoredShot, fit_stored_point
from hotbed.store.reducing import reduce_shot, reduced_event
from support.files import save_sheets, save_text

LOG_COLUMNS = "T=T [K],p=p [Pa]"
OWN_PRESSURE_PA = 1e5
_MORNING = datetime(2024, 3, 5, 9)
_GASES = ("", "He", "N2", "Ar")
_READINGS = 24


def use_stand_ins(monkeypatch):
    monkeypatch.setattr("hotbed.analysis.transient.shots.reduce_transient", _reduce_shot)
    monkeypatch.setattr("hotbed.analysis.transient.shots.assess_capacity", lambda shot, bed: shot)
    monkeypatch.setattr("hotbed.analysis.transient.point_events.reduce_point", _reduce_point)
    # No test here cuts the power, and syncing would take most of their time.
    monkeypatch.setattr("os.fsync", lambda descriptor: None)


def shot_k(serial, temperature_K, pressure_Pa, gas, porosity, method, windowed):
    """The weights are small, so that repeats agree, and unrelated, so that no changes cancel."""
    inputs = (serial, temperature_K, pressure_Pa / 1e4, _GASES.index(gas), _known(porosity))
    inputs += (method == "iso", windowed)
    return 0.2 + 1e-6 * sum(math.sqrt(2 + 3 * n) * value for n, value in enumerate(inputs))


def point_k(shots_k):
    return statistics.fmean(shots_k) + 1e-3 * len(shots_k)


def point_rho_c(k, helium_rho_c):
    return 5e6 * k + 0.01 * sum(helium_rho_c)


def serial_of(alpha_m2_s):
    return round(alpha_m2_s * 1e9)


def _known(value):
    return value if value and value > 0 else 0.0


def _reduce_shot(transient, method="layered", window_s=None):
    serial = round(1000 * (transient.time_s[-1] - 10))
    known = transient.metadata
    k = shot_k(
        serial,
        _known(transient.temperature_K),
        known.get("pressure_Pa", 0.0),
        known.get("gas", ""),
        known.get("porosity"),
        method,
        windowed=window_s is not None,
    )
    errors = {"u_k": 0.02 * k, "u_k_fit": 0.01 * k, "u_alpha": 1e-11}
    return Reduction(k=k, alpha=1e-9 * serial, rho_c=1e6, valid=True, method=method, **errors)


def _reduce_point(transients, method, window_s, reductions):
    k = point_k([_reduce_shot(transient, method, window_s).k for transient in transients])
    helium = transients[0].metadata.get("helium_points", ())
    rho_c = point_rho_c(k, [point["rho_c"] for point in helium])
    return PointSummary(
        k=k,
        u_k=0.02 * k,
        rho_c=rho_c,
        measured_rho_c=rho_c,
        u_measured_rho_c=0.02 * rho_c,
        method="joint",
        valid=True,
        shots=len(transients),
        used=tuple(range(len(transients))),
    )


def _curve(serial):
    times = np.linspace(0, 10 + serial / 1000, _READINGS + 1)[1:]
    return times, np.sqrt(times)


def _cells(serial, gas, temperature_K, sample):
    notes = {"power_W": 0.02, "radius_m": 0.0064, "sample": sample, "gas": gas}
    notes.update(temperature_K=temperature_K, pressure_Pa=OWN_PRESSURE_PA)
    notes["time"] = str(_MORNING + timedelta(minutes=serial))
    return list(notes.items()), [("time_s", "rise_K"), *zip(*_curve(serial), strict=True)]


def save_curves(path, serials, gas="N2", temperature_K=300.0, sample="bed"):
    """A text file of one shot, or a workbook of several. Shot n begins n minutes after 09:00."""
    cells = {serial: _cells(serial, gas, temperature_K, sample) for serial in serials}
    if path.suffix != ".xlsx":
        ((notes, rows),) = cells.values()
        return save_text(path, rows, notes)
    sheets = {
        f"shot {serial}": [*([f"# {key}: {value}"] for key, value in notes), *rows]
        for serial, (notes, rows) in cells.items()
    }
    return save_sheets(path, sheets)


def save_rows(path, conductivities):
    """A measurement table whose rows differ only in k."""
    header = ("material", "gas", "temperature_K", "pressure_Pa", "k_W_mK")
    rows = [("sand", "N2", 300.0, OWN_PRESSURE_PA, k) for k in conductivities]
    return save_text(path, [header, *rows])


def save_log(path, temperature_K, pressure_Pa):
    """Steady readings that cover the shots numbered up to 90."""
    times = (_MORNING + timedelta(minutes=minute) for minute in range(-5, 95))
    rows = [(str(time), temperature_K, pressure_Pa) for time in times]
    return save_text(path, [("Time", "T", "p"), *rows])


def measured_sweep(serials_by_temperature, gas, after=(), campaign="campaign-1"):
    """A sweep's documents, with one point at each temperature.

    It uses the helium points among the documents that it comes ``after``.
    """
    events = (document["data"] for name, document in after if name == "event")
    start = StartDocument(
        kind="sweep",
        sample="beads",
        material="glass",
        gas=gas,
        campaign_id=campaign,
        sample_info={"porosity": 0.4},
        sensor=find_sensor("5501").record(),
        method="layered",
        reduction_version=REDUCTION_VERSION,
        helium_points=helium_points(events),
    )
    streams = {"primary": [], "reduced": [], "points": []}
    for place, (temperature_K, serials) in enumerate(serials_by_temperature.items(), start=1):
        label = f"{_GASES.index(gas)}.{place}"
        point = {"point": label, "gas": gas, "temperature_K": temperature_K}
        point["pressure_Pa"] = OWN_PRESSURE_PA
        shots = []
        for serial in serials:
            time_s, rise_K = _curve(serial)
            shot = point | {"shot": len(streams["primary"]) + 1, "role": "repeat", "power_W": 0.02}
            shot.update(shot_time_s=time_s, shot_rise_K=rise_K, time=1.7e9 + serial)
            shots.append(StoredShot(shot, start, reduce_shot(shot, start)))
            streams["primary"].append(shot)
            streams["reduced"].append(reduced_event(shot, shots[-1].reduction))
        streams["points"].append(point | fit_stored_point(shots) | {"time": shot["time"]})
    *documents, stop = documents_of(str(uuid.uuid4()), start, streams)
    # Each result comes straight after its shot, as it does on the rig.
    documents.sort(key=lambda pair: pair[1]["time"] if pair[0] == "event" else 0)
    return [*documents, stop]
