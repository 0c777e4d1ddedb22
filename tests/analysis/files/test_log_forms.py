"""One known log, saved in random ways, comes back right or is refused."""

import csv
import io
import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hotbed.analysis.files.logs import LogOptions, is_log, read_logs
from hotbed.analysis.files.times import AmbiguousDate
from hotbed.core.errors import InputError
from support.files import save_sheets

ZONE = ZoneInfo("Europe/Berlin")
STARTS = ["2023-08-07 05:00", "2023-08-07 23:57", "2023-08-17 12:57", "2023-12-31 23:58"]
DATES = {
    **dict.fromkeys(("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d.%m.%y", "%d-%b-%Y", "%d %B %Y")),
    **dict.fromkeys(("%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y"), "day-first"),
    **dict.fromkeys(("%m/%d/%Y", "%m/%d/%y"), "month-first"),
    "%y/%m/%d": "year-first",
}
PRESSURES = {"bar": (1e5, 0), "mbar": (100, 0), "barg": (1e5, 101325), "psi": (6894.757293168, 0)}
TEMPERATURES = {"°C": (1, 273.15), "K": (1, 0), "degF": (5 / 9, 459.67 * 5 / 9)}


def time_writer(rng, mark, workbook):
    """Headers, a function from a moment to its cells, and the order of its dates."""
    date = rng.choice(list(DATES))
    fraction = rng.choice(
        [
            lambda ms: f"{mark}{ms:03d}",
            lambda ms: f".{ms}",
            lambda ms: f".{ms:03d}".rstrip("0").rstrip("."),
            lambda ms: f".{ms:03d}0000",
        ]
    )
    hours, half = rng.choice([("%H:%M:%S", ""), ("%H:%M:%S", "%z"), ("%I:%M:%S", " %p")])

    def clock(t):
        return t.strftime(hours) + fraction(t.microsecond // 1000) + t.strftime(half)

    def serial(t):
        return (t.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1)

    def number(value, decimals):
        return value if workbook else f"{value:.{decimals}f}".replace(".", mark)

    ways = [
        (["Date", "Time"], lambda t: [t.strftime(date), clock(t)], DATES[date]),
        (["Date", "Time"], lambda t: [t.strftime(date), clock(t)], DATES[date]),
        (["Timestamp"], lambda t: [f"{t.strftime(date)} {clock(t)}"], DATES[date]),
        (["Time"], lambda t: [t.astimezone(ZoneInfo("UTC")).isoformat()], None),
        (["Time"], lambda t: [number(serial(t), 9)], None),
        (["Date", "Time"], lambda t: [str(int(serial(t))), number(serial(t) % 1, 9)], None),
        (["epoch"], lambda t: [number(t.timestamp(), 3)], None),
        (["time_ms"], lambda t: [str(round(1000 * t.timestamp()))], None),
        (["Time"], lambda t: [number(t.timestamp() + 2_082_844_800, 3)], None),
    ]
    if workbook:
        ways += [(["Date", "Time"], lambda t: [t.date(), t.time()], None)] * 2
        ways += [(["Time"], lambda t: [t.replace(tzinfo=None)], None)] * 2
    return rng.choice(ways)


def save(rng, path, rows, delimiter):
    if delimiter is None:
        return save_sheets(path, {"Read me": [["by hand"]], "Log": rows})
    text = io.StringIO()
    newline = rng.choice(["\n", "\r\n", "\r"])
    if delimiter == " ":
        text.writelines("  ".join(cell.rjust(12) for cell in row) + newline for row in rows)
    else:
        quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        end = [""] * rng.randrange(2)
        writer = csv.writer(text, delimiter=delimiter, lineterminator=newline, quoting=quoting)
        writer.writerows(row + end for row in rows)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
    path.write_bytes(text.getvalue().encode(encoding))
    return path


def known_log(seed, path):
    """Save a log. Returns its options, the order of its dates, and its true columns."""
    rng = random.Random(seed)
    delimiter = rng.choice([",", ",", ";", ";", "\t", "\t", "|", " ", " ", None])
    mark = rng.choice(".,")
    start = datetime.fromisoformat(rng.choice(STARTS)).replace(tzinfo=ZONE)
    milliseconds = [7, 900, *(rng.randrange(1000) for _ in range(38))]
    moments = [
        start + timedelta(seconds=10 * index, milliseconds=ms)
        for index, ms in enumerate(milliseconds)
    ]
    headers, time_cells, order = time_writer(rng, mark, workbook=delimiter is None)
    t_unit = rng.choice(list(TEMPERATURES))
    p_unit = rng.choice(list(PRESSURES))
    style = rng.choice(["{:.1f}", "{:.3f}", "{:.6g}", "{:.5e}", "{:,.2f}"])
    size = rng.choice([0.5, 8, 1000])
    values = [[350 + rng.random(), 400.0, size * rng.uniform(0.9, 1.1)] for _ in moments]
    written = [[style.format(value) for value in row] for row in values]
    true = np.array([[float(cell.replace(",", "")) for cell in row] for row in written])
    swap = str.maketrans(".,", ",." if mark == "," else ".,")
    cells = [[cell.translate(swap) for cell in row] for row in written]
    if delimiter is None:
        cells = true.tolist()
    cells[20][0] = rng.choice(["OVER", "---", "NaN", "9999", "-9999", "9.9e37"])
    true[20, 0] = np.nan

    lead = rng.choice([[], [], ["No"]])
    data = [
        [str(index)] * len(lead) + time_cells(moment) + row
        for index, (moment, row) in enumerate(zip(moments, cells, strict=True))
    ]
    names = ["SampleTemp", "HeaterTemp", "Pressure"]
    units = [t_unit, t_unit, p_unit]
    with_units = [f"{name} [{unit}]" for name, unit in zip(names, units, strict=True)]
    head = rng.choice(
        [
            [lead + headers + names],
            [lead + headers + with_units],
            [lead + headers + names, [""] * len(lead + headers) + units],
        ]
    )
    if rng.random() < 0.3:
        data.reverse()
    if rng.random() < 0.3:
        data.insert(30, data.pop(27))
    if rng.random() < 0.3:
        data.insert(5, data[5])
    if rng.random() < 0.3:
        data[12:12] = [[], ["# restarted"], *head]
    titles = rng.sample([["Oven 2"], ["Interval", "10"], ["# Pressure in the cell"], []], k=2)
    save(rng, path, titles * rng.randrange(2) + head + data, delimiter)

    clock_s = [(t.replace(tzinfo=None) - datetime(1970, 1, 1)).total_seconds() for t in moments]
    temperature_K = np.polyval(TEMPERATURES[t_unit], true[:, 0])
    pressure_Pa = np.polyval(PRESSURES[p_unit], true[:, 2])
    options = {"columns": f"SampleTemp=T [{t_unit}],Pressure=p [{p_unit}]", "timezone": ZONE.key}
    return options, order, (clock_s, temperature_K, pressure_Pa)


def check(seed, path):
    options, order, (clock_s, temperature_K, pressure_Pa) = known_log(seed, path)
    assert is_log(path, LogOptions(**options))
    ((_, log),) = read_logs([path], LogOptions(**options))
    if isinstance(log, AmbiguousDate):
        ((_, log),) = read_logs([path], LogOptions(**options, date_order=order))
    assert not isinstance(log, InputError), log
    (stretch,) = log.stretches
    np.testing.assert_allclose(stretch.clock_s, clock_s, rtol=0, atol=1e-4)
    np.testing.assert_allclose(stretch.readings["temperature_K"], temperature_K, rtol=1e-12)
    np.testing.assert_allclose(stretch.readings["pressure_Pa"], pressure_Pa, rtol=1e-12)


@pytest.mark.parametrize("seed", range(120))
def test_a_log_saved_in_any_usual_way_is_read_right_or_its_date_order_is_asked(seed, tmp_path):
    check(seed, tmp_path / "oven.csv")
