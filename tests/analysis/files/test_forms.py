"""Every kind of table, in every form that people save it in, reads as the numbers put in."""

import csv
from dataclasses import dataclass
from functools import wraps
from unittest.mock import patch

import numpy as np
import pytest

from hotbed.analysis.files import (
    read_pore_sizes,
    read_sieve,
    read_table,
    read_tcr,
    read_transients,
)
from hotbed.analysis.methods import MethodResult
from hotbed.analysis.methods import files as method_files
from hotbed.core.errors import InputError
from support.files import save_aligned, save_text, save_workbook, typed


@dataclass
class Kind:
    """``columns`` holds a clean header, one with a unit, the way to that unit, and SI values."""

    read: object
    columns: list
    notes: tuple = ()

    def rows(self, units=False):
        header = [column[units] for column in self.columns]
        values = [[convert(v) if units else v for v in si] for *_, convert, si in self.columns]
        return [header, *map(list, zip(*values, strict=True))]

    def check(self, path):
        for found, (*_, expected) in zip(self.read(path), self.columns, strict=True):
            is_text = isinstance(expected[0], str)
            assert list(found) == (expected if is_text else pytest.approx(expected, rel=1e-9))


def transient_columns(path):
    (shot,) = read_transients(path)
    assert (shot.power_W, shot.sensor.radius_m, shot.sensor.rings) == (1.025, 0.003189, 12)
    return shot.time_s, shot.rise_K


def curve_columns(method, setting, expected):
    """Reads a file as that method does, and stops short of the fit."""

    def read(path):
        @wraps(method_files._CURVES[method])
        def seen(time, reading, **inputs):
            assert inputs[setting] == pytest.approx(expected)
            return MethodResult(method, details={"columns": (time, reading)})

        with patch.dict(method_files._CURVES, {method: seen}):
            return method_files.reduce_file(path, method)[0].details["columns"]

    return read


def table_columns(path):
    table = read_table(path)
    return [table[name].values for name, *_ in KINDS["table"].columns]


def times(factor):
    return lambda value: value * factor


def celsius(kelvin):
    return kelvin - 273.15


TIME = [0.25 * n for n in range(-4, 13)]
KINDS = {
    "transient": Kind(
        transient_columns,
        [
            ("time_s", "t/ms", times(1e3), TIME),
            ("rise_K", "Temperature rise [°C]", times(1), [1.125 * t for t in TIME]),
        ],
        (("power_W", 1.025), ("radius_m", 0.003189), ("rings", 12)),
    ),
    "wire": Kind(
        curve_columns("hot_wire", "heating_W_m", 10.625),
        [
            ("time_s", "Elapsed time (ms)", times(1e3), TIME),
            ("rise_K", "Temperature rise [mK]", times(1e3), [1.125 * t for t in TIME]),
        ],
        (("Heating power [W]", 1.0625), ("Length of wire (cm)", 10)),
    ),
    "needle": Kind(
        curve_columns("needle_probe", "heating_W_m", 2.0625),
        [
            ("time_s", "t [s]", times(1), TIME),
            ("temperature_K", "Probe temperature [°C]", times(1), [20 + 1.125 * t for t in TIME]),
        ],
        (("Heating Power [W/m]", 2.0625),),
    ),
    "flash": Kind(
        curve_columns("flash", "thickness_m", 0.0020625),
        [
            ("time_s", "Time/ms", times(1e3), TIME),
            ("signal", "Detector/V", times(1), [1.125 * t for t in TIME]),
        ],
        (("Thickness_RT/mm", 2.0625),),
    ),
    "table": Kind(
        table_columns,
        [
            ("material", "Material", str, ["tørr sand", "tørr sand", "Cu-btc"]),
            ("gas", "Gas", str, ["N2", "He", "He"]),
            ("porosity", "Porosity (%)", times(100), [0.404, 0.415, 0.5]),
            ("particle_diameter_m", "d [µm]", times(1e6), [0.001395, 0.00038, 0.00376]),
            ("pressure_Pa", "p/mbar", times(0.01), [120000, 120.125, 1.5]),
            ("temperature_K", "T [°C]", celsius, [423.164, 293.125, 243.125]),
            ("k_W_mK", "k (W/m·K)", times(1), [0.232, 1.265, 0.26]),
        ],
    ),
    "sieve": Kind(
        read_sieve,
        [
            ("lower_m", "Lower [µm]", times(1e6), [0, 150e-6, 1250e-6]),
            ("upper_m", "upper/mm", times(1e3), [150e-6, 1250e-6, 1400e-6]),
            ("mass_kg", "Mass (g)", times(1e3), [-0.0002, 0.3217, 0.001125]),
        ],
    ),
    "pores": Kind(
        read_pore_sizes,
        [
            ("diameter_m", "Pore diameter (µm)", times(1e6), [12.5e-9, 50e-9, 1.125e-6]),
            ("volume", "Pore volume [cm³/g]", times(2.5), [0.125, 0.5, 0.375]),
        ],
    ),
    "tcr": Kind(
        read_tcr,
        [
            ("temperature_K", "T [°C]", celsius, [243.125, 293.15, 423.125]),
            ("tcr_per_K", "TCR (%/K)", times(100), [0.00562, 0.00469, 0.00381]),
        ],
    ),
}


def text(**how):
    return lambda path, rows, notes: save_text(path, rows, notes, **how)


def changed(change, save=save_text):
    return lambda path, rows, notes: save(path, change(rows), notes)


def titled(rows):
    return [["Measurements of 3 March; time, temperature and mass"], [], *rows]


def spaced(rows):
    return [line for row in rows for line in (row, [], [""] * len(row))]


def cased(case):
    def save(path, rows, notes):
        header = [case(cell) for cell in rows[0]]
        return save_text(path, [header, *rows[1:]], [(case(key), value) for key, value in notes])

    return save


FORMS = {
    "clean": text(),
    "byte-order mark": text(encoding="utf-8-sig"),
    "UTF-16": text(encoding="utf-16", delimiter="\t", newline="\r\n"),
    "UTF-16 without a mark": text(encoding="utf-16-be"),
    "Windows code page": text(encoding="cp1252", newline="\r\n"),
    "old Mac line ends": text(newline="\r"),
    "tabs": text(delimiter="\t"),
    "tabs with decimal commas": text(delimiter="\t", comma=True),
    "semicolons": text(delimiter=";"),
    "semicolons with decimal commas": text(delimiter=";", comma=True),
    "quoted decimal commas": text(comma=True, quoting=csv.QUOTE_ALL),
    "aligned with spaces": save_aligned,
    "title": changed(titled),
    "empty rows": changed(spaced),
    "upper case": cased(str.upper),
    "lower case": cased(str.lower),
    "other order, more columns": changed(lambda rows: [[*r[::-1], "remark", ""] for r in rows]),
    "headers on two lines": changed(lambda r: [[h.replace(" ", "\n", 1) for h in r[0]], *r[1:]]),
    "header repeated": changed(lambda rows: [*rows[:2], rows[0], *rows[2:]]),
    "mean at the foot": changed(lambda rows: [*rows, ["Mean", *[1.5] * (len(rows[0]) - 1)]]),
    "workbook": save_workbook,
    "workbook with title and empty rows": changed(lambda rows: titled(spaced(rows)), save_workbook),
    "workbook with a margin": changed(lambda rows: [[None, *r] for r in rows], save_workbook),
    "workbook of text": changed(
        lambda rows: [[typed(cell, comma=True) for cell in row] for row in rows], save_workbook
    ),
    "all at once": changed(
        lambda rows: titled(spaced(rows)), text(delimiter=";", comma=True, encoding="cp1252")
    ),
}


@pytest.mark.parametrize("units", [False, True], ids=["SI", "units in headers"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_each_form_gives_the_numbers_put_in(tmp_path, kind, form, units):
    kind.check(FORMS[form](tmp_path / "file.csv", kind.rows(units), kind.notes))


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_word_among_the_numbers_is_refused_with_its_place(tmp_path, kind):
    rows = kind.rows()
    rows[2][-1] = "about 3"
    with pytest.raises(InputError) as refusal:
        kind.read(save_text(tmp_path / "file.csv", rows, kind.notes))
    place = f"file.csv, line {3 + len(kind.notes)}, column {rows[0][-1]!r}"
    assert f"{place}: 'about 3' is not a number" in str(refusal.value)


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_decimal_commas_between_commas_are_refused(tmp_path, kind):
    path = save_text(tmp_path / "file.csv", kind.rows(), kind.notes, delimiter=";", comma=True)
    path.write_bytes(path.read_bytes().replace(b";", b","))
    with pytest.raises(InputError, match="with decimal commas, separate the cells by semicolons"):
        kind.read(path)


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize(("unit", "cause"), [("", "has no unit"), (" [furlong]", "unknown unit")])
def test_a_missing_or_unknown_unit_is_refused(tmp_path, kind, unit, cause):
    rows = kind.rows()
    at = next(i for i, name in enumerate(rows[0]) if name[-2:] in ("_s", "_m", "_K"))
    rows[0][at] = rows[0][at][:-2] + unit
    with pytest.raises(InputError, match=cause):
        kind.read(save_text(tmp_path / "file.csv", rows, kind.notes))


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_damage_anywhere_is_read_or_refused_but_never_crashes(tmp_path, kind):
    random = np.random.default_rng(0)
    path = save_text(tmp_path / "file.csv", kind.rows(units=True), kind.notes)
    clean, refused = path.read_bytes(), 0
    for _ in range(150):
        at = int(random.integers(len(clean)))
        junk = bytes(random.choice(list(b'",;\t\n\r#-e.0 \xff\0[%'), 2).tolist())
        path.write_bytes(clean[:at] + junk + clean[at + int(random.integers(12)) :])
        try:
            kind.read(path)
        except InputError as error:
            assert "file.csv" in str(error)
            refused += 1
        except AssertionError:
            pass  # a changed digit is another valid file
    assert refused > 50
