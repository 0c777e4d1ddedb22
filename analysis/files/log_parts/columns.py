"""Which columns of a log hold the temperature and the pressure, and in what units."""

from collections.abc import Sequence
from typing import NamedTuple

from hotbed.analysis.files.header_units import find_unit, fold
from hotbed.analysis.files.log_parts import names
from hotbed.analysis.files.log_parts.options import COLUMNS_EXAMPLE, NamedColumn
from hotbed.analysis.files.log_parts.table import LogTable, NotALog
from hotbed.analysis.files.numbers import own_unit
from hotbed.core.errors import InputError
from hotbed.core.units import Unit

_EXAMPLES = {"temperature": "T [°C]", "pressure": "p [bar]"}


class ReadingColumn(NamedTuple):
    """A column to read. ``kind`` is temperature or pressure."""

    kind: str
    position: int
    unit: Unit


def locate(table: LogTable, named: Sequence[NamedColumn]) -> dict[NamedColumn, list[int]]:
    """The positions of the named columns that this file has.

    A name may be a column's number. If readings are named both ways, the numbers are for the
    files that have none of the headers.
    """
    found = {column: at for column in named if (at := _positions(table, column.header))}
    readings = [column for column in named if column.role in names.QUANTITIES]
    numbered = any(column.header.isdecimal() for column in readings)
    if not (numbered and any(column in found for column in readings)):
        for column in named:
            if column.header.isdecimal() and 1 <= int(column.header) <= table.width:
                found.setdefault(column, [int(column.header) - 1])
    return found


def require_readings(table: LogTable, named: Sequence[NamedColumn]) -> None:
    """Raise NotALog unless the table has a column that could be a wanted one."""
    wanted = [column for column in named if column.role in names.QUANTITIES]
    if wanted and locate(table, wanted):
        return
    if not wanted and (not table.header or any(_candidates(table).values())):
        return
    lacking = " or ".join(repr(c.header) for c in wanted) or "of temperatures or pressures"
    advice = "" if wanted else f"; name them as in {COLUMNS_EXAMPLE}"
    raise NotALog(f"{table.source.place()}: has no column {lacking}; {table.listing()}{advice}")


def reading_columns(table: LogTable, named: Sequence[NamedColumn]) -> list[ReadingColumn]:
    """The columns that the user named or, if none, those that the headers leave no doubt of."""
    wanted = [column for column in named if column.role in names.QUANTITIES]
    if not wanted:
        return _by_headers(table)
    found = locate(table, wanted)
    columns = []
    for kind in names.QUANTITIES:
        rivals = [(c, at) for c, positions in found.items() if c.role == kind for at in positions]
        if len(rivals) > 1:
            labels = " and ".join(f"{table.label(at)} (column {at + 1})" for _, at in rivals)
            raise InputError(
                f"{table.source.place()}: {labels} could each be the {kind}; "
                "name only one in --log-columns, by its number if need be"
            )
        columns += [ReadingColumn(kind, at, _unit(table, at, kind, c.unit)) for c, at in rivals]
    return columns


def cells_in_a_row(table: LogTable) -> range:
    """How many cells a whole row may have, without any blanks at its end."""
    filled = max(_filled(row) for row in table.samples)
    if not table.header:
        return range(filled, table.width + 1)
    essential = _filled(["" if names.is_remark(name) else name for name in table.header])
    return range(min(essential, table.width), max(_filled(table.header), table.width) + 1)


def require_header_to_fit(table: LogTable) -> None:
    """Refuse a header that does not stand over its columns, since each could be its neighbour."""
    filled = max(_filled(row) for row in table.samples)
    essential = _filled(["" if names.is_remark(name) else name for name in table.header])
    fits = len(table.header) == table.width or (
        filled <= _filled(table.header) and essential <= table.width
    )
    if fits and table.aligned:
        return
    commas = table.source.delimiter == "," and filled > len(table.header) - 1
    raise InputError(
        f"{table.source.place(table.first_line)}: has {filled} cells, which do not match the "
        f"{_filled(table.header)} of the header; "
        + ("if commas are also decimal marks, save it with semicolons; otherwise " * commas)
        + 'name the columns by number, as in --log-columns "3=T [°C]"'
    )


def _filled(row: Sequence[str]) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def _positions(table: LogTable, name: str) -> list[int]:
    """The headers that are this name exactly or, failing that, nearly."""
    headers = list(enumerate(table.header))
    return (
        [at for at, header in headers if header == name]
        or [at for at, header in headers if fold(name) and fold(header) == fold(name)]
        or [at for at, header in headers if names.is_called(header, name)]
    )


def _candidates(table: LogTable) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {kind: [] for kind in names.QUANTITIES}
    for at, header in enumerate(table.header[: table.width]):
        stated = _stated_units(table, at)
        by_unit = [kind for kind in found if any(find_unit(unit, kind) for unit in stated)]
        for kind in by_unit or [names.quantity_in_name(header)]:
            if kind and header:
                found[kind].append(at)
    return found


def _by_headers(table: LogTable) -> list[ReadingColumn]:
    candidates = {kind: found for kind, found in _candidates(table).items() if found}
    example = ",".join(f"{table.name(at[0])}={_EXAMPLES[kind]}" for kind, at in candidates.items())
    doubtful = any(
        others or not _stated_units(table, at) or names.is_another_sensor(table.name(at))
        for at, *others in candidates.values()
    )
    if doubtful or not candidates:
        raise InputError(
            f"{table.source.place()}: which columns are the sample's temperature and pressure, "
            f'and in what units? Say so as in --log-columns "{example or "3=T [°C],4=p [bar]"}"; '
            f"{table.listing()}"
        )
    return [
        ReadingColumn(kind, at, _unit(table, at, kind, given=None))
        for kind, (at,) in candidates.items()
    ]


def _stated_units(table: LogTable, position: int) -> list[str]:
    """The units in the header, under it, after the first number, and in a column of units."""
    texts = [row[position] for row in table.units if position < len(row)]
    texts.append(own_unit(table.samples[0][position]))
    if has_unit_column(table, position):
        texts.append(table.samples[0][position + 1])
    units = [text for text in texts if any(find_unit(text, kind) for kind in names.QUANTITIES)]
    return list(filter(None, [names.stated_unit(table.name(position)), *units]))


def has_unit_column(table: LogTable, position: int) -> bool:
    """Whether the next column gives the unit of each reading."""
    if position + 1 >= table.width:
        return False
    name = fold(table.name(position + 1))
    is_unit = any(find_unit(table.samples[0][position + 1], kind) for kind in names.QUANTITIES)
    return is_unit and (not name or "unit" in name or "einheit" in name)


def _unit(table: LogTable, position: int, kind: str, given: Unit | None) -> Unit:
    place = f"{table.source.place()}, column {table.label(position)}"
    if position >= table.width:
        raise InputError(f"{place}: has no readings")
    unit = given
    for text in _stated_units(table, position):
        stated = find_unit(text, kind)
        if stated is None or unit not in (None, stated):
            other = "--log-columns gives" if given else "elsewhere it gives"
            raise InputError(
                f"{place}: the file gives its unit as {text.strip(' _/,')}, but {other} "
                f"{'another' if stated else 'it as a ' + kind}; correct one of them"
            )
        unit = stated
    if unit is None:
        example = f"{table.name(position) or position + 1}={_EXAMPLES[kind]}"
        raise InputError(f'{place}: has no unit; give it as in --log-columns "{example}"')
    return unit
