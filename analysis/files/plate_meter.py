"""The report of a heat flow meter: blocks of readings for each step, and then a summary.

Only the summary is read, since the blocks include readings from before the plates were steady.
"""

from dataclasses import replace
from itertools import takewhile

from hotbed.analysis.files.grid import Cell, Grid, Row, cell_text
from hotbed.analysis.files.header_units import fold
from hotbed.analysis.files.numbers import is_number, starts_with_number
from hotbed.core.errors import InputError

_BLOCK_HEADER = fold("Tupper Tlower Qupper Qlower Lambda")
_SUMMARY_HEADER = fold("Mean Temp, Upper Cond, Lower Cond, Average Cond")
_SUMMARY_WIDTH = 4


def is_plate_report(grids: list[Grid]) -> bool:
    """Whether this is such a report, and the user has not named its columns."""
    if len(grids) != 1 or grids[0].given_header:
        return False
    return any(map(_is_header, grids[0].rows))


def summary_grid(grid: Grid) -> Grid:
    """The report's results as an ordinary table, under the lines that describe the sample."""
    summaries = [at for at, row in enumerate(grid.rows) if _letters(row) == _SUMMARY_HEADER]
    if not summaries:
        raise InputError(
            f"{grid.place()}: a plate meter's report with no summary, as if the test was not "
            "finished; save its steady readings as a file of their own, and name them with "
            "--columns"
        )
    in_si = [at for at in summaries if at > 0 and "SI" in _words(grid.rows[at - 1])]
    if len(in_si) > 1:
        place = grid.place(grid.rows[in_si[1]].number)
        raise InputError(f"{place}: a second summary; save each test as a file of its own")
    # The summary's header has no units, and "SI" alone could mean either K or °C.
    if not in_si or not any("°C" in _text(row) for row in grid.rows):
        raise InputError(
            f"{grid.place(grid.rows[summaries[0]].number)}: the report does not show that this "
            "summary is in °C and W/(m K); save it in SI units, or save the summary as a file of "
            "its own and give its units with --columns"
        )
    heading, *below = grid.rows[in_si[0] :]
    header = Row(heading.number, ["T [°C]", "k [W/(m K)]", "method"])
    steps = takewhile(lambda row: any(map(starts_with_number, _filled(row)[:2])), below)
    preamble = takewhile(lambda row: not _is_header(row), grid.rows)
    notes = [row for row in preamble if ":" in _text(row)]
    rows = [*notes, header, *(_result(row, grid) for row in steps)]
    return replace(grid, rows=rows, given_header=header)


def _result(row: Row, grid: Grid) -> Row:
    cells = _filled(row)
    if len(cells) != _SUMMARY_WIDTH or not is_number(cells[0]):
        raise InputError(
            f"{grid.place(row.number)}: a row of the summary needs a temperature and three "
            "conductivities"
        )
    return Row(row.number, [cells[0], cells[-1], "heat_flow_meter"])


def _is_header(row: Row) -> bool:
    # A long curve passes through here too, so most rows must be turned down quickly.
    first = next((cell for cell in row.cells if cell != ""), "")
    could_be = isinstance(first, str) and first[:4].casefold() in ("tupp", "mean")
    return could_be and _letters(row) in (_BLOCK_HEADER, _SUMMARY_HEADER)


def _filled(row: Row) -> list[Cell]:
    """The summary's numbers are two tabs apart, and its headers one."""
    return [cell for cell in row.cells if cell != ""]


def _text(row: Row) -> str:
    return " ".join(map(cell_text, _filled(row)))


def _letters(row: Row) -> str:
    return fold(_text(row))


def _words(row: Row) -> list[str]:
    return [word.strip(",:()[]").upper() for word in _text(row).split()]
