"""Files from one logger settle the order of day and month for each other."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from hotbed.analysis.files.log_parts.body import read_body
from hotbed.analysis.files.log_parts.dates import DateEvidence, common_orders, date_evidence
from hotbed.analysis.files.log_parts.layout import LogLayout, find_layout
from hotbed.analysis.files.log_parts.options import LogOptions
from hotbed.analysis.files.log_parts.time_columns import parse_times
from hotbed.core.errors import InputError


class Siblings:
    """What the files of one call show of their dates. A file is read ahead only if need be."""

    def __init__(self, paths: Sequence[Path], options: LogOptions, *, growing: bool) -> None:
        self._paths = paths
        self._options = options
        self._growing = growing
        self._read: dict[Path, DateEvidence | None] = {}

    def note(self, path: Path, evidence: DateEvidence) -> None:
        """Remember what a whole file showed."""
        self._read[path] = evidence

    def orders(self, layout: LogLayout) -> list[str]:
        """The orders that all files of this one's form allow; empty if they disagree."""
        heads = self._heads.get(_form(layout), {})
        unread = [path for path in heads if path not in self._read]
        while True:
            known = [self._read.get(path) or head for path, head in heads.items()]
            orders = common_orders(known) if known else []
            if len(orders) <= 1 or not unread:
                return orders
            # Reading twice as many each time keeps the work in proportion to the files.
            count = max(len(heads) - len(unread), 1)
            for path in unread[:count]:
                self._read_ahead(path)
            unread = unread[count:]

    def _read_ahead(self, path: Path) -> None:
        self._read[path] = None
        with suppress(InputError):
            layout = find_layout(path, self._options)
            self.note(path, date_evidence(layout, read_body(layout, growing=self._growing).stamps))

    @cached_property
    def _heads(self) -> dict[tuple[object, ...], dict[Path, DateEvidence]]:
        heads: dict[tuple[object, ...], dict[Path, DateEvidence]] = {}
        for path in self._paths:
            with suppress(InputError):
                layout = find_layout(path, self._options)
                stamps = parse_times(layout.times, layout.table.samples)
                timed = stamps.has_date() & stamps.has_time()
                if layout.has_dates and timed.any():
                    evidence = date_evidence(layout, stamps.only(timed))
                    heads.setdefault(_form(layout), {})[path] = evidence
        return heads


def _form(layout: LogLayout) -> tuple[object, ...]:
    """What the files of one logger share. Another logger may write its dates the other way."""
    table = layout.table
    date_marks = re.sub(r"\d", "", layout.first_stamp)[:2]
    return (table.source.delimiter, table.width, date_marks, *table.header)
