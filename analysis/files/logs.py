"""Read the files that an oven's or a pressure gauge's logger writes. See docs/logs-formats.md."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np

from hotbed.analysis.files.log_parts import stretches, zones
from hotbed.analysis.files.log_parts.body import Body, read_body
from hotbed.analysis.files.log_parts.dates import date_evidence, wall_clock
from hotbed.analysis.files.log_parts.layout import LogLayout, find_layout
from hotbed.analysis.files.log_parts.options import LogOptions, NamedColumn
from hotbed.analysis.files.log_parts.siblings import Siblings
from hotbed.analysis.files.log_parts.stretches import Stretch
from hotbed.analysis.files.log_parts.table import NotALog
from hotbed.analysis.files.stamps import Stamps
from hotbed.analysis.files.times import AmbiguousDate
from hotbed.core.clock import DAY_S
from hotbed.core.errors import InputError

__all__ = ["Log", "LogOptions", "Stretch", "is_log", "read_logs"]

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Log:
    """One file's readings.

    Parameters
    ----------
    stretches : list of Stretch
        In the order in which they were logged. They may overlap on the wall clock.
    in_utc : bool
        The file counts in UTC and no zone was given, so its clock may not be the laboratory's.
    lines : int
        The lines of data that were read.
    """

    stretches: list[Stretch]
    in_utc: bool
    lines: int


def is_log(path: Path, options: LogOptions) -> bool:
    """Whether a file's head has a column of times and a wanted column. Never raises or warns.

    Parameters
    ----------
    path : Path
        Any file.
    options : LogOptions
        With no columns named, any temperature or pressure is wanted.
    """
    try:
        find_layout(path, options)
    except InputError as error:
        # A log that raises a question is still a log, so that `read_logs` can ask it.
        return not isinstance(error, NotALog)
    return True


def read_logs(
    paths: Sequence[Path], options: LogOptions, *, growing: bool = False
) -> Iterator[tuple[Path, Log | InputError]]:
    """Read logs, with one in memory at a time.

    Parameters
    ----------
    paths : sequence of Path
        Text files or workbooks. Those of one logger settle the order of dates for each other.
    options : LogOptions
        A file needs only one of the quantities that these name.
    growing : bool
        The files are still being written, so a last line with no line end is dropped.

    Yields
    ------
    tuple of Path and Log or InputError
        Each file in turn, with its readings or the reason why it is refused.
    """
    siblings = Siblings(paths, options, growing=growing)
    found: set[NamedColumn] = set()
    all_seen = True
    for path in paths:
        try:
            layout = find_layout(path, options)
        except InputError as error:
            all_seen &= isinstance(error, NotALog)
            yield path, error
            continue
        found |= layout.named
        yield path, _read_or_refuse(layout, options, siblings, growing=growing)
    if found and all_seen:
        for column in options.named:
            if column not in found:
                logger.warning("--log-columns: no log has a column %r", column.header)


def _read_or_refuse(
    layout: LogLayout, options: LogOptions, siblings: Siblings, *, growing: bool
) -> Log | InputError:
    try:
        return _read(layout, options, siblings, growing=growing)
    except InputError as error:
        # A new error, since the traceback of this one would keep the file's lines in memory.
        return type(error)(str(error))


def _read(layout: LogLayout, options: LogOptions, siblings: Siblings, *, growing: bool) -> Log:
    body = read_body(layout, growing=growing)
    place = layout.table.source.place()
    try:
        clock_s = _wall_clock(layout, body.stamps, options, siblings)
        stated = body.stamps.utc_offset_s
        # The parsed dates take more memory than all the rest.
        body.stamps = Stamps.blank(count=0)
        log = _arrange(clock_s, stated, body, layout, options)
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
    for warning in body.warnings:
        logger.warning("%s", warning)
    return log


def _wall_clock(
    layout: LogLayout, stamps: Stamps, options: LogOptions, siblings: Siblings
) -> np.ndarray:
    evidence = date_evidence(layout, stamps, use_titles=options.date_order is None)
    siblings.note(layout.path, evidence)
    try:
        return wall_clock(layout, stamps, evidence.orders, options.date_order)
    except AmbiguousDate:
        orders = [order for order in siblings.orders(layout) if order in evidence.orders]
        if not orders:
            raise
    return wall_clock(layout, stamps, orders, options.date_order)


def _arrange(
    times: np.ndarray, offsets: np.ndarray, body: Body, layout: LogLayout, options: LogOptions
) -> Log:
    """Sort the lines into stretches, from their wall-clock times and their stated offsets."""
    lines = len(times)
    in_utc = options.zone is None and bool(np.all(offsets == 0))
    if options.zone is not None:
        _place_origin(offsets, layout, options.zone)
    times -= np.nan_to_num(offsets)
    step = -1 if stretches.is_newest_first(times) else 1
    times = times[::step]
    offsets = offsets[::step]
    readings = {name: body.readings.pop(name)[::step] for name in list(body.readings)}
    doubtful = stretches.on_the_wrong_day(times)
    copies = stretches.written_again(times, readings)
    if options.zone is not None:
        doubtful |= _move_to_zone(times, offsets, options.zone, leave=doubtful | copies)
    kept = ~(doubtful | copies)
    if not kept.any():
        raise InputError("lies within an hour that came twice; give --timezone such as +02:00")
    if doubtful.any():
        body.warnings.append(
            f"{layout.table.source.place()}: {doubtful.sum():,} of its lines are left out, since "
            "their date does not fit their neighbours', or their hour came twice"
        )
    if not kept.all():
        times = times[kept]
        offsets = offsets[kept]
        readings = {name: values[kept] for name, values in readings.items()}
    return Log(stretches.divide(times, offsets, readings, options.clock_offset_s), in_utc, lines)


def _place_origin(offsets: np.ndarray, layout: LogLayout, zone: tzinfo) -> None:
    """Time elapsed since a start stays on the start's offset, whatever the clocks do later."""
    count = layout.times[-1].since
    if count is not None and count.unit_s < DAY_S and np.isnan(offsets).all():
        offsets[:] = zones.offsets_on_the_clock(np.array([count.origin.clock_s]), zone)


def _move_to_zone(
    times: np.ndarray, offsets: np.ndarray, zone: tzinfo, leave: np.ndarray
) -> np.ndarray:
    """Make all times UTC and all offsets the zone's, in place. Returns where that fails."""
    unknown = np.zeros(len(times), dtype=bool)
    unstated = np.isnan(offsets) & ~leave
    if unstated.any():
        found = zones.offsets_on_the_clock(times[unstated], zone)
        unknown[unstated] = np.isnan(found)
        times[unstated] -= np.nan_to_num(found)
    offsets[:] = zones.offsets_at_utc(times, zone)
    return unknown
