"""Works out the method, sensor and TCR table with which each run is replayed."""

import hashlib
import logging
import math
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hotbed.analysis.transient import TcrTable, find_sensor, tcr_disagreement, tcr_in_place
from hotbed.analysis.transient.reduce import check_method
from hotbed.analysis.transient.restating import IN_PLACE, at_conditions
from hotbed.analysis.transient.shots import counted_shots
from hotbed.analysis.transient.window import checked_window
from hotbed.core.errors import InputError
from hotbed.core.records import RunKind, Stream
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument
from hotbed.store.record import Record
from hotbed.store.reducing import shots_of

_KEPT = ("method", "sensor", "sensor_source", "tcr_table", "tcr_source", "window_s")

Setting = str | os.PathLike[str] | None

logger = logging.getLogger(__name__)


class ReplaySettings:
    """Files are read at once, so that a bad one is refused before anything is written."""

    def __init__(
        self,
        record: Record,
        method: str | None = None,
        tcr: Setting = None,
        sensor: Setting = None,
        window_s: Sequence[float] | None = None,
    ) -> None:
        self._record = record
        self._in_place = tcr == IN_PLACE
        self._derived: dict[str, dict[str, Any] | InputError] = {}
        self._changes: dict[str, Any] = {}
        if method is not None:
            check_method(method)
            self._changes["method"] = method
        if window := checked_window(window_s):
            self._changes["window_s"] = list(window)
        if sensor is not None:
            self._changes["sensor"] = find_sensor(str(sensor)).record()
            self._changes["sensor_source"] = _cite(sensor)
        if tcr is not None and not self._in_place:
            self._changes.update(tcr_table=_read_table(tcr).record(), tcr_source=_cite(tcr))
        self._changes_tcr = tcr is not None
        self._same_sensor = defaultdict(list)
        for run in record.reducible if self._in_place else ():
            if run.kind in (RunKind.SWEEP, RunKind.IMPORT):
                start = record.amended(run.uid)
                self._same_sensor[_mounting(start)].append(start)

    def for_run(self, named: StartDocument, raw: StartDocument) -> dict[str, Any]:
        """The keys of the new start document. InputError if they do not suit this run."""
        settings = {key: named[key] for key in _KEPT if key in named} | self._changes
        if "thickness_m" in raw.sample_info and settings.get("method") == "iso":
            raise InputError("its sample is a slab, which only the layered method can reduce")
        if "sensor" in self._changes:
            _check_size(self._changes["sensor"], raw)
        imported = raw.kind == RunKind.IMPORT
        if (
            self._changes_tcr
            and imported
            and not any(map(_can_change_tcr, shots_of(self._at_conditions(raw))))
        ):
            raise InputError("its file gave no TCR or no temperature, so the TCR cannot change")
        if self._in_place:
            settings.update(self._table_in_place(_mounting(raw)))
        return settings

    def _table_in_place(self, mounting: str) -> dict[str, Any]:
        if mounting not in self._derived:
            try:
                self._derived[mounting] = self._derive(self._same_sensor[mounting])
            except InputError as error:
                self._derived[mounting] = error
        derived = self._derived[mounting]
        if isinstance(derived, InputError):
            raise derived
        return derived

    def _at_conditions(self, start: StartDocument) -> Run:
        """The run's shots without their curves, and as amended or logged."""
        record = self._record
        run = record.fetch(start.uid, (Stream.PRIMARY,), arrays=False)
        now = start.changed(shot_conditions=record.conditions(start))
        shots = (at_conditions(shot, now) for shot in shots_of(run))
        return Run(now, run.stop, {Stream.PRIMARY: list(shots)})

    def _derive(self, starts: list[StartDocument]) -> dict[str, Any]:
        shots = []
        for start in starts:
            set_aside = self._record.corrections.set_aside(start)
            standing = self._record.standing_shots(start)
            # A trial may be fired before the bed has settled.
            for shot in counted_shots(self._at_conditions(start)):
                if shot["shot"] not in set_aside and (not start.curves or shot["shot"] in standing):
                    shots.append(shot)
        table = tcr_in_place(
            [shot.get("temperature_K", math.nan) for shot in shots],
            [shot.get("r0_ohm", math.nan) for shot in shots],
        )
        cited: dict[str, Any] = {"name": IN_PLACE, "runs": [start.uid for start in starts]}
        if in_use := starts[0].tcr_table:
            cited["disagreement"] = tcr_disagreement(table, TcrTable.from_record(in_use))
        return {"tcr_table": table.record(), "tcr_source": cited}


def _can_change_tcr(shot: Mapping[str, Any]) -> bool:
    """Whether it says what TCR it was recorded with, or else at what set temperature."""
    stated = shot.get("tcr_per_K", math.nan) + shot.get("temperature_K", math.nan)
    return math.isfinite(stated) or "set_temperature_K" in shot


def _mounting(start: StartDocument) -> str:
    """Runs with the same answer here were taken with one sensor, whose R0(T) they share."""
    return repr((start.campaign_id, start.sample, start.rig.get("name"), start.sensor))


def _check_size(sensor: Mapping[str, Any], raw: StartDocument) -> None:
    """A calibration moves the radius by a few percent; more means another sensor."""
    new = sensor["radius_m"]
    old = raw.sensor["radius_m"]
    if abs(new / old - 1) > 0.2:
        logger.warning(
            "run %s was recorded with a sensor of radius %.3f mm, and is replayed with %.3f mm",
            *(raw.uid[:8], 1e3 * old, 1e3 * new),
        )


def _read_table(path: str | os.PathLike[str]) -> TcrTable:
    from hotbed.analysis.files import read_tcr

    if not Path(path).exists():
        raise InputError(f"{path}: no such file; the TCR is either {IN_PLACE} or a table's file")
    columns = read_tcr(Path(path))
    try:
        return TcrTable(*columns)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _cite(name: str | os.PathLike[str]) -> dict[str, str]:
    path = Path(name)
    if not path.is_file():
        return {"name": str(name)}
    return {"name": path.name, "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
