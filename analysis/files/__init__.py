"""Read the files that people have, and write the measurement table.

``columns.read_columns`` is public too, for tables of your own.
"""

from hotbed.analysis.files.distributions import read_grain, read_pore_sizes, read_sieve, read_tcr
from hotbed.analysis.files.exports import write_grid, write_table
from hotbed.analysis.files.tables import read_table
from hotbed.analysis.files.transients import read_transients

__all__ = [
    "read_grain",
    "read_pore_sizes",
    "read_sieve",
    "read_table",
    "read_tcr",
    "read_transients",
    "write_grid",
    "write_table",
]
