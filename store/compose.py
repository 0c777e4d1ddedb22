"""Makes Bluesky documents for the runs that the store itself writes."""

import math
import time
import uuid
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
from event_model import compose_run

from hotbed.analysis.table import COLUMNS
from hotbed.core.data_keys import describe, hints
from hotbed.core.records import Document, Stream
from hotbed.core.runs import Run
from hotbed.core.starts import StartDocument
from hotbed.store.journal import FORMAT_VERSION, encode

_TABLE_UNITS = {column.name: column.units for column in COLUMNS if column.units}
_STAMPS = {"format_version": FORMAT_VERSION, "versions": {"hotbed": version("hotbed")}}
# Bluesky's LiveTable needs these of every run. A RunEngine numbers its own scans from 1.
_AS_IF_PLANNED = {"plan_type": "hotbed", "plan_name": "import", "scan_id": 0}


def new_run(metadata: Mapping[str, Any], streams: Mapping[str, list[dict[str, Any]]]) -> Run:
    """A whole run, not yet stored. It shares the lists of ``streams``, which may still grow."""
    start = StartDocument(metadata, uid=str(uuid.uuid4()), time=time.time())
    return Run(start, {"exit_status": "success"}, dict(streams))


def journal_file(run: Run) -> bytes:
    """The run as it is stored. An event's ``time``, if it has one, becomes its document's time."""
    (_, start), second, *others = documents_of(run.uid, run.start, run.streams)
    lines = [encode("start", start), encode(*second, start=start)]
    return b"".join([*lines, *(encode(*document) for document in others)])


def documents_of(
    uid: str, metadata: Mapping[str, Any], streams: Mapping[str, list[dict[str, Any]]]
) -> Iterator[Document]:
    start = {**_AS_IF_PLANNED, **metadata, **_STAMPS}
    start.pop("uid", None)
    run = compose_run(uid=uid, time=start.pop("time", None), metadata=start, validate=False)
    yield "start", dict(run.start_doc)
    for name, events in streams.items():
        if not events:
            continue
        keys = dict.fromkeys(key for event in events for key in event if key != "time")
        columns = {key: _uniform([event.get(key) for event in events]) for key in keys}
        stream = run.compose_descriptor(
            name=str(name),
            data_keys=_data_keys(name, columns),
            hints={"hotbed": hints(name, columns)},
            object_keys={"hotbed": list(columns)},
            validate=False,
        )
        yield "descriptor", dict(stream.descriptor_doc)
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        for event, row in zip(events, rows, strict=True):
            moment = event.get("time", time.time())
            data = dict(zip(columns, row, strict=True))
            stamped = dict.fromkeys(data, moment)
            yield "event", dict(stream.compose_event(data, stamped, time=moment, validate=False))
    yield "stop", dict(run.compose_stop(validate=False))


def _uniform(values: list[Any]) -> np.ndarray:
    """One key's values with one type and one shape: NaN or "" fills gaps and short arrays."""
    present = [value for value in values if value is not None]
    if any(isinstance(value, str) for value in present):
        return np.array(["" if value is None else str(value) for value in values])
    lengths = {len(value) for value in present if isinstance(value, list | np.ndarray)}
    if lengths and (len(lengths) > 1 or len(present) < len(values)):
        padded = np.full((len(values), max(lengths)), math.nan)
        for row, value in zip(padded, values, strict=True):
            if value is not None:
                row[: len(value)] = value
        return padded
    column = np.array([math.nan if value is None else value for value in values])
    return column if column.dtype.kind in "biufU" else np.array([str(value) for value in values])


def _data_keys(stream: str, columns: Mapping[str, np.ndarray]) -> dict[str, Any]:
    keys = describe(stream, {name: column[0] for name, column in columns.items()})
    for name, key in keys.items():
        key["dtype_numpy"] = columns[name].dtype.str
        if stream == Stream.MEASUREMENTS and name in _TABLE_UNITS:
            key["units"] = _TABLE_UNITS[name]
    return keys
