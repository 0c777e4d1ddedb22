"""Logs: their columns, their faults, and the questions that they raise."""

from pathlib import Path

import numpy as np
import pytest

from hotbed.analysis.files.log_parts import rows
from hotbed.analysis.files.logs import LogOptions, is_log, read_logs
from hotbed.core.errors import InputError
from support.files import save_sheets
from support.logs import COLUMNS, read, save, times

HEADER = "Date,Time,T,p"
LINES = [f"2023-08-07,05:00:{second:02d},350.5,8.25" for second in range(30)]


def with_cells(cells, delimiter=";"):
    lines = (f"2023-08-07 05:00:{second:02d};{cell}" for second, cell in enumerate(cells))
    return [line.replace(";", delimiter) for line in ("Time;p", *lines)]


def test_a_log_with_unpadded_milliseconds_and_a_bare_midnight(tmp_path):
    log = read(
        tmp_path,
        "\ufeffDate,Time,SampleTemp,HeaterTemp,Pressure,TShouldSample,",
        "2023-08-07,23:59:58.900,350,412,-1.5e-002,350,",
        "2023-08-07,23:59:59.7,351,412,8,350,",
        "2023-08-07,23:59:59.7,351,412,8,350,",
        "2023-08-08,.849,352,412,9,350,",
        columns="SampleTemp=T [°C],Pressure=p [bar]",
    )
    assert times(log) == [
        ["2023-08-07 23:59:58.900", "2023-08-07 23:59:59.007", "2023-08-08 00:00:00.849"]
    ]
    assert log.stretches[0].readings["temperature_K"] == pytest.approx([623.15, 624.15, 625.15])
    assert log.stretches[0].readings["pressure_Pa"] == pytest.approx([-1500, 8e5, 9e5])
    assert log.lines == 4


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": ""}, "--log-columns"),
        ({"columns": "SampleTemp"}, "--log-columns: 'SampleTemp' is not a header, then ="),
        ({"columns": "a=T [bar]"}, "not a unit of temperature"),
        ({"columns": "a=T [K],a=p [bar]"}, "named twice"),
        ({"columns": "t=time [s]"}, "since when"),
        ({"columns": "t=time [s since 07/08/2023]"}, "write the origin"),
        ({"timezone": "Berlin"}, "--timezone"),
        ({"date_order": "dmy"}, "--date-order"),
        ({"clock_offset_s": float("nan")}, "--clock-offset"),
    ],
)
def test_a_malformed_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        LogOptions(**options)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Date,Time,Oven (°C),p/bar", None),
        ("# date,time,temp_C,pressure_bar", None),
        ("Date,Time,T [°C],p [bar]", "T=T,p [bar]=p"),
        ('Date,Time,"Type K, oven",p', "Type K, oven=T [degC], P=p [bar]"),
        ('Date,Time,"Temp, °C (S/N: 7)",cell_bar_avg', None),
        ("Date,Time,Oven,Cell\nTS,TS,Deg C,bar\n,,Avg,Avg", None),
        ("Channel,1,2,3\nLow,0,0,0\nHigh,9,9,9\nGain,1,1,1\nDate,Time,T,p", COLUMNS),
        ("Oven 2", "3=T [°C],4=p [bar]"),
        ("Day,Stamp,T,p", "Day=date,Stamp=time,T=T [°C],p=p [bar],3=p [Pa]"),
    ],
)
def test_columns_are_found_by_their_units_names_or_numbers(tmp_path, header, columns):
    readings = read(tmp_path, header, *LINES, columns=columns).stretches[0].readings
    assert readings["temperature_K"] == pytest.approx(623.65)
    assert readings["pressure_Pa"] == pytest.approx(8.25e5)


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        (HEADER, None, r'--log-columns "T=T \[°C\],p=p \[bar\]"; its headers are .Date'),
        ("Date,Time,T1 [°C],T2 [°C]", None, "which columns"),
        ("Date,Time,Setpoint [°C],p [bar]", None, "which columns"),
        ("Date,Time,T,p [mbar]", COLUMNS, r"gives its unit as \[mbar\]"),
        ("Date,Time,T,p\n,,K,bar", COLUMNS, "gives its unit as K"),
        ("Date,Time,T [V],p", COLUMNS, r"gives its unit as \[V\]"),
        ("Date,Time,T,T", COLUMNS, "could each be the temperature"),
        ("Date,Time,a,b", COLUMNS, "has no column 'T' or 'p'"),
        (HEADER, "T=T", "has no unit"),
        (HEADER, "2=T [°C]", "read as two things"),
        ("Time,T,p", COLUMNS, "do not match the 3 of the header"),
    ],
)
def test_a_doubt_about_a_column_is_a_question(tmp_path, header, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, header, *LINES, columns=columns)


def test_commas_that_both_separate_and_mark_decimals_are_refused(tmp_path):
    with pytest.raises(InputError, match="save it with semicolons"):
        read(tmp_path, HEADER + ",", *(line.replace(".", ",") + "," for line in LINES))


def test_a_header_whose_words_may_not_stand_over_their_columns_is_refused(tmp_path):
    lines = [line.replace(",", " ") + " 400" for line in LINES]
    with pytest.raises(InputError, match="do not match"):
        read(tmp_path, "Stamp T p Oven Temp", *lines)


def test_each_file_needs_one_quantity_and_a_name_that_none_has_is_reported(tmp_path, caplog):
    oven = save(tmp_path / "oven.csv", "Date,Time,T,x", *LINES)
    gauge = save(tmp_path / "gauge.csv", "Date,Time,x,p", *LINES)
    logs = read_logs([oven, gauge], LogOptions(COLUMNS + ",Presure=p [bar]"))
    assert [list(log.stretches[0].readings) for _, log in logs] == [
        ["temperature_K"],
        ["pressure_Pa"],
    ]
    assert caplog.messages == ["--log-columns: no log has a column 'Presure'"]


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1,013", "1,014"], ";", [1.013, 1.014]),
        (["1,013", "0,998"], "\t", [1.013, 0.998]),
        (["1,013.5", "1,014"], "\t", [1013.5, 1014]),
        (["1 013,5", "998 mbar"], ";", [1013.5, 998]),
        (["1000.1", "999.9", "999.5"], ",", [1000.1, 999.9, 999.5]),
        (["8.5", "999.9", "-9999", "", "OVER", "8"], ",", [8.5, *[np.nan] * 4, 8]),
        ([*["OVER"] * 59, "8"], ",", [*[np.nan] * 59, 8]),
        (["1,013", "1,014"], "\t", "could be 1.013 or 1013"),
        (["998", "1.002"], "\t", "could be 1.002 or 1002"),
        (["998", "1.5 bar"], ",", "some readings are in bar"),
        (["3000001", "3000002"], ",", "check the unit"),
        (["9999", "9999"], ",", "has no reading"),
    ],
)
def test_numbers_are_read_only_where_they_are_sure(tmp_path, cells, delimiter, expected):
    lines = with_cells(cells, delimiter)
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            read(tmp_path, *lines, columns="p=p [mbar]")
    else:
        (stretch,) = read(tmp_path, *lines, columns="p=p [mbar]").stretches
        np.testing.assert_allclose(stretch.readings["pressure_Pa"] / 100, expected)


def test_a_gauge_that_changes_the_unit_in_its_next_column_is_refused(tmp_path):
    lines = ["Time;p;Unit", *with_cells(["5;mbar", "6;mbar", "600;Pa"])[1:]]
    with pytest.raises(InputError, match="some readings are in Pa"):
        read(tmp_path, *lines, columns=None)


def test_codes_and_broken_lines_each_get_one_warning(tmp_path, caplog):
    faults = [LINES[1][:23] + LINES[2], LINES[3][:23], '"' + LINES[4], "\0" * 200_000 + LINES[5]]
    codes = ["2023-08-07,05:00:06,OVER,8.25", "2023-08-07,05:00:07,9999,9.9e37"]
    log = read(tmp_path, HEADER, LINES[0], *faults, *codes, *LINES[8:])
    assert log.lines == 25
    assert np.isnan(log.stretches[0].readings["temperature_K"][1:3]).all()
    broken, coded = caplog.messages
    assert "line 3, and 3 more" in broken
    assert "2 of the readings in column 'T' and 1 of the readings in column 'p'" in coded


def test_many_broken_lines_refuse_the_file(tmp_path):
    with pytest.raises(InputError, match=r"line 32, and 19 more.*too many"):
        read(tmp_path, HEADER, *LINES, *(line + ",5" for line in LINES[:20]))


@pytest.mark.parametrize(
    "change", ["Date,Time,p,T", "# Date,Time,p,T", "Date,Time,T,p [mbar]", ",,°C,mbar"]
)
def test_columns_that_change_part_way_are_refused(tmp_path, change):
    with pytest.raises(InputError, match="line 22: the columns or units change"):
        read(tmp_path, HEADER, *LINES[:20], change, *LINES[20:])


@pytest.mark.parametrize("growing", [False, True])
def test_a_file_cut_at_any_place_in_its_last_line_gives_no_other_number(tmp_path, growing):
    last = "2023-08-07,05:00:59,350.5,8.25e+000"
    whole = "\n".join([HEADER, *(line + "e+000" for line in LINES), ""])
    path = tmp_path / "oven.csv"
    for length in range(len(last) + 1):
        path.write_text(whole + last[:length])
        ((_, log),) = read_logs([path], LogOptions(COLUMNS), growing=growing)
        assert log.lines == 30 + (length == len(last) and not growing)


def test_blocks_join_without_losing_a_line(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "_BLOCK_CHARACTERS", 23)
    assert len(read(tmp_path, "Oven 2", HEADER, *LINES).stretches[0].clock_s) == 30


@pytest.mark.parametrize(
    ("limit", "cause"),
    [("MAX_LOG_LINES", "lines allowed"), ("MAX_LOG_BYTES", "MB"), ("MAX_LINE_LENGTH", "longer")],
)
def test_a_log_past_a_limit_is_refused(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(rows, limit, 20)
    with pytest.raises(InputError, match=cause):
        read(tmp_path, HEADER, *LINES)


def test_two_sheets_of_logs_are_refused(tmp_path):
    sheet = [line.split(",") for line in (HEADER, *LINES)]
    path = save_sheets(tmp_path / "oven.xlsx", {"a": sheet, "b": sheet})
    ((_, error),) = read_logs([path], LogOptions(COLUMNS))
    assert "sheets 'a' and 'b'" in str(error)


def test_other_files_are_not_logs(tmp_path, caplog):
    data = Path(__file__).parents[2] / "data"
    others = [
        *(data / "hotdisk").iterdir(),
        *(data / "beds").iterdir(),
        data / "transients" / "pmma.csv",
        data / "README.md",
        tmp_path,
        tmp_path / "missing.csv",
        save(tmp_path / "empty.csv"),
        save(tmp_path / "export.csv", "Date,time,temperature_K,k_W_mK", *LINES),
    ]
    assert [path for path in others if is_log(path, LogOptions())] == []
    assert is_log(save(tmp_path / "oven.csv", HEADER, *LINES), LogOptions())
    assert not caplog.messages
