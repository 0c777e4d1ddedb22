"""Which column of a measurement table gives the sample's temperature."""

from collections.abc import Sequence
from dataclasses import replace

from hotbed.analysis.files.details import TEMPERATURE_NAMES
from hotbed.analysis.files.grid import Grid
from hotbed.analysis.files.headers import Column, Fit, header_score
from hotbed.analysis.files.layout import find_layout
from hotbed.analysis.files.notes import Notes


def _names(*qualifiers: str) -> tuple[str, ...]:
    forms = ("{} temperature", "{} T", "T{}")
    return tuple(form.format(word) for word in qualifiers for form in forms)


_OWN = _names("sample", "bed", "mean", "mean sample", "average", "avg", "test", "measurement")
_AROUND = _names("ambient", "amb", "room", "chamber", "oven", "furnace", "bath", "environment")

#: The sample's own temperature, under a longer name than ``T`` or ``temperature``.
OF_SAMPLE = Column(
    "temperature_K", "temperature", (*TEMPERATURE_NAMES, *_OWN), required=False, needed=False
)
#: The temperature of what surrounds the sample, which some instruments give in place of its own.
OF_SURROUNDINGS = replace(OF_SAMPLE, aliases=_AROUND)


def stand_in(grids: list[Grid], columns: Sequence[Column], *, is_stated: bool) -> Column | None:
    """The column to read for the temperature, if the table lacks the plain one of ``columns``.

    The surroundings count only if no line above the header gives the temperature, and it is not
    stated by an option.
    """
    layouts = [layout for grid in grids if (layout := find_layout(grid, columns))]
    if not layouts:
        return None
    layout = max(layouts, key=lambda layout: layout.score)
    plain = next(column for column in columns if column.name == OF_SAMPLE.name)
    if layout.has(plain):
        return None
    if header_score(layout.header.cells, [OF_SAMPLE]):
        return OF_SAMPLE
    keys = list(Notes(layout.notes, layout.grid.delimiter))
    is_noted = header_score(keys, [OF_SAMPLE, plain]) >= Fit.NO_UNIT
    if is_stated or is_noted or not header_score(layout.header.cells, [OF_SURROUNDINGS]):
        return None
    return OF_SURROUNDINGS
