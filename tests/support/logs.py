"""Small logs, written line by line."""

from hotbed.analysis.files.logs import LogOptions, read_logs
from hotbed.core.clock import ClockTime
from hotbed.core.errors import InputError

COLUMNS = "T=T [°C],p=p [bar]"


def save(path, *lines):
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return path


def read(folder, *lines, name="oven.csv", columns=COLUMNS, **options):
    ((_, log),) = read_logs([save(folder / name, *lines)], LogOptions(columns, **options))
    if isinstance(log, InputError):
        raise log
    return log


def times(log):
    """The times of each stretch, as text."""
    return [
        [ClockTime(round(clock_s, 4), stretch.utc_offset_s).text() for clock_s in stretch.clock_s]
        for stretch in log.stretches
    ]
